"""Chooses the length of a leap: so that no count changes by more than the precision, and none turns over too fast.

The first is as in Cao, Gillespie & Petzold, "Efficient step size selection for the tau-leaping simulation method".
Each cell is judged by its own counts, so that a small outbreak is as accurate beside a large one as it is alone. A
count that rises only by what hops in is let be: it follows its neighbours, whose loss is judged.
"""

import math

import numpy as np

from rdsim.chance.process import BLOCK, NONE, Process, State
from rdsim.chance.rates import awake_block
from rdsim.engine.compiling.jit import inline, pasted, subroutine

_TURNOVER = 0.5  # the share of a compartment that may leave it in a leap
_NOISE = 5  # Neighbours differ by about √count by chance alone, and so many times that is no trend to follow.


@subroutine
def longest_leap(process: Process, state: State) -> tuple[float, int]:
    """Also the number of cells that it would work through. `state.rates` have to be fresh."""
    pace, busy = 0.0, 0
    for block in range(len(state.rates)):
        cells = awake_block(state, block)
        state.is_busy[block], busy = cells > 0, busy + cells
    for row in range(process.compartments):
        for block in range(len(state.rates)):
            if state.is_busy[block]:
                pace = max(pace, _pace(process, state, row, block))
    return 1 / pace, busy


@pasted
def _pace(process: Process, state: State, row: int, block: int) -> float:
    """The inverse of the longest leap for one compartment in one block."""
    counts = state.counts[row, block * BLOCK : (block + 1) * BLOCK]
    gain = state.flows[0]  # by transitions and by hops, as is the loss
    loss = state.flows[1]
    hops_in = state.flows[2]
    hops_out = state.flows[3]
    jumps = state.flows[4]
    for n in range(BLOCK):
        gain[n] = loss[n] = hops_in[n] = hops_out[n] = jumps[n] = 0.0
    for k in range(len(process.channels)):
        channel, rates = process.channels[k], state.rates[block, k]
        if channel.jump != NONE:  # Any share of them may be made up for by those that land here.
            for n in range(len(counts) if channel.source == row else 0):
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
                    hopped = hops_in[part * (BLOCK - offset) :]
                    for n in range(len(sent)):
                        got[n] += sent[n]
                        hopped[n] += sent[n] if channel.shift else 0.0
    for n in range(len(counts)):
        count = counts[n] if counts[n] > 1 else 1.0
        net = gain[n] - loss[n]
        inflow = hops_in[n] - hops_out[n]
        if net > 0 and inflow > 0:
            net = net - inflow if net > inflow else 0.0
        trend = abs(net) + jumps[n] - _NOISE * hops_out[n] / math.sqrt(count)
        change = trend / (process.precision * count + 1)
        turnover = (loss[n] + jumps[n]) / (_TURNOVER * count)
        gain[n] = change if change > turnover else turnover
    return _highest(gain[: len(counts)])


@inline
def _highest(values: np.ndarray) -> float:
    """Of numbers that are 0 or more. They are in the order of their bits, which can be compared several at a time."""
    bits, highest = values.view(np.int64), 0
    for n in range(len(bits)):
        highest = max(highest, bits[n])
    return np.int64(highest).view(np.float64)
