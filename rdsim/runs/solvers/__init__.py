"""The two solvers, each behind the one interface that a run knows."""
