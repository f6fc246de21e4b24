"""Gillespie's direct method: the exact stochastic simulation, one event at a time.

With a total rate a, the next event comes after an exponential wait of mean 1/a, and is each channel of each cell with
a probability in proportion to its rate.
"""

from typing import Any

import numpy as np

from rdsim.compiler.jit import inline, subroutine
from rdsim.stochastic.draws import exponential, uniform
from rdsim.stochastic.jumps import destination
from rdsim.stochastic.process import NONE, Process, State
from rdsim.stochastic.rates import exact_rates, look_over, note_fault
from rdsim.stochastic.sleep import wake
from rdsim.stochastic.sum_tree import TOTAL, find, set_rate


@subroutine
def fire_events(process: Process, state: State, until: float, most: float) -> float:
    """Fire single events up to the time `until`, but at most so many. Returns how many there were."""
    progress = state.progress[0]
    tree = state.tree
    events = 0.0
    _rescale_wait(state)
    while events < most and progress.fault == NONE:
        if progress.next_event > until:
            progress.time = until
            break
        progress.time = progress.next_event
        cell, mark = find(tree, uniform(state.random) * tree[TOTAL])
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
        while True:  # for the cell, and then for where the individual landed if that is another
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
    """The channel in which a mark falls, with the rates laid end to end.

    Round-off may carry the mark past the last rate. Even so, a rate of 0 is never picked.
    """
    chosen = 0
    for k in range(len(rates)):
        chosen = k if (mark >= 0) & (rates[k] > 0) else chosen
        mark -= rates[k]
    return chosen


@inline
def _fire(state: State, channel: Any, cell: int, landing: int) -> None:
    """Move one individual through a channel, and keep count of the infected."""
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
    """Draw the time of the next event, at the present total rate."""
    progress = state.progress[0]
    total = state.tree[TOTAL]
    progress.total_rate = total
    progress.next_event = progress.time + exponential(state.random) / total if total else np.inf


@inline
def _rescale_wait(state: State) -> None:
    """Stretch what is left of the wait to suit new rates. A wait has no memory, so a stop then changes nothing."""
    progress = state.progress[0]
    total = state.tree[TOTAL]
    if total == progress.total_rate:
        return
    if 1e-3 * total < progress.total_rate < 1e3 * total:  # Past that, round-off in the time would be stretched too.
        progress.next_event = progress.time + (progress.next_event - progress.time) * progress.total_rate / total
        progress.total_rate = total
    else:
        _draw_wait(state)
