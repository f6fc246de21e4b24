"""Works out the channels' rates, or propensities: in one cell after an event, or in all, a block at a time."""

import numpy as np

from rdsim.compiler.intrinsics import address_in, call
from rdsim.compiler.jit import inline, subroutine
from rdsim.stochastic.process import BLOCK, NONE, Process, State
from rdsim.stochastic.sum_tree import add_up

_PLENTY = 20.0
"""A transition or a hop is leaped at any rate if its source and its target both have so many individuals."""

MANY = 3.0
"""A channel that would fire this often in half a leap is leaped."""

HIGHEST_RATE = 1e100
"""A rate this high is a fault: the model grows without bound."""


@inline
def least_busy_mean(process: Process, state: State, k: int) -> float:
    """The events in half a leap from which a channel is leaped. Jumps have to be many for each destination."""
    return MANY if process.channels[k].jump == NONE else MANY * len(state.is_awake)


@inline
def is_leaped(process: Process, state: State, k: int, mean: float, fewest: float) -> bool:
    """Whether a channel is leaped, given its events in half a leap and the lesser count of its source and target."""
    return (mean >= least_busy_mean(process, state, k)) | ((fewest >= _PLENTY) & (process.channels[k].jump == NONE))


@inline
def number_in(state: State, rows: np.ndarray, cell: int) -> float:
    """The number of individuals in some compartments of a cell."""
    total = 0.0
    for row in rows:
        total += state.counts[row, cell]
    return total


@inline
def look_over(process: Process, state: State, cell: int, moment: float) -> None:
    """Note an arrival in a cell that is awake, as of `moment`, and let it fall asleep if it can."""
    progress = state.progress[0]
    if np.isnan(state.arrival[cell]) and number_in(state, state.marked, cell) >= state.level:
        state.arrival[cell] = moment
    if len(process.healthy.rows) and not progress.half_leap and not number_in(state, process.infected, cell):
        state.is_awake[cell] = False
        state.asleep_since[cell] = progress.time


@inline
def _evaluate(process: Process, state: State, first: int, cells: int, out: np.ndarray, stride: int) -> None:
    """Call the model's rates for so many cells from the first. The channels lie `stride` apart in `out`.

    A cell that is not awake gets 0.
    """
    program = process.rates
    time = state.progress[0].rate_time
    counts = address_in(state.counts, first, cells)
    numbers = program.numbers.ctypes.data
    fields = address_in(program.fields, first, cells)
    plane = len(state.is_awake)
    awake = address_in(state.is_awake, first, cells)
    call(program.address, (time, cells, counts, numbers, fields, plane, awake, address_in(out, 0, cells), stride))


@subroutine
def exact_rates(process: Process, state: State, cell: int) -> float:
    """Put in `state.cell_rates` the rates of the channels that fire one event at a time, and return their total.

    One that grows busy in the middle of a leap goes on event by event. The leap was chosen without it, and may be far
    too long for it, as when a case arrives where all was quiet.
    """
    progress = state.progress[0]
    rates = state.cell_rates
    _evaluate(process, state, cell, 1, rates, 1)
    total = lowest = 0.0
    for rate in rates:
        total += rate
        lowest = min(lowest, rate)
    if lowest < 0 or not total < HIGHEST_RATE:
        total = _without_faults(state, cell)
    if not progress.half_leap:
        return total
    owed = state.owed[cell // BLOCK, :, cell % BLOCK]
    total = 0.0
    for k in range(len(rates)):
        rates[k] = rates[k] if np.isnan(owed[k]) else 0.0
        total += rates[k]
    return total


@inline
def _without_faults(state: State, cell: int) -> float:
    """Set to 0 any of `state.cell_rates` that is negative, too high or undefined, and return the total of the others.

    Unless it is negative only by round-off, such a rate is noted as a fault, which ends the run.
    """
    rates = state.cell_rates
    total = 0.0
    for rate in rates:
        total += rate if 0 < rate < HIGHEST_RATE else 0.0
    for k in range(len(rates)):
        if not 0 <= rates[k] < HIGHEST_RATE:
            if not -1e-9 * total - 1e-12 < rates[k] < 0:
                note_fault(state, k, cell, rates[k])
            rates[k] = 0.0
    return total


@inline
def note_fault(state: State, k: int, cell: int, rate: float) -> None:
    """Note the first rate that has no meaning, for the run to explain when it stops."""
    progress = state.progress[0]
    if progress.fault == NONE:
        progress.fault = k
        progress.fault_cell = cell
        progress.fault_rate = rate


@inline
def awake_block(state: State, block: int) -> int:
    """The number of cells in a block, or 0 if none of them is awake."""
    flags = state.is_awake[block * BLOCK : (block + 1) * BLOCK]
    awake = 0
    for n in range(len(flags)):
        awake |= flags[n]
    return len(flags) if awake else 0


@subroutine
def block_rates(process: Process, state: State, block: int, cells: int) -> None:
    """Fill `state.rates[block]` with the rate of each channel in its first so many cells."""
    rates = state.rates[block]
    faults = 0
    _evaluate(process, state, block * BLOCK, cells, rates, BLOCK)
    for k in range(len(rates)):
        row = rates[k]
        for n in range(cells):
            faults += (row[n] < 0) | (row[n] >= HIGHEST_RATE) | (row[n] != row[n])
    if not faults:
        return
    for n in range(cells):
        _evaluate(process, state, block * BLOCK + n, 1, state.cell_rates, 1)
        _without_faults(state, block * BLOCK + n)
        for k in range(len(rates)):
            rates[k, n] = state.cell_rates[k]


@subroutine
def refresh(process: Process, state: State, moment: float) -> None:
    """Work out every rate afresh, and count the infected. In a leap, this is the a₁ that busy channels owe."""
    progress = state.progress[0]
    leaves = state.tree[len(state.tree) // 2 :]
    half = progress.half_leap
    infected = 0.0
    for block in range(len(state.rates)):
        first = block * BLOCK
        cells = awake_block(state, block)
        if not cells:
            continue
        for cell in range(first, first + cells):
            if state.is_awake[cell]:
                infected += number_in(state, process.infected, cell)
                look_over(process, state, cell, moment)
        block_rates(process, state, block, cells)
        totals = leaves[first : first + cells]
        totals[:] = 0.0
        for k in range(len(process.channels)):
            rates = state.rates[block, k]
            if not half:
                for n in range(cells):
                    totals[n] += rates[n]
                continue
            owed = state.owed[block, k]
            least = least_busy_mean(process, state, k)
            for n in range(cells):
                mean = rates[n] * half
                has_grown_busy = np.isnan(owed[n]) & (mean >= least)
                owed[n] = mean if has_grown_busy else owed[n] + mean
                totals[n] += rates[n] if np.isnan(owed[n]) else 0.0
    add_up(state.tree)
    if progress.infected and not infected:
        progress.extinction_time = moment
    progress.infected = infected
    progress.most_infected = max(progress.most_infected, infected)
