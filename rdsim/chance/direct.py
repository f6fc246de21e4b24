"""Gillespie's direct method, which is exact.

With a total rate a, the next event comes after an exponential wait of mean 1/a, and is each channel of each cell with
a chance in proportion to its rate.
"""

import numpy as np

from rdsim.chance.cells import exact_rate, fire, note_fault, work_out_rates
from rdsim.chance.draws import exponential, uniform
from rdsim.chance.jumps import destination
from rdsim.chance.process import NONE, Process, State
from rdsim.chance.sum_tree import find, set_rate
from rdsim.engine.machinery.jit import inline, subroutine


@subroutine
def fire_events(process: Process, state: State, until: float, most: float) -> float:
    """Go on to `until`, or for at most so many events. Returns how many there were."""
    progress, tree, events = state.progress[0], state.tree, 0.0
    _rescale_wait(state)
    while events < most and progress.fault == NONE:
        if progress.next_event > until:
            progress.time = until
            break
        progress.time = progress.next_event
        cell, mark = find(tree, uniform(state.random) * tree[1])
        k = _channel_at(state, cell, mark)
        channel = process.channels[k]
        if channel.source != NONE and state.counts[channel.source, cell] < 1:
            note_fault(state, k, cell)
            break
        landing = cell + channel.shift
        if channel.jump != NONE:
            landing = destination(process.destinations, channel.jump, cell, state.random)
        fire(process, state, k, cell, landing, 1.0)
        while True:
            work_out_rates(process, state, cell, progress.time)
            set_rate(tree, cell, exact_rate(state, cell))
            if cell == landing:
                break
            cell = landing
        _draw_wait(state)
        events += 1
    progress.steps += events
    return events


@inline
def _channel_at(state: State, cell: int, mark: float) -> int:
    chosen, is_leaping = 0, state.progress[0].half_leap > 0
    for k, rate in enumerate(state.rates[cell]):
        if rate > 0 and not (is_leaping and state.is_leaped[cell, k]):
            chosen, mark = k, mark - rate
            if mark < 0:
                break
    return chosen


@inline
def _draw_wait(state: State) -> None:
    progress, total = state.progress[0], state.tree[1]
    progress.total_rate = total
    progress.next_event = progress.time + exponential(state.random) / total if total else np.inf


@inline
def _rescale_wait(state: State) -> None:
    """The wait has no memory, so what is left of it can be stretched to suit new rates. A stop then changes nothing."""
    progress, total = state.progress[0], state.tree[1]
    if total == progress.total_rate:
        return
    if 1e-3 * total < progress.total_rate < 1e3 * total:  # Past that, round-off in the time would be stretched too.
        progress.next_event = progress.time + (progress.next_event - progress.time) * progress.total_rate / total
        progress.total_rate = total
    else:
        _draw_wait(state)
