"""Turns geography into plain arrays on a grid: regions, districts, zones, barriers and rasters."""
