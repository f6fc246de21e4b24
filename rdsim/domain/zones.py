"""Divides the land among districts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rdsim.domain.grid import Grid

NO_ZONE = "(no zone)"


@dataclass(frozen=True)
class Zones:
    """Every cell of land is in exactly one zone, so that their totals add up to the whole."""

    names: list[str]
    index: np.ndarray  # [row, column]; one past the last zone where there is no land
    adopted: int  # cells along the coast that no district claims, and that went to the nearest

    @cached_property
    def cells(self) -> np.ndarray:
        return self.sum(np.ones(self.index.shape))

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.index.ravel(), values.ravel(), len(self.names) + 1)[:-1]

    def earliest(self, times: np.ndarray) -> np.ndarray:
        first = np.full(len(self.names) + 1, np.nan)
        np.fmin.at(first, self.index, times)
        return first[:-1]


def divide(grid: Grid, names: list[str], index: np.ndarray) -> Zones:
    """Complete an `index` into `names`, which is −1 in cells that no district claims, and drop the empty ones.

    Two maps never agree on a coast. A strip of unclaimed land along it that is no wider than they may differ by goes
    to the nearest district. All else becomes a zone of its own, a hole in a district too.
    """
    from scipy import ndimage

    index = np.where(grid.land, index, -1)
    unclaimed, reach = grid.land & (index < 0), grid.coast_error
    distance, nearest = ndimage.distance_transform_edt(index < 0, grid.spacing, return_indices=True)
    remote = grid.land & (distance > reach)
    wide = remote.any() & (ndimage.distance_transform_edt(~remote, grid.spacing) <= 1.5 * reach)
    border = ((grid.dimensions - 1,) * 2, (1, 1))
    sea = np.pad(~grid.land, border, constant_values=True)
    # Land that can be reached from the sea in a short way, without crossing a district.
    shore = ndimage.binary_dilation(sea, np.ones((3, 3)), math.ceil(reach / grid.spacing), np.pad(unclaimed, border))
    strips = unclaimed & ~wide & shore[border[0][0] :][: len(index), 1:-1]
    index = np.where(unclaimed & ~strips, len(names), index[tuple(nearest)])
    used, dense = np.unique(index[grid.land], return_inverse=True)
    index[...] = len(used)
    index[grid.land] = dense
    return Zones([[*names, NO_ZONE][zone] for zone in used], index, int(strips.sum()))
