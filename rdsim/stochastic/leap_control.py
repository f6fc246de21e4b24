"""Step-size control for tau-leaping: how long a leap may be, and whether it pays.

No count may change in a leap by more than the precision, and none may turn over too fast. The first rule is as in
Cao, Gillespie & Petzold, "Efficient step size selection for the tau-leaping simulation method". A *pace* here is the
inverse of the longest leap that a rule allows.

Each cell is judged by its own counts, so that a small outbreak is as accurate beside a large one as it is alone. What
hops or jumps in counts too, as those who arrive may multiply faster than anything where they came from.
"""

import math

import numpy as np

from rdsim.compiler.jit import inline, pasted, subroutine
from rdsim.stochastic.jumps import appeal, total_appeal
from rdsim.stochastic.process import BLOCK, NONE, Process, State
from rdsim.stochastic.rates import awake_block, is_leaped, least_busy_mean
from rdsim.stochastic.sum_tree import TOTAL

_TURNOVER = 0.5  # the share of a compartment that may leave it in a leap
_FLOOD = 100  # Unforeseen single events are a flood if they cost so many times the leap.
_NOISE = 5  # Neighbours differ by about √count from noise alone, and so many times that is no trend to follow.


@subroutine
def longest_leap(process: Process, state: State) -> tuple[float, int]:
    """The longest leap that is accurate, and the number of cells that it would work through.

    `state.rates` have to be fresh.
    """
    pace = 0.0
    busy = 0
    for block in range(len(state.rates)):
        cells = awake_block(state, block)
        state.is_busy[block] = cells > 0
        busy += cells
    for row in range(process.compartments):
        for block in range(len(state.rates)):
            if state.is_busy[block]:
                pace = max(pace, _pace(process, state, row, block))
    for k in range(len(process.channels)):
        if process.channels[k].jump != NONE:
            pace = _pace_with_landings(process, state, k, pace)
    return 1 / pace, busy


@subroutine
def _pace_with_landings(process: Process, state: State, k: int, pace: float) -> float:
    """The pace, raised if need be so that channel k's jumps in bulk change no count where they land too much."""
    places = process.destinations
    channel = process.channels[k]
    cells = len(state.is_awake)
    least_busy_rate = 2 * least_busy_mean(process, state, k) * pace
    total = highest = 0.0
    for cell in range(cells):
        rate = state.rates[cell // BLOCK, k, cell % BLOCK] if state.is_busy[cell // BLOCK] else 0.0
        total += rate if rate >= least_busy_rate else 0.0
        highest = max(highest, rate)

    if not total:
        return pace

    landing_pace = 0.0
    for cell in range(cells):
        if state.is_busy[cell // BLOCK] and state.rates[cell // BLOCK, k, cell % BLOCK] >= least_busy_rate:
            nearest, all_appeal = total_appeal(places, channel.jump, cell)
            for landing in range(cells):  # as if all the jumps were from this cell
                arrivals = total * appeal(places, channel.jump, cell, landing, nearest) / all_appeal
                allowed = process.precision * state.counts[channel.target, landing] + 1
                landing_pace = max(landing_pace, arrivals / allowed)
    pace_without_bulk = 1.01 * highest / (2 * least_busy_mean(process, state, k))
    return max(pace, min(landing_pace, pace_without_bulk))


@inline
def affordable_leap(state: State, cost: float) -> float:
    """The longest leap that experience allows, given the cost of one in events. It always allows one that pays."""
    return max(state.progress[0].reach, 4 * cost / state.tree[TOTAL])


@subroutine
def leap_pays(process: Process, state: State, length: float, cost: float) -> bool:
    """Whether a leap would replace more events than it costs. For an untried length, only bulk events count."""
    if state.tree[TOTAL] * length <= cost:
        return False
    if length <= state.progress[0].reach:
        return True
    in_bulk = 0.0
    for cell in range(len(state.is_awake)):
        if not state.is_awake[cell]:
            continue
        for k in range(len(process.channels)):
            channel = process.channels[k]
            events = state.rates[cell // BLOCK, k, cell % BLOCK] * length
            source = state.counts[channel.target if channel.source == NONE else channel.source, cell]
            target = state.counts[channel.source if channel.target == NONE else channel.target, cell]
            if is_leaped(process, state, k, events / 2, min(source, target)):
                in_bulk += events
    return in_bulk > cost


@inline
def learn_from_leap(state: State, length: float, surplus: float, cost: float) -> None:
    """Change the longest leap that experience allows, after a leap of this length.

    `surplus` is how many more single events there were than the rates at its start foretold. A rare event can set off
    a flood of others, which are then fired one by one to the end of the leap. So leaps lengthen by degrees, and after
    a flood only slowly.
    """
    progress = state.progress[0]
    if surplus > _FLOOD * cost:
        progress.reach = length / 2
        progress.floods += 1
    else:
        lengthening = 1 + 1 / _FLOOD if progress.floods else 2
        progress.reach = max(progress.reach, length * lengthening)


@pasted
def _pace(process: Process, state: State, row: int, block: int) -> float:
    """The inverse of the longest leap for one compartment in one block."""
    counts = state.counts[row, block * BLOCK : (block + 1) * BLOCK]
    gain = state.flows[0]  # by transitions and by hops, as is the loss
    loss = state.flows[1]
    hops_out = state.flows[2]
    jumps = state.flows[3]
    for n in range(BLOCK):
        gain[n] = loss[n] = hops_out[n] = jumps[n] = 0.0
    for k in range(len(process.channels)):
        channel = process.channels[k]
        rates = state.rates[block, k]
        if channel.jump != NONE:  # Any share of them may be made up for by those that land here.
            if channel.source == row:
                for n in range(len(counts)):
                    jumps[n] += rates[n]
            continue
        if channel.source == row:
            for n in range(len(counts)):
                loss[n] += rates[n]
                hops_out[n] += rates[n] if channel.shift else 0.0
        if channel.target == row:
            # What enters comes from cells that lie across two blocks.
            origin, offset = divmod(block * BLOCK - channel.shift, BLOCK)
            for part in range(2):
                if 0 <= origin + part < len(state.rates) and state.is_busy[origin + part]:
                    sent = state.rates[origin + part, k, :offset] if part else state.rates[origin, k, offset:]
                    got = gain[part * (BLOCK - offset) :]
                    for n in range(len(sent)):
                        got[n] += sent[n]
    paces = gain[: len(counts)]  # They take the place of the gains.
    for n in range(len(counts)):
        count = counts[n] if counts[n] > 1 else 1.0
        trend = abs(gain[n] - loss[n]) + jumps[n] - _NOISE * hops_out[n] / math.sqrt(count)
        change = trend / (process.precision * count + 1)
        turnover = (loss[n] + jumps[n]) / (_TURNOVER * count)
        paces[n] = change if change > turnover else turnover
    return _highest(paces)


@inline
def _highest(values: np.ndarray) -> float:
    """The highest of numbers that are 0 or more. Their bits are in the same order, and compare several at a time."""
    bits = values.view(np.int64)
    highest = 0
    for n in range(len(bits)):
        highest = max(highest, bits[n])
    return np.int64(highest).view(np.float64)
