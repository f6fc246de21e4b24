"""The moments at which a run stops stepping: to save a frame, or because something happens."""

import bisect
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.domain.points import footprint, locate_lonlat, onto_land
from rdsim.errors import InputError, blame, notify
from rdsim.model.model import Model
from rdsim.planning.rate_timing import Turn
from rdsim.scenario.tables import Introduction, Time

DEFAULT_FRAMES = 100

Impulse = Callable[[np.ndarray], None]
"""Changes a state, [compartment, row, column], in place."""


@dataclass
class Stop:
    time: float
    save: bool = False  # after any jumps
    restart: bool = False
    impulses: list[Impulse] = field(default_factory=list)


def save_interval(time: Time) -> float:
    return time.save_every or time.end / DEFAULT_FRAMES


def frame_times(time: Time) -> list[float]:
    """0, each multiple of `save_every`, and the end. Rounding makes 3 × 0.1 the 0.3 that a user would select."""
    interval = save_interval(time)
    count = max(1, math.ceil(time.end / interval - 1e-6))
    return [*(float(f"{n * interval:.14g}") for n in range(count)), time.end]


def schedule(frames: Sequence[float], events: Iterable[tuple[float, Impulse | None]]) -> list[Stop]:
    """The stops in order. Events that differ from a frame, or from each other, only by round-off share its stop."""
    stops = {float(f"{time:.14g}"): Stop(time, save=True) for time in frames}
    for time, impulse in events:
        if (key := float(f"{time:.14g}")) in stops or time < frames[-1]:
            stop = stops.setdefault(key, Stop(time))
            stop.restart = True
            stop.impulses += [impulse] if impulse else []
    return [stops[key] for key in sorted(stops)]


def with_turns(stops: list[Stop], turns: Sequence[Turn], step: float | None) -> list[Stop]:
    """The stops, and one more at each turn of a rate that none is near. A fixed `step` stays as it was asked for."""
    if step:
        if (brief := min(turns, key=lambda turn: turn.width, default=None)) and step > 3 * brief.width:
            notify(
                f"time.step = {step:g} is too long for a rate that changes within {brief.width:.1g} of t = "
                f"{brief.time:.6g}, so the result may be wrong. Use a smaller step, or leave it out to let steps adapt."
            )
        return stops
    times = [stop.time for stop in stops]
    added: list[Stop] = []
    for turn in turns:
        after = bisect.bisect_left(times, turn.time)
        nearby = [times[after - 1], times[after], *(stop.time for stop in added[-1:])]
        if min(abs(time - turn.time) for time in nearby) > max(turn.leeway, 1e-12 * turn.time):
            added.append(Stop(turn.time))
    return sorted(stops + added, key=lambda stop: stop.time)


@dataclass(frozen=True)
class PlacedIntroduction:
    """An introduction placed on the grid. It is a Jump."""

    introduction: Introduction
    compartments: tuple[str, ...]
    cells: tuple[np.ndarray, np.ndarray]
    density: np.ndarray
    key: str

    def __call__(self, state: np.ndarray) -> None:
        if name := self.introduction.source:
            source = state[self.compartments.index(name)]
            if (source[self.cells] < self.density * (1 - 1e-12)).any():
                most = self.introduction.amount * (source[self.cells] / self.density).min()
                raise InputError(
                    f"there is only enough {name} here to convert {most:.4g}. "
                    "Lower the amount, or spread it with a larger `radius`.",
                    f"{self.key}.amount",
                )
            source[self.cells] -= np.minimum(self.density, source[self.cells])
        state[self.compartments.index(self.introduction.compartment)][self.cells] += self.density


def place_introduction(introduction: Introduction, model: Model, grid: Grid, key: str) -> PlacedIntroduction:
    with blame(f"{key}.lonlat" if introduction.lonlat else f"{key}.at"):
        point = introduction.at or locate_lonlat(grid, *introduction.lonlat)
        point = onto_land(grid, point, key, model.units.length or "km")
    cells, shares = footprint(grid, point, introduction.radius)
    return PlacedIntroduction(
        introduction, model.compartments, cells, introduction.amount * shares / grid.cell_area, key
    )
