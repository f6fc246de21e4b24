"""Lays the zones on the grid, with what a run needs to divide the cells that they share."""
