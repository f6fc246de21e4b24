"""Movies of a run."""
