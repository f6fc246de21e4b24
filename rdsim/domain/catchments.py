"""The piece of the region that each cell of land stands for.

Cells follow a coast only roughly. So a cell's catchment is its own part of the region, and also those parts of it that
lie in cells of sea and are nearest to it. The catchments make up the region exactly, and so lose nothing on a coast.
"""

import math

import numpy as np
import shapely
from scipy import ndimage

from rdsim.domain.grid import Cells, Grid
from rdsim.domain.shapes.coverage import coverage

BORDER = 2
"""Cells around the grid in the arrays here, into which a pixel on its edge may reach."""


class Catchments:
    """Cells of land are known by their number in a field."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.outline, land = grid, grid.outline, np.pad(grid.land, BORDER)
        self.distance, nearest = ndimage.distance_transform_edt(~land, return_indices=True)  # in cells
        self.owner = (np.cumsum(land).reshape(land.shape) - 1)[tuple(nearest)]
        self.region = coverage(self._in_cells(self.outline), *land.shape)  # the share of each cell that is inside
        self.size = np.bincount(self.owner.ravel(), self.region.ravel())  # in cells

    def cell_at(self, points: np.ndarray) -> np.ndarray:
        """The cell of land that each of [point, (x, y)] is in, or is nearest to."""
        places = np.clip(points[:, ::-1] / self.grid.spacing + BORDER, 0, np.subtract(self.owner.shape, 1))
        return self.owner[tuple(places.astype(int).T)]

    def rows_and_columns(self, cells: np.ndarray) -> Cells:
        rows, columns = self.grid.land_cells
        return rows[cells], columns[cells]

    def nearest_centres(self, points: np.ndarray) -> np.ndarray:
        return (np.column_stack(self.rows_and_columns(self.cell_at(points))[::-1]) + 0.5) * self.grid.spacing

    def shares(self, piece: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
        """The cells that a shape within the outline lies in, and the share of each one's catchment that it covers.

        The work is that of the shape's own cells. A shape without area has the cell that it is in, and a share of 0.
        """
        if piece.is_empty:
            return np.zeros(0, int), np.zeros(0)
        shape = self._in_cells(piece)
        left, bottom, right, top = (
            edge(at) for edge, at in zip((math.floor, math.floor, math.ceil, math.ceil), shape.bounds, strict=True)
        )
        areas = coverage(shapely.transform(shape, lambda points: points - (left, bottom)), top - bottom, right - left)
        if not areas.any():
            cells = self.cell_at(shapely.get_coordinates(piece.point_on_surface()))
            return cells, shape.area / self.size[cells]
        cells, among = np.unique(self.owner[bottom:top, left:right][areas > 0], return_inverse=True)
        return cells, np.minimum(np.bincount(among, areas[areas > 0]) / self.size[cells], 1.0)

    def _in_cells(self, shape: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(shape, lambda points: points / self.grid.spacing + BORDER)
