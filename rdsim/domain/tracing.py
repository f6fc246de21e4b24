"""Outlines of shapes and of sets of cells, for drawing."""

from typing import Any

import contourpy
import numpy as np

from rdsim.domain.grid import Grid


def rings_of(shape: Any, grid: Grid) -> list[np.ndarray]:
    """The closed rings of a shape's polygons, without detail far finer than a cell."""
    import shapely  # Only maps need it.

    simplified = shapely.orient_polygons(shape.simplify(grid.spacing / 20))
    parts = shapely.get_parts(shapely.get_parts(simplified))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(parts)]


def trace(rows: np.ndarray, columns: np.ndarray, grid: Grid) -> list[np.ndarray]:
    """Closed rings around some cells; on a line, the two ends of each stretch."""
    if not rows.size:
        return []
    corner = np.array([columns.min(), rows.min()])
    cells = np.zeros((np.ptp(rows) + 1, np.ptp(columns) + 1), bool)
    cells[rows - corner[1], columns - corner[0]] = True
    if grid.dimensions == 1:
        ends = (corner[0] + np.flatnonzero(np.diff(cells[0], prepend=False, append=False))) * grid.spacing
        return [np.array([[start, 0], [stop, 0]]) for start, stop in ends.reshape(-1, 2)]
    rings = contourpy.contour_generator(z=np.pad(cells, 1), line_type="Separate").lines(0.5)
    return [_corners(np.asarray(ring) - 0.5 + corner) * grid.spacing for ring in rings]


def _corners(ring: np.ndarray) -> np.ndarray:
    """A ring without the points that lie along its straight stretches."""
    turns = np.abs(np.diff(ring, 2, axis=0)).max(axis=1) > 1e-9
    return ring[np.concatenate([[True], turns, [True]])]
