"""Shapes apart from any grid: reading them, and their geometry."""
