"""The moments at which a run stops stepping: to save a frame, or because something happens."""

import bisect
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from rdsim.domain.grid import Cells
from rdsim.errors import notify
from rdsim.model.rate_timing import Turn
from rdsim.planning.events.places import Aim, Places
from rdsim.scenario.tables import Time

DEFAULT_FRAMES = 100


class Shortfall(NamedTuple):
    """A campaign that had more doses than there were animals."""

    name: str
    doses: float
    animals: float


class Impulse(Protocol):
    """An introduction or a campaign: changes a state, [compartment, row, column], at one moment and in place."""

    @property
    def reached(self) -> Cells:
        """The cells that it may change."""

    @property
    def source(self) -> int | None:
        """The row of the compartment that it takes from, if any."""

    @property
    def target(self) -> int | None:
        """The row of the compartment that it adds to, if any."""

    @property
    def places(self) -> Places | None:
        """The districts or discs that it is aimed at, or None if it reaches all of each cell alike."""

    def aim(self, state: np.ndarray, scale: float) -> Aim:
        """What it is about to do to a state that, times `scale`, is in individuals."""

    def deterministically(self, densities: np.ndarray) -> list[Shortfall]:
        """Act on densities, and return the places that had too few animals."""

    def stochastically(self, counts: np.ndarray, generator: np.random.Generator, cell_area: float) -> list[Shortfall]:
        """The same on whole individuals."""


@dataclass
class Stop:
    """A time that a step must land on, and what is done there."""

    time: float
    save: bool = False  # after any impulses
    restart: bool = False  # whether the solver must forget its history, as the state or the rates jump
    is_switch: bool = False  # of the rates
    impulses: list[Impulse] = field(default_factory=list)


def save_interval(time: Time) -> float:
    """The time between frames."""
    return time.save_every or time.end / DEFAULT_FRAMES


def frame_times(time: Time) -> list[float]:
    """0, each multiple of `save_every`, and the end. Rounding makes 3 × 0.1 the 0.3 that a user would select."""
    interval = save_interval(time)
    count = max(1, math.ceil(time.end / interval - 1e-6))
    return [*(_rounded(n * interval) for n in range(count)), time.end]


def schedule(frames: Sequence[float], events: Iterable[tuple[float, Impulse | None]]) -> list[Stop]:
    """The stops for some frames and events, in order. An event without an impulse is a switch of the rates.

    Events that differ from a frame, or from each other, only by round-off share its stop.
    """
    stops = {_rounded(time): Stop(time, save=True) for time in frames}
    for time, impulse in events:
        if time >= frames[-1] and _rounded(time) not in stops:
            continue
        stop = stops.setdefault(_rounded(time), Stop(time))
        stop.restart = True
        if impulse is None:
            stop.is_switch = True
        else:
            stop.impulses.append(impulse)
    return [stops[time] for time in sorted(stops)]


def just_after(time: float) -> float:
    """The latest time that a stop at this one stands for, as events that differ only by round-off share a stop."""
    return time * (1 + 1e-13)


def _rounded(time: float) -> float:
    return float(f"{time:.14g}")


def with_turns(stops: list[Stop], turns: Sequence[Turn], step: float | None) -> list[Stop]:
    """The stops, and one more at each turn of a rate that none is near. A fixed `step` stays as it was asked for."""
    if step:
        brief = min(turns, key=lambda turn: turn.width, default=None)
        if brief and step > 3 * brief.width:
            notify(
                "step-misses-pulse",
                f"time.step = {step:g} is too long for a rate that changes within {brief.width:.1g} of t = "
                f"{brief.time:.6g}, so the result may be wrong. "
                "Use a smaller step, or leave it out to let steps adapt.",
                "time.step",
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
