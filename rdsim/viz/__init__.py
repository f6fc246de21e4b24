"""Figures and movies, drawn from a result alone."""
