"""What a run needs to divide the cells that zones share: who starts in each part, and what each event reaches."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rdsim.domain.zones import Parts
from rdsim.planning.events.places import Discs
from rdsim.planning.events.schedule import Stop
from rdsim.planning.spatial.data_files import DataFiles

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from scipy import sparse

    from rdsim.domain.districts import Districts

_SPECK = 1e-3  # of a cell: the radius that stands for a point, which may lie on the edge of several cells


@dataclass(frozen=True)
class SharedCells:
    """How the cells that zones share are divided among their parts.

    Shares are [compartment, part], for the parts of `Zones.parts`. Those of a cell add up to 1.
    """

    start: np.ndarray  # of each compartment at time 0
    usual: np.ndarray  # of its whole population, by which the newborn and the newcomers are shared
    reaches: "dict[Districts | Discs, sparse.csr_array]"  # the share of each part in each place, [place, part]
    has_census: bool


def places_of(stops: Iterable[Stop]) -> "list[Districts | Discs]":
    """The maps of districts, and the sets of discs, that the impulses of a run are aimed at."""
    aimed_at = []
    for stop in stops:
        aimed_at += [impulse.places.among for impulse in stop.impulses if impulse.places]
    return list(dict.fromkeys(aimed_at))


def reaches_of(
    aimed_at: "Iterable[Districts | Discs]", zones: "Districts", parts: Parts, files: DataFiles
) -> "dict[Districts | Discs, sparse.csr_array]":
    """The share of each part that lies in each place. The owners of the `parts` are the features of the zones."""
    from scipy import sparse

    from rdsim.domain.overlay import overlay

    reaches = {}
    for among in aimed_at:
        places = _laid(among, files) if isinstance(among, Discs) else among
        common = overlay(zones, places, files.catchments)
        numbers = parts.find(common.first, common.cell)
        kept = numbers >= 0
        shares = common.share[kept] / np.maximum(parts.area[numbers[kept]], common.share[kept])
        shape = len(places.pieces), len(parts.cell)
        reaches[among] = sparse.csr_array((shares, (common.second[kept], numbers[kept])), shape)
    return reaches


def _laid(discs: Discs, files: DataFiles) -> "Districts":
    """Discs as districts on the grid. A point gets a tiny radius, and no disc is much larger than the grid."""
    import shapely

    radius = np.clip(discs.radius, _SPECK * files.grid.spacing, files.grid.spacing * sum(files.grid.land.shape))
    return files.exact(shapely.buffer(shapely.points(discs.centres), radius))
