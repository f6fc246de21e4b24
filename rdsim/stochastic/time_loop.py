"""The stochastic time loop: exact single events while they are cheaper, and tau-leaping once they are not."""

import numpy as np

from rdsim.compiler.jit import inline, kernel
from rdsim.stochastic.direct import fire_events
from rdsim.stochastic.leap import leap
from rdsim.stochastic.leap_control import affordable_leap, leap_pays, learn_from_leap, longest_leap
from rdsim.stochastic.process import BLOCK, NONE, Process, State
from rdsim.stochastic.rates import HIGHEST_RATE, note_fault, number_in, refresh

_WORK = 1e6  # events, or their like, between returns to Python
_LEAST_SAVING = 200  # events: a leap is not exact, so it has to be worth while
_EXACT_SPELL = 4  # After a leap that would not pay, single events go on for so many times its cost.


@kernel
def advance(process: Process, state: State, until: float, is_stale: bool) -> None:
    """Advance a stochastic run towards the time `until`. Where this returns early makes no difference to the run.

    `is_stale` is whether counts or rates were changed from outside. Any cell that was changed is up to date.
    """
    progress = state.progress[0]
    work = 0.0
    is_fresh = False  # whether `state.rates` are those of the present counts
    if is_stale:
        _rouse(process, state)
    while progress.fault == NONE:
        if is_stale or (progress.exact_events <= 0 and not is_fresh):
            refresh(process, state, progress.time)
            is_stale = False
            is_fresh = True
        if progress.time >= until or work >= _WORK:
            break
        if progress.exact_events <= 0:  # It is time to weigh a leap.
            accurate, cells = longest_leap(process, state)
            cost = _LEAST_SAVING + cells * len(process.channels) / 8 + len(state.is_awake) / 32  # in events
            end = min(progress.time + min(accurate, affordable_leap(state, cost)), until)
            length = end - progress.time
            if not length:
                _note_blow_up(state)
            elif leap_pays(process, state, length, cost):
                surplus = leap(process, state, end)
                learn_from_leap(state, length, surplus, cost)
                work += cost + max(surplus, 0.0)
                continue
            progress.exact_events = np.floor(_EXACT_SPELL * cost)
        events = fire_events(process, state, until, min(progress.exact_events, _WORK))
        progress.exact_events -= events
        work += events
        is_fresh = False


@inline
def _rouse(process: Process, state: State) -> None:
    """Wake each cell of land that may not sleep: it has infection, or the model lets none sleep."""
    for cell in range(len(state.is_awake)):
        if not len(process.healthy.rows) or number_in(state, process.infected, cell):
            state.is_awake[cell] = state.asleep_since[cell] < np.inf


@inline
def _note_blow_up(state: State) -> None:
    """Note a fault for a count that changes faster than the time can be told. The highest rate is blamed."""
    highest = 0.0
    k = cell = 0
    for (block, channel, n), rate in np.ndenumerate(state.rates):
        if rate > highest:
            highest = rate
            k = channel
            cell = block * BLOCK + n
    note_fault(state, k, cell, HIGHEST_RATE)
