"""What a worker hands to the page."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rdsim.report import Rows
from rdsim.viz.views.film import Film

Point = tuple[float, float]  # x and y, in the model's unit of length


@dataclass(eq=False)
class Preview:
    """The draft on its map, before any run."""

    film: Film  # of one frame
    equations: list[str]  # as MathML
    spacing: float
    crs: str | None
    districts: list[str]
    district_of_cell: np.ndarray | None
    cases: list[Point]  # the first cases that come from tables
    end: float
    totals: list[str]  # at the start


class Theory(NamedTuple):
    """R0 and the minimum wave speed as the banner shows them, with their caveats."""

    r0: str
    speed: str
    notes: list[str]


class Curve(NamedTuple):
    """One quantity of a result through time, for the chart below the map."""

    label: str
    time_label: str
    points: list[tuple[Any, float]]  # of a time or a date, and a value
    is_dated: bool
    is_percentage: bool


@dataclass(eq=False)
class Outcome:
    """A finished run or ensemble."""

    name: str  # of its folder
    film: Film
    layer: str  # that the film is of
    layers: dict[str, str]  # all that there are, with their labels
    curve: Curve
    findings: list[str | Rows]
    scenario: str  # the file's text
    command: str  # that gives the same result from it
    notices: list[str] = field(default_factory=list)
