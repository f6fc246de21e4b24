"""Lays districts over the cells by their exact overlap, and makes a field of a value or a count for each."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from scipy import sparse

from rdsim.domain.catchments import Catchments
from rdsim.domain.shapes_on_grid import clipped
from rdsim.domain.zones import coastal_strips
from rdsim.errors import InputError, notify
from rdsim.formatting import figures


@dataclass(frozen=True)
class Districts:
    path: Path
    shares: sparse.csr_array  # of each cell of land that each district covers, [district, cell]
    inside: np.ndarray  # the share of each district that is in the domain
    are_points: np.ndarray  # or lines, and so without area
    middles: np.ndarray  # [district, (x, y)]
    cell_area: float

    def cells(self, district: int) -> tuple[np.ndarray, np.ndarray]:
        """Its cells, and its share of each."""
        part = slice(*self.shares.indptr[district : district + 2])
        return self.shares.indices[part], self.shares.data[part]

    def density(self, counts: np.ndarray) -> np.ndarray:
        """Each count spread evenly over its district. Only that of a part outside the domain is left out."""
        counts = np.nan_to_num(counts)
        if (lost := counts @ (1 - self.inside)) > 1e-6 * counts.sum():
            notify(
                "count-outside-domain",
                f"The features of {self.path} count {figures(counts @ self.inside, 4)} inside the domain, and "
                f"{figures(lost, 4)} outside it, which are left out.",
            )
        self._note_overlap("their counts add up")
        if (bare := 1 - np.minimum(self.shares.sum(axis=0), 1).mean()) > 0.005 and not self.are_points.all():
            notify(
                "land-in-no-district",
                f"{bare:.1%} of the domain is in no polygon of {self.path}, and has a count of 0.",
            )
        return self.shares.T @ self.densities(counts)

    def densities(self, counts: np.ndarray) -> np.ndarray:
        """Of each district."""
        areas = self.shares.sum(axis=1) * self.cell_area
        return np.divide(counts * self.inside, areas, out=np.zeros(len(areas)), where=areas > 0)

    def by_animals(self, densities: np.ndarray, field: np.ndarray) -> "Districts":
        """With each one's share of a cell's animals in place of its area, given its own density and the cells'."""
        shares = self.shares.copy()
        own, mixed = np.repeat(densities, np.diff(shares.indptr)), field[shares.indices]
        shares.data = np.minimum(shares.data * np.divide(own, mixed, out=np.ones(len(own)), where=mixed > 0), 1.0)
        return replace(self, shares=shares)

    def mean(self, values: np.ndarray, fill: float | None) -> np.ndarray:
        """The mean of the districts' values over each cell, with `fill` for land that is in none."""
        covered, sums = self.shares.sum(axis=0), self.shares.T @ np.nan_to_num(values)
        if fill is None and (bare := covered < 1e-8).any():
            raise InputError(
                f"{max(bare.mean(), 0.001):.1%} of the domain is in no polygon of '{self.path}'. "
                "Say what belongs there with `fill`, such as fill = 0."
            )
        self._note_overlap("it takes the mean of their values")
        gaps = 0.0 if fill is None else np.where(covered > 0.999, 0.0, 1 - covered)
        return (sums + gaps * (fill or 0.0)) / (covered + gaps)

    def _note_overlap(self, outcome: str) -> None:
        if (twice := np.clip(self.shares.sum(axis=0) - 1, 0, 1).mean()) > 0.005:
            notify(
                "districts-overlap",
                f"{twice:.1%} of the domain is in several polygons of {self.path}, and {outcome}. "
                "If some repeat others, leave them out with `select`.",
            )


def lay_districts(shapes: np.ndarray, catchments: Catchments, path: Path) -> Districts:
    """Two maps never agree on a coast, so a district that overhangs it counts whole, and one short of it grows."""
    pieces = clipped(shapes, grid := catchments.grid)
    if shapely.is_empty(pieces).all():
        raise InputError(f"no feature of '{path}' lies in the domain. Is it of another place?")
    cells, shares = zip(*map(catchments.shares, pieces), strict=True)
    starts = np.cumsum([0, *map(len, cells)])
    # A point, such as a village, has a mere speck of its cell, which is enough to spread a count over.
    shares = sparse.csr_array(
        (np.maximum(np.concatenate(shares), 1e-12), np.concatenate(cells), starts), (len(shapes), len(catchments.size))
    )

    areas = shapely.area(shapes)
    inside = np.divide(shapely.area(pieces), areas, out=1.0 * ~shapely.is_empty(pieces), where=areas > 0)
    if grid.region and (overhanging := np.flatnonzero((inside >= 0.5) & (inside < 1))).size:
        nearby = catchments.outline.simplify(grid.outline_error / 20).buffer(grid.outline_error)
        shapely.prepare(nearby)
        inside[overhanging[shapely.covers(nearby, shapes[overhanging])]] = 1.0
    middles = shapely.bounds(shapely.point_on_surface(pieces))[:, :2]
    return Districts(
        path, _grown_to_coast(shares, catchments, path), np.minimum(inside, 1), areas == 0, middles, grid.cell_area
    )


def _grown_to_coast(shares: sparse.csr_array, catchments: Catchments, path: Path) -> sparse.csr_array:
    """The gap in a cell of a coastal strip goes to the districts that are in it, or else to those of the nearest."""
    grid, covered = catchments.grid, shares.sum(axis=0)
    if (covered > 0.999).all() or not (covered > 0.5).any():
        return shares
    strips, nearest = coastal_strips(grid, grid.spread(covered) > 1e-6, grid.spread(covered) > 0.999, shares.shape[0])
    gaps = np.flatnonzero(strips[grid.land])
    if (grown := (1 - covered[gaps]).sum() / len(covered)) > 0.005:
        notify(
            "districts-grown-to-coast",
            f"{grown:.1%} of the domain, along its edge, is in no polygon of {path}, and goes to the nearest.",
        )
    donors = catchments.cell_at(
        (np.column_stack([axis[grid.land][gaps] for axis in nearest[::-1]]) + 0.5) * grid.spacing
    )
    growth = sparse.csr_array(((1 - covered[gaps]) / covered[donors], (donors, gaps)), (len(covered),) * 2)
    return sparse.csr_array(shares + shares @ growth)
