"""Runs many jobs on Dask or in threads, keeps each as it finishes, and resumes the rest."""
