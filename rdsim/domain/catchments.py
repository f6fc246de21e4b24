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
    """The catchments of a grid's cells of land, each of which is known by its number in a field.

    `owner`, `distance` and `region` are [row, column], over the grid and its `BORDER`.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.outline = grid.outline
        land = np.pad(grid.land, BORDER)
        self.distance, nearest = ndimage.distance_transform_edt(~land, return_indices=True)  # to land, in cells
        land_numbers = np.cumsum(land).reshape(land.shape) - 1
        self.owner = land_numbers[tuple(nearest)]  # the nearest cell of land
        self.region = coverage(self._in_cells(self.outline), *land.shape)  # the share of each cell that is inside
        self.size = np.bincount(self.owner.ravel(), self.region.ravel())  # of each catchment, in cells

    def cell_at(self, points: np.ndarray) -> np.ndarray:
        """The cell of land that each of [point, (x, y)] is in, or is nearest to."""
        places = np.clip(points[:, ::-1] / self.grid.spacing + BORDER, 0, np.subtract(self.owner.shape, 1))
        return self.owner[tuple(places.astype(int).T)]

    def rows_and_columns(self, cells: np.ndarray) -> Cells:
        """Where on the grid the cells of land with these numbers are."""
        rows, columns = self.grid.land_cells
        return rows[cells], columns[cells]

    def nearest_centres(self, points: np.ndarray) -> np.ndarray:
        """The centre of the cell of land that each of [point, (x, y)] is in, or is nearest to."""
        rows, columns = self.rows_and_columns(self.cell_at(points))
        return (np.column_stack([columns, rows]) + 0.5) * self.grid.spacing

    def shares(self, piece: shapely.Geometry) -> tuple[np.ndarray, np.ndarray]:
        """The cells that a shape within the outline lies in, and the share of each one's catchment that it covers.

        The work is that of the shape's own cells. A shape without area has the cell that it is in, and a share of 0.
        """
        if piece.is_empty:
            return np.zeros(0, int), np.zeros(0)
        shape = self._in_cells(piece)
        left, bottom = map(math.floor, shape.bounds[:2])
        right, top = map(math.ceil, shape.bounds[2:])
        in_window = shapely.transform(shape, lambda points: points - (left, bottom))
        areas = coverage(in_window, top - bottom, right - left)
        if not areas.any():
            cells = self.cell_at(shapely.get_coordinates(piece.point_on_surface()))
            return cells, shape.area / self.size[cells]
        is_covered = areas > 0
        owners = self.owner[bottom:top, left:right][is_covered]
        cells, position = np.unique(owners, return_inverse=True)
        covered = np.bincount(position, areas[is_covered])
        return cells, np.minimum(covered / self.size[cells], 1.0)

    def _in_cells(self, shape: shapely.Geometry) -> shapely.Geometry:
        """A shape with its x and y counted in cells, from the corner of the border."""
        return shapely.transform(shape, lambda points: points / self.grid.spacing + BORDER)
