"""Measures a simulated front, and validates its speed against theory."""
