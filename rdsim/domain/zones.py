"""Zones, which divide the land so that totals can be reported for each, and the strips of coast that they adopt."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdsim.domain.grid import Grid

NO_ZONE = "(no zone)"
"""The name of the zone that holds the land in no other."""
_SLIVER = 0.01  # of a zone's largest share of any cell. An arrival in a cell of which it has less is not its own.


class Parts(NamedTuple):
    """The parts into which districts or zones divide some cells of land, in the order of the cells."""

    owner: np.ndarray
    cell: np.ndarray
    area: np.ndarray  # as a share of the cell

    @classmethod
    def joined(cls, lists: Iterable["Parts"]) -> "Parts":
        """Several lists of parts as one, with the areas of each owner in each cell added up."""
        owner, cell, area = (np.concatenate(rows) for rows in zip(*lists, strict=True))
        _, first, merged = np.unique(_keys(owner, cell), return_index=True, return_inverse=True)
        return cls(owner[first], cell[first], np.bincount(merged, area))

    def only(self, kept: np.ndarray) -> "Parts":
        """The parts that a mask, or a list of their numbers, chooses."""
        return Parts(self.owner[kept], self.cell[kept], self.area[kept])

    def find(self, owner: np.ndarray, cell: np.ndarray) -> np.ndarray:
        """The number of each of these parts, or −1 where there is none."""
        keys = _keys(self.owner, self.cell)
        wanted = _keys(owner, cell)
        numbers = np.searchsorted(keys, wanted)
        return np.where(np.append(keys, -1)[numbers] == wanted, numbers, -1)

    def shares(self, amounts: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        """Each part's share of the amount in its cell, or `otherwise` where the cell has none."""
        sums = np.bincount(self.cell, amounts)[self.cell]
        return np.divide(amounts, sums, out=otherwise.astype(float), where=sums > 0)


def _keys(owner: np.ndarray, cell: np.ndarray) -> np.ndarray:
    """One integer for each part, which sorts by cell and then by owner."""
    return (cell.astype(np.int64) << 32) + owner


@dataclass(frozen=True)
class Zones:
    """The zones of a grid. A cell of land is in one, or is divided among several, so their totals make the whole."""

    names: list[str]
    index: np.ndarray  # [row, column]: the zone with the most of each cell; one past the last where there is no land
    parts: Parts  # of the cells that several zones share. A zone has one for each of its features that is there.
    adopted: float  # cells along the coast that no district claims, and that went to the nearest
    shapes: Mapping[str, Any]  # the part in the domain of each zone that has a shape of its own

    @cached_property
    def cells(self) -> np.ndarray:
        """The area of each zone, in cells."""
        shared = np.bincount(self.parts.owner, self.parts.area, len(self.names))
        return self.sum_unshared(np.ones(self.index.shape)) + shared

    @cached_property
    def places_of_parts(self) -> np.ndarray:
        """The cell of each part, as an index into the flattened grid."""
        return np.flatnonzero(self.index < len(self.names))[self.parts.cell]

    @cached_property
    def _sole_owners(self) -> np.ndarray:
        """The zone of each cell of the flattened grid; one past the last for a cell that is shared, or is not land."""
        owners = self.index.flatten()
        owners[self.places_of_parts] = len(self.names)
        return owners

    @cached_property
    def _is_substantial(self) -> np.ndarray:
        """Whether each part is more than a sliver of its zone."""
        has_whole_cell = np.isin(np.arange(len(self.names)), self._sole_owners)
        largest = np.where(has_whole_cell, 1.0, 0.0)
        np.maximum.at(largest, self.parts.owner, self.parts.area)
        return self.parts.area >= _SLIVER * largest[self.parts.owner]

    def sum_unshared(self, values: np.ndarray) -> np.ndarray:
        """For each zone, the sum of [row, column] values over the cells that it has to itself."""
        return np.bincount(self._sole_owners, values.ravel(), len(self.names) + 1)[:-1]

    def earliest(self, times: np.ndarray) -> np.ndarray:
        """Each zone's arrival time, from those of the cells. A cell is reached for all the zones that share it."""
        first = np.full(len(self.names) + 1, np.nan)
        np.fmin.at(first, self.index, times)
        kept = self._is_substantial
        np.fmin.at(first, self.parts.owner[kept], times.flat[self.places_of_parts[kept]])
        return first[:-1]


def coastal_strips(grid: Grid, claimed: np.ndarray, full: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The mask of the cells of coast that districts do not fill, and each cell's nearest claimed (row, column).

    Two maps never agree on a coast. These are the strips along it that are no wider than the maps may differ by, and
    not a hole in a district, nor the edge of a wide gap, nor the place of one more district like the `count` there are.
    `claimed` are the cells that any district lies in, and `full` those that districts fill.
    """
    from scipy import ndimage

    unfilled = grid.land & ~full
    reach = grid.coast_error
    distance, nearest = ndimage.distance_transform_edt(~claimed, grid.spacing, return_indices=True)
    remote = grid.land & (distance > reach)
    in_wide_gap = remote.any() & (ndimage.distance_transform_edt(~remote, grid.spacing) <= 1.5 * reach)
    least_district = min(0.25 * claimed.sum() / max(count, 1), 0.02 * grid.land.sum())  # in cells
    in_missing_district = _compact(unfilled, least_district)
    return unfilled & ~in_wide_gap & ~in_missing_district & _shore(grid, unfilled), nearest


def _shore(grid: Grid, unfilled: np.ndarray) -> np.ndarray:
    """The cells that can be reached from the sea in a short way, without crossing a district."""
    from scipy import ndimage

    extra_rows = grid.dimensions - 1  # A line has sea only at its ends.
    border = ((extra_rows, extra_rows), (1, 1))
    sea = np.pad(~grid.land, border, constant_values=True)
    steps = math.ceil(grid.coast_error / grid.spacing)
    reached = ndimage.binary_dilation(sea, np.ones((3, 3)), iterations=steps, mask=np.pad(unfilled, border))
    return reached[extra_rows : extra_rows + len(unfilled), 1:-1]


def _compact(gaps: np.ndarray, least: float) -> np.ndarray:
    """The gaps of at least so many cells that are at most some four times as long as wide, without thin arms."""
    from scipy import ndimage

    labels, count = ndimage.label(gaps)
    radii = np.zeros(count + 1)
    depths = ndimage.distance_transform_edt(np.pad(gaps, 1))[1:-1, 1:-1]
    np.maximum.at(radii, labels[gaps], depths[gaps])
    sizes = np.bincount(labels.ravel())
    compact = ((radii >= 2) & (sizes >= least) & (sizes <= 16 * radii**2))[labels]
    if not compact.any():
        return compact
    radius = radii[labels]
    core = compact & (depths >= radius / 2)
    return compact & (ndimage.distance_transform_edt(~core) <= radius)
