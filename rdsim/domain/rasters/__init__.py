"""Rasters: from a file's pixels to a value for each cell."""
