"""What can be learnt from a model, and from a run."""
