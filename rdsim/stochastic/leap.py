"""One step of tau-leaping: busy channels fire in bulk, while the rare ones still fire one event at a time.

With a₀, a₁ and a₂ a busy channel's rate before each of three parts, a leap of 2h is

    Poisson(a₀ h) events of each busy channel;   the direct method for the others, for 2h;   Poisson((a₁ + a₂ − a₀) h)

Means and variances are right to second order in h. With every channel busy, it is the method of Anderson & Mattingly,
"A weak trapezoidal method for a class of stochastic differential equations". No channel takes more than there is.
"""

import numpy as np

from rdsim.compiler.jit import inline, pasted
from rdsim.stochastic.direct import fire_events
from rdsim.stochastic.draws import binomial, rough_poissons
from rdsim.stochastic.jumps import appeal, destination, total_appeal
from rdsim.stochastic.process import BLOCK, NONE, Process, State
from rdsim.stochastic.rates import awake_block, block_rates, is_leaped, refresh
from rdsim.stochastic.sleep import wake
from rdsim.stochastic.sum_tree import TOTAL


@pasted
def leap(process: Process, state: State, end: float) -> float:
    """Leap to the time `end`, and return how many more single events there were than expected.

    `state.rates` have to be fresh, and are so again after.
    """
    progress = state.progress[0]
    half = (end - progress.time) / 2
    progress.half_leap = half
    surplus = 0.0
    for is_first in (True, False):  # A loop, so that the code of these calls is compiled only once.
        _settle_means(process, state, is_first)
        _fire_busy(process, state)
        if is_first:
            middle = progress.time + half / 2  # of this half, to which what it changed is dated
        else:
            middle = progress.time - half / 2
            progress.half_leap = 0.0
        refresh(process, state, middle)
        if is_first:
            expected = state.tree[TOTAL] * 2 * half
            surplus = fire_events(process, state, end, np.inf) - expected
    progress.steps += 1
    return surplus


@pasted
def _settle_means(process: Process, state: State, is_first: bool) -> None:
    """Replace `state.rates` with the mean numbers of events for the first or the last part, before anything fires.

    For the first, this decides which channels are busy, and starts what they owe at −a₀ h. `refresh` adds a₁ h.
    """
    half = state.progress[0].half_leap
    for block in range(len(state.rates)):
        first = block * BLOCK
        cells = awake_block(state, block)
        state.is_busy[block] = cells > 0
        if not cells:
            continue
        if not is_first:
            block_rates(process, state, block, cells)
        for k in range(len(process.channels)):
            channel = process.channels[k]
            rates = state.rates[block, k]
            owed = state.owed[block, k]
            if is_first:
                sources = state.counts[channel.target if channel.source == NONE else channel.source, first:]
                targets = state.counts[channel.source if channel.target == NONE else channel.target, first:]
                for n in range(cells):
                    is_busy = is_leaped(process, state, k, rates[n] * half, min(sources[n], targets[n]))
                    rates[n] = rates[n] * half if is_busy else 0.0
                    owed[n] = -rates[n] if is_busy else np.nan
            else:
                for n in range(cells):
                    mean = owed[n] + rates[n] * half
                    rates[n] = mean if mean > 0 else 0.0  # NaN, for a channel that is not busy, gives 0 too.
                    owed[n] = np.nan


@pasted
def _fire_busy(process: Process, state: State) -> None:
    """Draw the events of the busy channels from the means in `state.rates`, and fire them."""
    for block in range(len(state.rates)):
        if not state.is_busy[block]:
            continue
        cells = min(BLOCK, len(state.is_awake) - block * BLOCK)
        for k in range(len(process.channels)):
            if rough_poissons(state.random, state.rates[block, k, :cells], state.events[:cells]):
                _fire(process, state, k, block * BLOCK, state.events[:cells])


@pasted
def _fire(process: Process, state: State, k: int, first: int, events: np.ndarray) -> None:
    """Fire channel k so many times in each cell from the first on, or as often as its source allows."""
    channel = process.channels[k]
    counts = state.counts
    if channel.source != NONE:
        sources = counts[channel.source, first:]
        for n in range(len(events)):
            events[n] = events[n] if events[n] < sources[n] else sources[n]
            sources[n] -= events[n]
    if channel.counter != NONE:
        _add(counts[channel.counter], first, events)
    if channel.jump != NONE:
        for n in range(len(events)):
            _scatter(process, state, k, first + n, events[n])
    elif channel.target != NONE:
        if channel.shift and len(process.healthy.rows):  # Hops may enter cells that are asleep.
            for n in range(len(events)):
                if events[n]:
                    wake(process, state, first + n + channel.shift)
        _add(counts[channel.target], first + channel.shift, events)


@inline
def _add(counts: np.ndarray, first: int, events: np.ndarray) -> None:
    """Add events to the counts from the first cell on. Some of those cells may lie off the grid, and have none."""
    counts = counts[max(first, 0) :]
    events = events[max(-first, 0) :]
    for n in range(min(len(counts), len(events))):
        counts[n] += events[n]


@pasted
def _scatter(process: Process, state: State, k: int, cell: int, jumps: float) -> None:
    """Land so many jumps from a cell: one by one, or if they are nearly as many as the cells, cell by cell."""
    places = process.destinations
    channel = process.channels[k]
    cells = len(state.is_awake)
    is_few = jumps < cells / 4
    nearest = rest = 0.0  # `rest` is the appeal of the cells that have not had their turn.
    if not is_few:
        nearest, rest = total_appeal(places, channel.jump, cell)
    for n in range(int(jumps) if is_few else cells):
        if is_few:
            landing = destination(places, channel.jump, cell, state.random)
            landed = 1.0
        else:
            landing = n
            share = appeal(places, channel.jump, cell, n, nearest)
            landed = binomial(state.random, jumps, share / max(rest, share)) if share else 0.0
            jumps -= landed
            rest -= share
        if landed:
            wake(process, state, landing)
            state.counts[channel.target, landing] += landed
