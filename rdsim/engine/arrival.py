"""Records when each cell first reaches a level."""

from typing import Any, NamedTuple

import numpy as np

from rdsim.compiler.jit import inline, pasted
from rdsim.compiler.vectors import LANES, any_of, load, store, where
from rdsim.engine.machinery.workspace import Levels, Segment
from rdsim.engine.sbdf import Step


class Arrivals(NamedTuple):
    """The level of a compartment that counts as arrival, and when each cell reached it."""

    compartment: int
    level: float
    times: np.ndarray  # [row, column]; NaN until a cell has reached the level


@inline
def record_arrivals(arrivals: Arrivals, step: Step, t: float, u: Levels, segment: Segment) -> None:
    """Note the time in each cell of a segment that passes the level in this step, for the first time."""
    row, start, stop = segment
    for i in range(start, stop, LANES):
        here = arrivals.compartment, row, i
        low = load(u.now, here)
        high = load(u.new, here)
        crossed = (low < arrivals.level) & (arrivals.level <= high)
        if any_of(crossed):
            known = load(arrivals.times, (row, i))
            moment = t + _crossing(step, arrivals.level, load(u.before, here), low, high)
            is_first = crossed & (known != known)  # Only NaN differs from itself.
            store(arrivals.times, (row, i), where(is_first, moment, known))


@pasted
def _crossing(step: Step, level: float, before: Any, now: Any, new: Any) -> Any:
    """When a straight line meets the level, corrected for the bend of a parabola if that stays within the step."""
    dt = step.time_new - step.time_now
    last = step.time_now - step.time_before
    share = (level - now) / (new - now)
    if last > 0:
        bend = (1.0 - dt / last * (now - before) / (new - now)) * dt / (dt + last)
        share = share + where(abs(bend) < 1.0, bend * share * (1.0 - share), 0.0)
    return step.time_now + dt * share
