"""Gillespie's direct method, which is exact.

With a total rate a, the next event comes after an exponential wait of mean 1/a, and is each channel of each cell with
a chance in proportion to its rate.
"""

from typing import Any

import numpy as np

from rdsim.compiler.jit import inline, subroutine
from rdsim.stochastic.draws import exponential, uniform
from rdsim.stochastic.jumps import destination
from rdsim.stochastic.process import NONE, Process, State
from rdsim.stochastic.rates import exact_rates, look_over, note_fault
from rdsim.stochastic.sleep import wake
from rdsim.stochastic.sum_tree import find, set_rate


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
        exact_rates(process, state, cell)
        k = _channel_at(state.cell_rates, mark)
        channel = process.channels[k]
        if channel.source != NONE and state.counts[channel.source, cell] < 1:
            note_fault(state, k, cell, state.cell_rates[k])
            break
        landing = cell + channel.shift
        if channel.jump != NONE:
            landing = destination(process.destinations, channel.jump, cell, state.random)
        wake(process, state, landing)
        _fire(state, channel, cell, landing)
        while True:
            look_over(process, state, cell, progress.time)
            set_rate(tree, cell, exact_rates(process, state, cell))
            if cell == landing:
                break
            cell = landing
        _draw_wait(state)
        events += 1
    progress.steps += events
    return events


@inline
def _channel_at(rates: np.ndarray, mark: float) -> int:
    """Round-off may carry the mark past the last rate, and never picks a rate of 0."""
    chosen = 0
    for k in range(len(rates)):
        chosen = k if (mark >= 0) & (rates[k] > 0) else chosen
        mark -= rates[k]
    return chosen


@inline
def _fire(state: State, channel: Any, cell: int, landing: int) -> None:
    progress = state.progress[0]
    if channel.source != NONE:
        state.counts[channel.source, cell] -= 1
    if channel.target != NONE:
        state.counts[channel.target, landing] += 1
    if channel.counter != NONE:
        state.counts[channel.counter, cell] += 1
    progress.infected += channel.infected
    progress.most_infected = max(progress.most_infected, progress.infected)
    if channel.infected and not progress.infected:
        progress.extinction_time = progress.time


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
