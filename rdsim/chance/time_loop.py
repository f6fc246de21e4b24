"""Advances a process, by single events while they are cheaper and by leaps once they are not."""

import numpy as np

from rdsim.chance.cells import MOST_INDIVIDUALS, number_in, refresh
from rdsim.chance.direct import fire_events
from rdsim.chance.leap import leap, longest_leap
from rdsim.chance.process import NONE, Process, State
from rdsim.engine.machinery.jit import inline, kernel
from rdsim.engine.machinery.numba_hooks import by_reference

_WORK = 1e6  # events, or their like, between returns to Python
_LEAST_SAVING = 200  # events: a leap is not exact, so it has to be worth while


@kernel
def advance(process: Process, state: State, until: float) -> None:
    """Go on towards `until`. Where this returns early makes no difference to the run."""
    process, state = by_reference(process), by_reference(state)
    progress, work = state.progress[0], 0.0
    while progress.time < until and work < _WORK and progress.fault == NONE:
        if progress.exact_events <= 0:
            span, awake = longest_leap(process, state)
            end = min(progress.time + span, until)
            if end == progress.time:
                _note_blow_up(state)
                break
            cost = _LEAST_SAVING + awake * len(process.channels) / 4 + len(state.arrival) / 8
            if state.tree[1] * (end - progress.time) > cost:
                leap(process, state, end)
                work += cost
                continue
            progress.exact_events = np.floor(4 * cost)
        events = fire_events(process, state, until, min(progress.exact_events, _WORK))
        progress.exact_events -= events
        work += events


@kernel
def take_stock(process: Process, state: State) -> None:
    """Go on after the counts or the rates were changed from outside. Any cell that was changed is up to date."""
    process, state = by_reference(process), by_reference(state)
    time = state.progress[0].time
    for cell in range(len(state.arrival)):
        is_wanted = not len(process.healthy.rows) or number_in(state, process.infected, cell) > 0
        if process.rates.land[cell] and is_wanted:
            state.asleep_since[cell] = np.nan
        if np.isnan(state.arrival[cell]) and number_in(state, state.marked, cell) >= state.level:
            state.arrival[cell] = time
    refresh(process, state, time)


@inline
def _note_blow_up(state: State) -> None:
    """Some count changes faster than the time can be told. The highest rate is blamed."""
    progress = state.progress[0]
    for cell in range(len(state.rates)):
        for k, rate in enumerate(state.rates[cell]):
            if rate > progress.fault_rate:
                progress.fault, progress.fault_cell, progress.fault_rate = k, cell, rate
    progress.fault_rate = MOST_INDIVIDUALS
