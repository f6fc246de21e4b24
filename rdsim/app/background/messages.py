"""What a worker hands to the page."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rdsim.report import Rows
from rdsim.viz.views.film import Film

Point = tuple[float, float]


@dataclass(eq=False)
class Preview:
    """The draft on its map, before any run."""

    film: Film  # of one frame
    equations: list[str]
    spacing: float
    crs: str | None
    districts: list[str]
    district_of_cell: np.ndarray | None
    cases: list[tuple[float, float]]  # from tables
    end: float
    totals: list[str]  # at the start


class Theory(NamedTuple):
    r0: str
    speed: str
    notes: list[str]


class Curve(NamedTuple):
    label: str
    time_label: str
    points: list[tuple[Any, float]]  # of a time or a date, and a value


@dataclass(eq=False)
class Outcome:
    """A finished run or ensemble."""

    name: str  # of its folder
    film: Film
    layer: str
    layers: dict[str, str]
    curve: Curve
    findings: list[str | Rows]
    scenario: str  # the file's text
    command: str  # that gives the same result from it
    notices: list[str] = field(default_factory=list)
