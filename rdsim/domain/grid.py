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
    """Cell (row, column) has its centre at x = (column + ½) spacing, y = (row + ½) spacing.

    A line has one row. A *field* is a number, or an array with one value for each cell of land, row by row.
    """

    spacing: float
    land: np.ndarray
    dimensions: int
    region: "Region | None" = None

    @property
    def x(self) -> np.ndarray:
        return (np.arange(self.land.shape[1]) + 0.5) * self.spacing

    @property
    def y(self) -> np.ndarray:
        return (np.arange(self.land.shape[0]) + 0.5) * self.spacing

    @property
    def cell_area(self) -> float:
        return self.spacing**self.dimensions

    @property
    def area(self) -> float:
        return int(np.count_nonzero(self.land)) * self.cell_area

    @property
    def outline_error(self) -> float:
        """How far two maps of one coast may differ: 5 km."""
        return 5000 / self.region.crs.axis_info[0].unit_conversion_factor if self.region else 0.0

    @property
    def coast_error(self) -> float:
        """The same with two cells more, for the grid."""
        return 2 * self.spacing + self.outline_error

    @property
    def outline(self) -> "shapely.Geometry":
        """The shape that the cells of land stand for."""
        import shapely

        rows, columns = self.land.shape
        return self.region.outline if self.region else shapely.box(0, 0, columns * self.spacing, rows * self.spacing)

    @cached_property
    def land_cells(self) -> Cells:
        rows, columns = np.nonzero(self.land)
        return rows.astype(np.int32), columns.astype(np.int32)

    def land_numbers(self, cells: Cells) -> np.ndarray:
        """The place of each of some cells of land in a field."""
        return np.searchsorted(self._flat_land, np.ravel_multi_index(cells, self.land.shape))

    @cached_property
    def _flat_land(self) -> np.ndarray:
        return np.flatnonzero(self.land)

    def mask(self, cells: Cells) -> np.ndarray:
        chosen = np.zeros(self.land.shape, bool)
        chosen[cells] = True
        return chosen

    def window(self, west: float, south: float, east: float, north: float) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of the cells that touch a box."""
        edges = np.clip(
            np.divide([[south, north], [west, east]], self.spacing) + np.array([-1, 2]), 0, np.c_[list(self.land.shape)]
        )
        return np.arange(*edges[0].astype(int)), np.arange(*edges[1].astype(int))

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """The fields x and y."""
        x, y = np.meshgrid(self.x, self.y, copy=False)
        return x[self.land], y[self.land]

    def surroundings(self, wanted: Collection[str]) -> dict[str, Any]:
        """Those of the built-in names that are wanted and exist here."""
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
    """A line or a rectangle, with a corner at 0."""
    _check_cell_count(size, spacing)
    counts = [max(1, round(length / spacing)) for length in size]
    if min(size) < spacing * (1 - 1e-9):
        raise InputError(f"a cell of {spacing:g} is larger than the domain. Make it smaller.", "domain.spacing")
    if not np.allclose(np.multiply(counts, spacing), size, rtol=1e-9, atol=0):
        actual = " × ".join(f"{count * spacing:g}" for count in counts)
        notify(
            "size-rounded",
            f"domain.size is not a whole number of cells, so the domain measures {actual}.",
            "domain.size",
        )
    return Grid(spacing, np.ones(counts[::-1] if len(size) == 2 else (1, counts[0]), bool), len(size))


def region_grid(region: "Region", spacing: float) -> Grid:
    """The cells whose centres are inside the outline are land."""
    size = region.outline.bounds[2:]
    _check_cell_count(size, spacing)
    x, y = ((np.arange(math.ceil(length / spacing)) + 0.5) * spacing for length in size)
    grid = Grid(spacing, region.covers(x[None, :], y[:, None]), 2, region)
    finer = f"{math.sqrt(region.outline.area) / 100:.1g}"
    if not grid.area:
        raise InputError(
            f"no cell of {spacing:g} has its centre in the region. Try {float(finer):g}.", "domain.spacing"
        )
    if abs(error := grid.area / region.outline.area - 1) > 0.05:
        notify(
            "area-misfit",
            f"Cells of {spacing:g} miss the region's area by {error:+.0%}. Try domain.spacing = {float(finer):g}.",
            "domain.spacing",
        )
    return grid


def cell_count(size: Sequence[float], spacing: float) -> float:
    return math.prod(max(1.0, length / spacing) for length in size)


def spacing_for(size: Sequence[float], cells: float) -> float:
    """A round spacing that makes no more than so many cells, nor more than are ever allowed."""
    cells, root = min(cells, MAX_CELLS[len(size)]), 1 / len(size)
    return float(f"{1.06 * max(math.prod(length**root for length in size) / cells**root, max(size) / cells):.2g}")


def _check_cell_count(size: Sequence[float], spacing: float) -> None:
    if (cells := cell_count(size, spacing)) > (limit := MAX_CELLS[len(size)]):
        raise InputError(
            f"this makes {cells:.3g} cells, and the limit is {limit:,}. "
            f"Use a spacing of {spacing_for(size, limit):g} or more.",
            "domain.spacing",
        )
