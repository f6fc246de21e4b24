"""Divides the land among districts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid

NO_ZONE = "(no zone)"


@dataclass(frozen=True)
class Zones:
    """Every cell of land is in exactly one zone, so that their totals add up to the whole."""

    names: list[str]
    index: np.ndarray  # [row, column]; one past the last zone where there is no land
    adopted: int  # cells along the coast that no district claims, and that went to the nearest
    shapes: Mapping[str, Any]  # the part in the domain of each zone that has a shape of its own

    @cached_property
    def cells(self) -> np.ndarray:
        return self.sum(np.ones(self.index.shape))

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.index.ravel(), values.ravel(), len(self.names) + 1)[:-1]

    def earliest(self, times: np.ndarray) -> np.ndarray:
        first = np.full(len(self.names) + 1, np.nan)
        np.fmin.at(first, self.index, times)
        return first[:-1]


def coastal_strips(grid: Grid, claimed: np.ndarray, full: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Which cells that districts do not fill belong to them all the same, and the (row, column) of the nearest claimed.

    Two maps never agree on a coast. These are the strips along it that are no wider than the maps may differ by, and
    not a hole in a district, nor the edge of a wide gap, nor the place of one more district like the `count` there are.
    """
    from scipy import ndimage

    unfilled, reach = grid.land & ~full, grid.coast_error
    distance, nearest = ndimage.distance_transform_edt(~claimed, grid.spacing, return_indices=True)
    remote = grid.land & (distance > reach)
    wide = remote.any() & (ndimage.distance_transform_edt(~remote, grid.spacing) <= 1.5 * reach)
    border = ((grid.dimensions - 1,) * 2, (1, 1))
    sea = np.pad(~grid.land, border, constant_values=True)
    # Land that can be reached from the sea in a short way, without crossing a district.
    shore = ndimage.binary_dilation(sea, np.ones((3, 3)), math.ceil(reach / grid.spacing), np.pad(unfilled, border))
    missing = _compact(unfilled, min(0.25 * claimed.sum() / max(count, 1), 0.02 * grid.land.sum()))
    return unfilled & ~wide & ~missing & shore[border[0][0] :][: len(claimed), 1:-1], nearest


def _compact(gaps: np.ndarray, least: float) -> np.ndarray:
    """Those of at least so many cells, and at most some four times as long as wide, without their thin arms."""
    from scipy import ndimage

    labels, count = ndimage.label(gaps)
    radii = np.zeros(count + 1)
    depths = ndimage.distance_transform_edt(np.pad(gaps, 1))[1:-1, 1:-1]
    np.maximum.at(radii, labels[gaps], depths[gaps])
    sizes = np.bincount(labels.ravel())
    compact = ((radii >= 2) & (sizes >= least) & (sizes <= 16 * radii**2))[labels]
    if not compact.any():
        return compact
    return compact & (ndimage.distance_transform_edt(~compact | (depths < radii[labels] / 2)) <= radii[labels])


def divide(grid: Grid, names: list[str], index: np.ndarray, shapes: Mapping[str, Any]) -> Zones:
    """Complete an `index` into `names`, which is −1 in cells that no district claims, and drop the empty ones."""
    claimed = grid.land & (index >= 0)
    strips = np.zeros_like(claimed)
    if (grid.land & ~claimed).any():
        strips, nearest = coastal_strips(grid, claimed, claimed, len(names))
        index = index[tuple(nearest)]
    index = np.where(claimed | strips, index, len(names))
    used, dense = np.unique(index[grid.land], return_inverse=True)
    index[...] = len(used)
    index[grid.land] = dense
    names = [*names, NO_ZONE]
    return Zones([names[zone] for zone in used], index, int(strips.sum()), shapes)
