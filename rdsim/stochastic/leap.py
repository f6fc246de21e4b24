"""A leap: busy channels fire in bulk, while the rare ones still fire one event at a time.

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


@pasted
def leap(process: Process, state: State, end: float) -> float:
    """Returns the single events beyond those expected. `state.rates` have to be fresh, and are so again after."""
    progress, half = state.progress[0], (end - state.progress[0].time) / 2
    progress.half_leap = half
    surplus = 0.0
    for is_first in (True, False):
        _fire_busy(process, state, is_first)
        progress.half_leap = half if is_first else 0.0
        refresh(process, state, progress.time + (half if is_first else -half) / 2)
        if is_first:
            expected = state.tree[1] * 2 * half
            surplus = fire_events(process, state, end, np.inf) - expected
    progress.steps += 1
    return surplus


@pasted
def _fire_busy(process: Process, state: State, is_first: bool) -> None:
    """All the means are settled before anything fires. They take the place of the rates."""
    half = state.progress[0].half_leap
    for block in range(len(state.rates)):
        first, cells = block * BLOCK, awake_block(state, block)
        state.is_busy[block] = cells > 0
        if cells and not is_first:
            block_rates(process, state, block, cells)
        for k in range(len(process.channels) if cells else 0):
            channel, rates, owed = process.channels[k], state.rates[block, k], state.owed[block, k]
            sources = state.counts[channel.target if channel.source == NONE else channel.source, first:]
            targets = state.counts[channel.source if channel.target == NONE else channel.target, first:]
            for n in range(cells if is_first else 0):
                is_busy = is_leaped(process, state, k, rates[n] * half, min(sources[n], targets[n]))
                rates[n] = rates[n] * half if is_busy else 0.0
                owed[n] = -rates[n] if is_busy else np.nan
            for n in range(0 if is_first else cells):
                mean = owed[n] + rates[n] * half
                rates[n], owed[n] = mean if mean > 0 else 0.0, np.nan
    for block in range(len(state.rates)):
        cells = min(BLOCK, len(state.is_awake) - block * BLOCK)
        for k in range(len(process.channels) if state.is_busy[block] else 0):
            if rough_poissons(state.random, state.rates[block, k, :cells], state.events[:cells]):
                _fire(process, state, k, block * BLOCK, state.events[:cells])


@pasted
def _fire(process: Process, state: State, k: int, first: int, events: np.ndarray) -> None:
    """So many in each cell from the first on."""
    channel, counts = process.channels[k], state.counts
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
        for n in range(len(events) if channel.shift and len(process.healthy.rows) else 0):
            if events[n]:
                wake(process, state, first + n + channel.shift)
        _add(counts[channel.target], first + channel.shift, events)


@inline
def _add(counts: np.ndarray, first: int, events: np.ndarray) -> None:
    """None of the events lead off the grid, though some of their cells may."""
    counts, events = counts[max(first, 0) :], events[max(-first, 0) :]
    for n in range(min(len(counts), len(events))):
        counts[n] += events[n]


@pasted
def _scatter(process: Process, state: State, k: int, cell: int, jumps: float) -> None:
    """Land so many: one by one, or if they are nearly as many as the cells, cell by cell."""
    places, channel, cells = process.destinations, process.channels[k], len(state.is_awake)
    is_few = jumps < cells / 4
    nearest, rest = (0.0, 0.0) if is_few else total_appeal(places, channel.jump, cell)
    for n in range(int(jumps) if is_few else cells):
        if is_few:
            landing, landed = destination(places, channel.jump, cell, state.random), 1.0
        else:
            share = appeal(places, channel.jump, cell, n, nearest)
            landing, landed = n, binomial(state.random, jumps, share / max(rest, share)) if share else 0.0
            jumps, rest = jumps - landed, rest - share
        if landed:
            wake(process, state, landing)
            state.counts[channel.target, landing] += landed
