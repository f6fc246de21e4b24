"""Runs many jobs in processes, on Dask or in threads, keeps each as it finishes, and resumes the rest."""
