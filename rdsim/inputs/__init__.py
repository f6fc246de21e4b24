"""Reads what people type and save, and words what is wrong with it."""
