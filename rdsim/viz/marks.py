"""The marks on a map: coast, towns, barriers, zones, interventions and observed cases.

Figures, the web page and the app all take them from here, and so agree on what is marked. They are rounded and
simplified for drawing, so no result may be worked out from them.
"""

import json
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

if TYPE_CHECKING:
    import xarray

Line = list[list[float]]  # of [x, y]

RECENT_SHARE = 0.1
"""The share of a run for which an observed case is drawn bold."""


class Place(NamedTuple):
    """A name at a point of the map."""

    name: str
    x: float
    y: float


class ZoneMark(NamedTuple):
    """A zone's outline, and the point at which to name it."""

    name: str
    at: list[float]
    outline: list[Line]


class InterventionMark(NamedTuple):
    """When and where an intervention applies."""

    label: str
    spells: list[list[float]]  # of [start, end], which are equal for a campaign
    outline: list[Line]  # empty if it applies everywhere
    is_round: bool  # whether it is one of the many rounds of a table of campaigns


@dataclass(frozen=True, eq=False)
class Marks:
    """All that is drawn over the cells of a map, or along a line."""

    coast: list[Line]  # empty unless the domain is a region
    towns: list[Place]
    barriers: list[Line]
    zones: list[ZoneMark]
    interventions: list[InterventionMark]
    cases: np.ndarray  # the [time, x, y, amount] of each that was observed

    @classmethod
    def of(cls, result: "xarray.Dataset") -> Self:
        """Read a result's attribute `drawing`. A result without one has no marks."""
        stored = json.loads(result.attrs.get("drawing", "{}"))
        interventions = [
            InterventionMark(each["label"], each["spells"], each["outline"] or [], each.get("round", False))
            for each in stored.get("interventions", [])
        ]
        return cls(
            coast=stored.get("outline", []),
            towns=[Place(*town) for town in stored.get("towns", [])],
            barriers=stored.get("barriers", []),
            zones=[ZoneMark(zone["name"], zone["at"], zone["outline"]) for zone in stored.get("zones", [])],
            interventions=interventions,
            cases=np.reshape(stored.get("cases", []), (-1, 4)),
        )

    @property
    def borders(self) -> list[Line]:
        """The outlines of all the zones."""
        return [ring for zone in self.zones for ring in zone.outline]

    @property
    def places(self) -> list[Place]:
        """The places to name: the towns, or else the zones."""
        return self.towns or [Place(zone.name, *zone.at) for zone in self.zones]

    @property
    def outside_tables(self) -> dict[int, InterventionMark]:
        """The interventions that are not rounds of a table, by index. Together the rounds would cover everything."""
        return {n: each for n, each in enumerate(self.interventions) if not each.is_round}


def scale_bar_length(width: float) -> float:
    """The longest round length that is at most a quarter of a map's width."""
    longest = width / 4
    power = 10 ** math.floor(math.log10(longest))
    return max((step * power for step in (2, 5) if step * power <= longest), default=power)
