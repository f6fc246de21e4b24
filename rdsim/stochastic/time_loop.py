"""Advances a process, by single events while they are cheaper and by leaps once they are not."""

import numpy as np

from rdsim.compiler.jit import inline, kernel
from rdsim.stochastic.direct import fire_events
from rdsim.stochastic.leap import leap
from rdsim.stochastic.leap_control import affordable_leap, leap_pays, learn_from_leap, longest_leap
from rdsim.stochastic.process import BLOCK, NONE, Process, State
from rdsim.stochastic.rates import HIGHEST_RATE, note_fault, number_in, refresh

_WORK = 1e6  # events, or their like, between returns to Python
_LEAST_SAVING = 200  # events: a leap is not exact, so it has to be worth while


@kernel
def advance(process: Process, state: State, until: float, is_stale: bool) -> None:
    """Go on towards `until`. Where this returns early makes no difference to the run.

    `is_stale` is whether counts or rates were changed from outside. Any cell that was changed is up to date.
    """
    progress, work, is_fresh = state.progress[0], 0.0, False
    if is_stale:
        _rouse(process, state)
    while progress.fault == NONE:
        if is_stale or (progress.exact_events <= 0 and not is_fresh):
            refresh(process, state, progress.time)
            is_stale, is_fresh = False, True
        if progress.time >= until or work >= _WORK:
            break
        if progress.exact_events <= 0:
            span, cells = longest_leap(process, state)
            cost = _LEAST_SAVING + cells * len(process.channels) / 8 + len(state.is_awake) / 32
            end = min(progress.time + min(span, affordable_leap(state, cost)), until)
            length = end - progress.time
            if not length:
                _note_blow_up(state)
            elif leap_pays(process, state, length, cost):
                surplus = leap(process, state, end)
                learn_from_leap(state, length, surplus, cost)
                work += cost + max(surplus, 0.0)
                continue
            progress.exact_events = np.floor(4 * cost)
        events = fire_events(process, state, until, min(progress.exact_events, _WORK))
        progress.exact_events, work, is_fresh = progress.exact_events - events, work + events, False


@inline
def _rouse(process: Process, state: State) -> None:
    for cell in range(len(state.is_awake)):
        if not len(process.healthy.rows) or number_in(state, process.infected, cell):
            state.is_awake[cell] = state.asleep_since[cell] < np.inf


@inline
def _note_blow_up(state: State) -> None:
    """Some count changes faster than the time can be told. The highest rate is blamed."""
    highest, k, cell = 0.0, 0, 0
    for (block, channel, n), rate in np.ndenumerate(state.rates):
        if rate > highest:
            highest, k, cell = rate, channel, block * BLOCK + n
    note_fault(state, k, cell, HIGHEST_RATE)
