"""What both methods do to a cell: fire a channel in it, and work out its rates again."""

import numpy as np

from rdsim.chance.process import NONE, Process, State
from rdsim.chance.sleep import is_awake, wake
from rdsim.chance.sum_tree import add_up
from rdsim.engine.machinery.jit import call, inline, subroutine

MANY = 3.0
"""A channel that would fire this often in half a leap is leaped."""

MOST_INDIVIDUALS = 1e100


@inline
def fire(process: Process, state: State, k: int, cell: int, landing: int, times: float) -> None:
    channel, progress = process.channels[k], state.progress[0]
    if not is_awake(state, landing):
        wake(process, state, landing)
    if channel.source != NONE:
        state.counts[channel.source, cell] -= times
    if channel.target != NONE:
        state.counts[channel.target, landing] += times
    if channel.counter != NONE:
        state.counts[channel.counter, cell] += times
    if channel.infected:
        progress.infected += channel.infected * times
        progress.most_infected = max(progress.most_infected, progress.infected)
        if progress.infected == 0:
            progress.extinction_time = progress.time


@inline
def number_in(state: State, rows: np.ndarray, cell: int) -> float:
    total = 0.0
    for row in rows:
        total += state.counts[row, cell]
    return total


@inline
def work_out_rates(process: Process, state: State, cell: int, moment: float) -> None:
    """Also notes an arrival, as of `moment`, and lets the cell fall asleep if it can."""
    progress, rates, program = state.progress[0], state.rates[cell], process.rates
    if np.isnan(state.arrival[cell]) and number_in(state, state.marked, cell) >= state.level:
        state.arrival[cell] = moment
    if len(process.healthy.rows) and not progress.half_leap and not number_in(state, process.infected, cell):
        state.asleep_since[cell] = progress.time
        rates[:] = 0.0
        return
    counts, fields = state.counts.ctypes.data + 8 * cell, program.fields.ctypes.data + 8 * cell
    numbers, land, plane = program.numbers.ctypes.data, program.land.ctypes.data + cell, len(program.land)
    call(program.address, (progress.rate_time, 1, counts, numbers, fields, plane, land, rates.ctypes.data, 1))


@inline
def exact_rate(state: State, cell: int) -> float:
    """The total of the channels that fire one event at a time. In a leap, any that has grown busy is left to that."""
    progress, rates, total, lowest = state.progress[0], state.rates[cell], 0.0, 0.0
    for rate in rates:
        total, lowest = total + rate, min(lowest, rate)
    if lowest < 0 or not total < MOST_INDIVIDUALS:
        total = _without_faults(state, cell)
    if not progress.half_leap:
        return total
    total = 0.0
    for k in range(len(rates)):
        if state.is_leaped[cell, k]:
            continue
        if rates[k] * progress.half_leap >= MANY:
            state.is_leaped[cell, k] = True
            state.owed[cell, k] = rates[k] * (progress.leap_end - progress.time - progress.half_leap)
        else:
            total += rates[k]
    return total


@inline
def _without_faults(state: State, cell: int) -> float:
    """A rate that is negative only by round-off is 0. Any other is noted, and ends the run."""
    rates, total = state.rates[cell], 0.0
    for rate in rates:
        total += rate if 0 < rate < MOST_INDIVIDUALS else 0.0
    for k in range(len(rates)):
        if not 0 <= rates[k] < MOST_INDIVIDUALS:
            if not -1e-9 * total - 1e-12 < rates[k] < 0:
                note_fault(state, k, cell)
            rates[k] = 0.0
    return total


@inline
def note_fault(state: State, k: int, cell: int) -> None:
    progress = state.progress[0]
    if progress.fault == NONE:
        progress.fault, progress.fault_cell, progress.fault_rate = k, cell, state.rates[cell, k]


@subroutine
def refresh(process: Process, state: State, moment: float) -> None:
    """Work out every rate afresh."""
    progress, leaves, infected = state.progress[0], state.tree[len(state.tree) // 2 :], 0.0
    for cell in range(len(state.arrival)):
        if is_awake(state, cell):
            infected += number_in(state, process.infected, cell)
            work_out_rates(process, state, cell, moment)
            for k in range(len(process.channels) if progress.half_leap else 0):
                state.owed[cell, k] += state.rates[cell, k] * progress.half_leap
            leaves[cell] = exact_rate(state, cell)
    add_up(state.tree)
    if progress.infected and not infected:
        progress.extinction_time = moment
    progress.infected, progress.most_infected = infected, max(progress.most_infected, infected)
