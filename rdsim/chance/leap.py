"""A leap: busy channels fire in bulk, while the rare ones still fire one event at a time.

With a₀, a₁ and a₂ a busy channel's rate before each of three parts, a leap of 2h is

    Poisson(a₀ h) events of each busy channel;   the direct method for the others, for 2h;   Poisson((a₁ + a₂ − a₀) h)

Means and variances are right to second order in h. With every channel busy, it is the method of Anderson & Mattingly,
"A weak trapezoidal method for a class of stochastic differential equations". No channel takes more than there is.
"""

import math

import numpy as np

from rdsim.chance.cells import MANY, fire, refresh
from rdsim.chance.direct import fire_events
from rdsim.chance.draws import binomial, rough_poisson
from rdsim.chance.jumps import appeal, destination, total_appeal
from rdsim.chance.process import NONE, Process, State
from rdsim.chance.sleep import is_awake
from rdsim.engine.machinery.jit import subroutine

_TURNOVER = 0.5  # the share of a compartment that may leave it in a leap
_FLOOR = 0.02  # of a compartment's peak, beside which a smaller count may change freely


@subroutine
def leap(process: Process, state: State, end: float) -> None:
    progress, half = state.progress[0], (end - state.progress[0].time) / 2
    progress.leap_end, progress.half_leap = end, half
    _fire_busy(process, state, True)
    refresh(process, state, progress.time + half / 2)
    fire_events(process, state, end, np.inf)
    _fire_busy(process, state, False)
    progress.half_leap = 0.0
    refresh(process, state, end - half / 2)
    progress.steps += 1


@subroutine
def longest_leap(process: Process, state: State) -> tuple[float, int]:
    """How long no count changes by more than the precision, nor turns over too fast; and how many cells are awake."""
    peak, loss, drift, hops = state.vectors[0], state.vectors[1], state.vectors[2], state.vectors[3]
    cells, rows, awake, pace = len(state.arrival), len(peak), 0, 0.0
    peak[:] = 0.0
    for cell in range(cells):
        if is_awake(state, cell):
            awake += 1
            for row in range(rows):
                peak[row] = max(peak[row], state.counts[row, cell])
    for cell in range(cells):
        if not is_awake(state, cell):
            continue
        for row in range(rows):
            loss[row] = drift[row] = hops[row] = 0.0
        for k in range(len(process.channels)):
            channel = process.channels[k]
            if channel.source != NONE:
                loss[channel.source] += state.rates[cell, k]
                hops[channel.source] += state.rates[cell, k] if channel.shift else 0.0
            if channel.target != NONE and 0 <= cell - channel.shift < cells:
                drift[channel.target] += state.rates[cell - channel.shift, k]
        for row in range(rows):
            count = max(state.counts[row, cell], 1.0)
            # Neighbours differ by about √count by chance alone, which is no trend to follow.
            change = abs(drift[row] - loss[row]) - 5 * hops[row] / math.sqrt(count)
            allowed = process.precision * (count + _FLOOR * peak[row]) + 1
            pace = max(pace, loss[row] / (_TURNOVER * count), change / allowed)
    return 1 / pace, awake


@subroutine
def _fire_busy(process: Process, state: State, is_first: bool) -> None:
    half = state.progress[0].half_leap
    for cell in range(len(state.arrival)):
        for k in range(len(process.channels) if is_awake(state, cell) else 0):
            mean = state.rates[cell, k] * half
            if is_first and mean >= MANY:
                state.is_leaped[cell, k], state.owed[cell, k] = True, -mean
            elif not is_first and state.is_leaped[cell, k]:
                state.is_leaped[cell, k], mean = False, mean + state.owed[cell, k]
            else:
                continue
            channel, times = process.channels[k], rough_poisson(state.random, mean)
            if channel.source != NONE:
                times = min(times, state.counts[channel.source, cell])
            if channel.jump != NONE:
                _scatter(process, state, k, cell, times)
            elif times:
                fire(process, state, k, cell, cell + channel.shift, times)


@subroutine
def _scatter(process: Process, state: State, k: int, cell: int, times: float) -> None:
    """Land so many jumps: one by one, or if they outnumber the cells, cell by cell."""
    places, jump, cells = process.destinations, process.channels[k].jump, len(state.arrival)
    if times < cells / 4:
        for _ in range(int(times)):
            fire(process, state, k, cell, destination(places, jump, cell, state.random), 1.0)
        return
    nearest, rest = total_appeal(places, jump, cell)
    for landing in range(cells):
        share = appeal(places, jump, cell, landing, nearest)
        landed = binomial(state.random, times, share / max(rest, share)) if share > 0 else 0.0
        if landed:
            fire(process, state, k, cell, landing, landed)
        times, rest = times - landed, rest - share
