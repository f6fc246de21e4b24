"""Lays districts over the cells by their exact overlap, and makes a field of a value or a count for each."""

from collections.abc import Hashable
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


@dataclass(frozen=True, eq=False)
class Districts:
    """The shapes of a map as they lie over the cells of land. Arrays have one entry or row for each district."""

    path: Path | None
    pieces: np.ndarray  # the part of each shape that is in the domain
    shares: sparse.csr_array  # of each cell of land that each district covers, [district, cell]
    inside: np.ndarray  # the share of each district that is in the domain
    are_points: np.ndarray  # or lines, and so without area
    middles: np.ndarray  # [district, (x, y)]
    cell_area: float
    strips: sparse.csr_array  # the part of `shares` that is coast in no polygon
    features: np.ndarray  # the number of each in its file
    source: Hashable = None  # the same for districts whose features are the same shapes

    def cells(self, district: int) -> tuple[np.ndarray, np.ndarray]:
        """The cells of land that a district lies in, and its share of each."""
        part = slice(*self.shares.indptr[district : district + 2])
        return self.shares.indices[part], self.shares.data[part]

    def subset(self, kept: np.ndarray) -> "Districts":
        """Only the districts that have these numbers."""
        names = "pieces", "shares", "inside", "are_points", "middles", "strips", "features"
        return replace(self, **{name: getattr(self, name)[kept] for name in names})

    def density(self, counts: np.ndarray) -> np.ndarray:
        """A field of densities, with each count spread evenly over its district.

        Only the count of a part that is outside the domain is left out.
        """
        counts = np.nan_to_num(counts)
        lost = counts @ (1 - self.inside)
        if lost > 1e-6 * counts.sum():
            notify(
                "count-outside-domain",
                f"The features of {self.path} count {figures(counts @ self.inside, 4)} inside the domain, and "
                f"{figures(lost, 4)} outside it, which are left out.",
            )
        self._note_overlap("their counts add up")
        bare = 1 - np.minimum(self.shares.sum(axis=0), 1).mean()
        if bare > 0.005 and not self.are_points.all():
            notify(
                "land-in-no-district",
                f"{bare:.1%} of the domain is in no polygon of {self.path}, and has a count of 0.",
            )
        return self.shares.T @ self.densities(counts)

    def densities(self, counts: np.ndarray) -> np.ndarray:
        """The density in each district, from its count."""
        areas = self.shares.sum(axis=1) * self.cell_area
        return np.divide(counts * self.inside, areas, out=np.zeros(len(areas)), where=areas > 0)

    def mean(self, values: np.ndarray, fill: float | None) -> np.ndarray:
        """The mean of the districts' values over each cell, with `fill` for land that is in none."""
        covered = self.shares.sum(axis=0)
        sums = self.shares.T @ np.nan_to_num(values)
        bare = covered < 1e-8
        if fill is None and bare.any():
            raise InputError(
                f"{max(bare.mean(), 0.001):.1%} of the domain is in no polygon of '{self.path}'. "
                "Say what belongs there with `fill`, such as fill = 0.",
                code="fill-needed",
            )
        self._note_overlap("it takes the mean of their values")
        gaps = 0.0 if fill is None else np.where(covered > 0.999, 0.0, 1 - covered)
        return (sums + gaps * (fill or 0.0)) / (covered + gaps)

    def _note_overlap(self, outcome: str) -> None:
        twice = np.clip(self.shares.sum(axis=0) - 1, 0, 1).mean()
        if twice > 0.005:
            notify(
                "districts-overlap",
                f"{twice:.1%} of the domain is in several polygons of {self.path}, and {outcome}. "
                "If some repeat others, leave them out with `select`.",
            )


def lay_districts(shapes: np.ndarray, catchments: Catchments, path: Path | None) -> Districts:
    """Find each shape's share of each cell of land.

    Two maps never agree on a coast, so a district that only overhangs it counts as wholly inside.
    """
    grid = catchments.grid
    pieces = clipped(shapes, grid)
    shares = shares_of_cells(pieces, catchments)

    areas = shapely.area(shapes)
    inside = np.where(shapely.is_empty(pieces), 0.0, 1.0)  # A point or a line is in the domain, or is not.
    np.divide(shapely.area(pieces), areas, out=inside, where=areas > 0)
    overhanging = np.flatnonzero((inside >= 0.5) & (inside < 1))
    if grid.region and overhanging.size:
        nearby = catchments.outline.simplify(grid.outline_error / 20).buffer(grid.outline_error)
        shapely.prepare(nearby)
        inside[overhanging[shapely.covers(nearby, shapes[overhanging])]] = 1.0
    middles = shapely.bounds(shapely.point_on_surface(pieces))[:, :2]
    return Districts(
        path=path,
        pieces=pieces,
        shares=shares,
        inside=np.minimum(inside, 1),
        are_points=areas == 0,
        middles=middles,
        cell_area=grid.cell_area,
        strips=sparse.csr_array(shares.shape),
        features=np.arange(len(shapes)),
    )


def shares_of_cells(pieces: np.ndarray, catchments: Catchments) -> sparse.csr_array:
    """The share of each cell of land that each of some shapes within the domain covers, [shape, cell]."""
    size = len(pieces), len(catchments.size)
    if not len(pieces):
        return sparse.csr_array(size)
    cells, shares = zip(*map(catchments.shares, pieces), strict=True)
    starts = np.cumsum([0, *map(len, cells)])
    # A point, such as a village, has a mere speck of its cell, which is enough to spread a count over.
    return sparse.csr_array((np.maximum(np.concatenate(shares), 1e-12), np.concatenate(cells), starts), size)


def grown_to_coast(districts: Districts, catchments: Catchments) -> Districts:
    """The districts, grown to fill the strips of coast that are in none of them.

    The gap in a cell of such a strip goes to the districts that are in it, or else to those of the nearest cell.
    """
    grid = catchments.grid
    shares = districts.shares
    covered = shares.sum(axis=0)
    if (covered > 0.999).all() or not (covered > 0.5).any():
        return districts

    cover = grid.spread(covered)
    strips, nearest = coastal_strips(grid, claimed=cover > 1e-6, full=cover > 0.999, count=shares.shape[0])
    gaps = np.flatnonzero(strips[grid.land])
    rows, columns = (axis[grid.land][gaps] for axis in nearest)
    donors = catchments.cell_at((np.column_stack([columns, rows]) + 0.5) * grid.spacing)

    factors = (1 - covered[gaps]) / covered[donors]
    growth = sparse.csr_array((factors, (donors, gaps)), (len(covered), len(covered)))  # [donor, gap]
    gained = sparse.csr_array(shares @ growth)
    return replace(districts, shares=sparse.csr_array(shares + gained), strips=gained)
