"""Square cells over a line, a rectangle or a region."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from rdsim.errors import InputError, notify

if TYPE_CHECKING:
    import shapely

    from rdsim.domain.region import Region

MAX_CELLS = {1: 10_000_000, 2: 100_000_000}
"""By the number of dimensions."""

Cells: TypeAlias = tuple[np.ndarray, np.ndarray]
"""The rows and the columns of some cells, with which an array of the grid is indexed."""


@dataclass(frozen=True)
class Grid:
    """A grid of square cells, and the mask of those that are land.

    Cell (row, column) has its centre at x = (column + ½) spacing, y = (row + ½) spacing. A line has one row. A *field*
    is a number, or an array with one value for each cell of land, row by row.
    """

    spacing: float
    land: np.ndarray
    dimensions: int
    region: "Region | None" = None

    @property
    def x(self) -> np.ndarray:
        """The centre of each column."""
        return (np.arange(self.land.shape[1]) + 0.5) * self.spacing

    @property
    def y(self) -> np.ndarray:
        """The centre of each row."""
        return (np.arange(self.land.shape[0]) + 0.5) * self.spacing

    @property
    def cell_area(self) -> float:
        """The area of one cell, which on a line is its length."""
        return self.spacing**self.dimensions

    @property
    def area(self) -> float:
        """The area of all the cells of land."""
        return int(np.count_nonzero(self.land)) * self.cell_area

    @property
    def outline_error(self) -> float:
        """How far two maps of one coast may differ: 5 km, in the model's unit. It is 0 without a region."""
        return 5000 / self.region.crs.axis_info[0].unit_conversion_factor if self.region else 0.0

    @property
    def coast_error(self) -> float:
        """How far a coast on the grid may be from that of another map: `outline_error` and two cells more."""
        return 2 * self.spacing + self.outline_error

    @property
    def outline(self) -> "shapely.Geometry":
        """The shape that the cells of land stand for."""
        import shapely

        rows, columns = self.land.shape
        return self.region.outline if self.region else shapely.box(0, 0, columns * self.spacing, rows * self.spacing)

    @cached_property
    def land_cells(self) -> Cells:
        """The rows and the columns of the cells of land, in the order of a field."""
        rows, columns = np.nonzero(self.land)
        return rows.astype(np.int32), columns.astype(np.int32)

    def land_numbers(self, cells: Cells) -> np.ndarray:
        """The place of each of some cells of land in a field."""
        return np.searchsorted(self._flat_land, np.ravel_multi_index(cells, self.land.shape))

    @cached_property
    def _flat_land(self) -> np.ndarray:
        return np.flatnonzero(self.land)

    def mask(self, cells: Cells) -> np.ndarray:
        """A mask of the grid, [row, column], that is true in these cells."""
        chosen = np.zeros(self.land.shape, bool)
        chosen[cells] = True
        return chosen

    def window(self, west: float, south: float, east: float, north: float) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of the cells that touch a box."""

        def span(low: float, high: float, count: int) -> np.ndarray:
            first, stop = np.clip([low / self.spacing - 1, high / self.spacing + 2], 0, count).astype(int)
            return np.arange(first, stop)

        rows, columns = self.land.shape
        return span(south, north, rows), span(west, east, columns)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The x and the y of the centre of each cell of land, as two fields."""
        x, y = np.meshgrid(self.x, self.y, copy=False)
        return x[self.land], y[self.land]

    def surroundings(self, wanted: Collection[str]) -> dict[str, Any]:
        """The values of the built-in names of expressions: `area`, and those of x, y, lon and lat that are wanted.

        A line has no y, and only a region has lon and lat.
        """
        values: dict[str, Any] = {"area": self.area}
        if {"x", "y"} & set(wanted):
            values |= dict(zip("xy"[: self.dimensions], self.centres(), strict=False))
        if self.region and {"lon", "lat"} & set(wanted):
            values["lon"], values["lat"] = self.region.to_lonlat(*self.centres())
        return {name: value for name, value in values.items() if name in wanted or name == "area"}

    def spread(self, field: Any) -> np.ndarray:
        """A field laid out as [row, column], with 0 off the land."""
        cells = np.zeros(self.land.shape)
        cells[self.land] = field
        return cells


def box_grid(size: Sequence[float], spacing: float) -> Grid:
    """The grid of a line or a rectangle, with a corner at 0. Every cell is land."""
    _check_cell_count(size, spacing)
    counts = [max(1, round(length / spacing)) for length in size]
    if min(size) < spacing * (1 - 1e-9):
        raise InputError(
            f"a cell of {spacing:g} is larger than the domain. Make it smaller.", "domain.spacing", code="out-of-range"
        )
    if not np.allclose(np.multiply(counts, spacing), size, rtol=1e-9, atol=0):
        actual = " × ".join(f"{count * spacing:g}" for count in counts)
        notify(
            "size-rounded",
            f"domain.size is not a whole number of cells, so the domain measures {actual}.",
            "domain.size",
        )
    columns = counts[0]
    rows = counts[1] if len(size) == 2 else 1
    return Grid(spacing, np.ones((rows, columns), bool), dimensions=len(size))


def region_grid(region: "Region", spacing: float) -> Grid:
    """The grid of a region. The cells whose centres are inside the outline are land."""
    size = region.outline.bounds[2:]
    _check_cell_count(size, spacing)
    x, y = ((np.arange(math.ceil(length / spacing)) + 0.5) * spacing for length in size)
    grid = Grid(spacing, region.covers(x[None, :], y[:, None]), dimensions=2, region=region)

    finer = float(f"{math.sqrt(region.outline.area) / 100:.1g}")
    if not grid.area:
        raise InputError(
            f"no cell of {spacing:g} has its centre in the region. Try {finer:g}.",
            "domain.spacing",
            code="out-of-range",
        )
    error = grid.area / region.outline.area - 1
    if abs(error) > 0.05:
        notify(
            "area-misfit",
            f"Cells of {spacing:g} miss the region's area by {error:+.0%}. Try domain.spacing = {finer:g}.",
            "domain.spacing",
        )
    return grid


def cell_count(size: Sequence[float], spacing: float) -> float:
    """About how many cells a box of this size has, whether land or not."""
    return math.prod(max(1.0, length / spacing) for length in size)


def spacing_for(size: Sequence[float], cells: float) -> float:
    """A round spacing that makes no more than so many cells, nor more than are ever allowed."""
    cells = min(cells, MAX_CELLS[len(size)])
    root = 1 / len(size)
    by_area = math.prod(length**root for length in size) / cells**root
    by_length = max(size) / cells  # for a strip that is only one cell wide
    return float(f"{1.06 * max(by_area, by_length):.2g}")  # The margin allows for rounding down.


def _check_cell_count(size: Sequence[float], spacing: float) -> None:
    cells = cell_count(size, spacing)
    limit = MAX_CELLS[len(size)]
    if cells > limit:
        raise InputError(
            f"this makes {cells:.3g} cells, and the limit is {limit:,}. "
            f"Use a spacing of {spacing_for(size, limit):g} or more.",
            "domain.spacing",
            code="too-large",
        )
