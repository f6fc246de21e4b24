"""Outlines of sets of cells, for drawing."""

import contourpy
import numpy as np

from rdsim.domain.grid import Grid


def trace(cells: np.ndarray, grid: Grid) -> list[np.ndarray]:
    """Closed rings around the true `cells`; on a line, the two ends of each stretch."""
    if grid.dimensions == 1:
        ends = np.flatnonzero(np.diff(cells[0], prepend=False, append=False)) * grid.spacing
        return [np.array([[start, 0], [stop, 0]]) for start, stop in ends.reshape(-1, 2)]
    rings = contourpy.contour_generator(z=np.pad(cells, 1), line_type="Separate").lines(0.5)
    return [_corners(np.asarray(ring) - 0.5) * grid.spacing for ring in rings]


def _corners(ring: np.ndarray) -> np.ndarray:
    turns = np.abs(np.diff(ring, 2, axis=0)).max(axis=1) > 1e-9
    return ring[np.r_[True, turns, True]]
