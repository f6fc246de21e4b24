"""Where an introduction or a campaign is aimed, more finely than cells can say."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.districts import Districts


@dataclass(frozen=True, eq=False)
class Discs:
    """Discs of one radius, such as those around the points of an introduction."""

    centres: np.ndarray  # [disc, (x, y)]
    radius: float


class Places(NamedTuple):
    """Some of the districts of a map, or some discs, by their numbers."""

    among: "Districts | Discs"
    numbers: np.ndarray


class Aim(NamedTuple):
    """What an impulse is about to do, by which zones that share a cell know whose animals it moves."""

    source: int | None
    target: int | None
    efforts: np.ndarray  # the share of the animals that it moves in each of its places
    is_by_fraction: bool  # of those in the source; and not so many, whatever their number
