"""The second pass of a step: strip by strip, solve along y, add the increment, and measure the outcome.

The way north eliminates, and the way back south does the rest while the strip is still in the cache.
"""

import numpy as np

from rdsim.engine.arrival import Arrivals, record_arrivals
from rdsim.engine.diffusion import IMMOBILE, Diffusion
from rdsim.engine.faces import Y
from rdsim.engine.machinery.jit import inline, kernel
from rdsim.engine.machinery.reaction_kernel import Reaction, react
from rdsim.engine.machinery.vectors import LANES, highest, load, prefetch, store, where
from rdsim.engine.machinery.workspace import (
    DEFECT,
    DEFICIT,
    NORTH,
    PASSED,
    PEAK,
    PIVOT,
    PREDICTION_ERROR,
    RATES,
    Levels,
    Workspace,
    clear,
)
from rdsim.engine.sbdf import Step, blend
from rdsim.engine.sweep_x import recall_rates
from rdsim.engine.tridiagonal import factor

UNDERFLOW = 1e-250
"""Anything smaller is taken as 0."""


@kernel
def sweep_y(
    work: Workspace, step: Step, u: Levels, diffusion: Diffusion, reaction: Reaction, arrivals: Arrivals
) -> None:
    """Turn what `sweep_x` left in `u.new` into the new state."""
    is_line = u.new.shape[1] == 3
    for west, east in work.own_strips:
        for top, bottom, first, last in work.patches:
            start, stop = max(west, first), min(east, last)
            for row in range(top, bottom if start < stop and not is_line else top):
                _eliminate(work, step.theta, u.new, diffusion, row, start, stop, west)

        clear(work.rows[NORTH])  # No NaN may be left over from a failed step.
        for top, bottom, first, last in work.patches[::-1]:
            start, stop = max(west, first), min(east, last)
            for row in range(bottom - 1 if start < stop else top - 1, top - 1, -1):
                for c, group in enumerate(diffusion.group):
                    _advance(work, step, u, c, IMMOBILE if is_line else group, row, start, stop, west)
                record_arrivals(arrivals, step, u, row, start, stop)
                if reaction.abrupt:
                    _measure_defect(work, step, u, reaction, row, start, stop)


@inline
def _eliminate(
    work: Workspace, theta: float, b: np.ndarray, diffusion: Diffusion, row: int, start: int, stop: int, west: int
) -> None:
    """Factor one row of the strip and turn its b into pivot × y, of which k times the last is carry × y."""
    pivots, faces, rows = work.rows[PIVOT], diffusion.faces, diffusion.rows
    for group in range(len(diffusion.rows)):
        g_north, carry, passed = faces[rows[group, Y, row + 1]], work.y_carry[group, row], work.rows[PASSED, group]
        for i in range(start, stop, LANES):
            own_pivot, own_carry, passed_on = factor(theta * load(g_north, i), load(passed, i - west))
            store(pivots[group], i - west, own_pivot)
            store(carry, i - west, own_carry)
            store(passed, i - west, passed_on)
    for c, group in enumerate(diffusion.group):
        if group != IMMOBILE:
            g_south, south, here, pivot = faces[rows[group, Y, row]], b[c, row - 1], b[c, row], pivots[group]
            for i in range(start, stop, LANES):
                prefetch(here, i + 2 * b.shape[2])
                store(here, i, load(pivot, i - west) * (load(here, i) + theta * load(g_south, i) * load(south, i)))


@inline
def _advance(
    work: Workspace, step: Step, u: Levels, c: int, group: int, row: int, start: int, stop: int, west: int
) -> None:
    """Substitute and add the increment. Note how far it is from the guess, and how high and low the result goes."""
    earlier, before, now, new = u.earlier[c, row], u.before[c, row], u.now[c, row], u.new[c, row]
    carry, north, next_row = work.y_carry[group, row], work.rows[NORTH, c], u.new.shape[2]
    measures = work.measures[PREDICTION_ERROR, c], work.measures[PEAK, c], work.measures[DEFICIT, c]
    miss, peak, deficit = load(measures[0], 0), load(measures[1], 0), load(measures[2], 0)
    for i in range(start, stop, LANES):
        prefetch(earlier, i - next_row)
        prefetch(before, i - next_row)
        prefetch(now, i - next_row)
        prefetch(new, i - next_row)
        delta = load(new, i)
        if group != IMMOBILE:
            delta = delta + load(carry, i - west) * load(north, i - west)
            store(north, i - west, delta)
        guess = blend(step.guess, load(now, i), load(before, i), load(earlier, i))
        value = load(now, i) + delta
        value = where(abs(value) < UNDERFLOW, 0.0, value)
        store(new, i, value)
        miss, peak, deficit = highest(miss, abs(delta - guess)), highest(peak, value), highest(deficit, -value)
    store(measures[0], 0, miss)
    store(measures[1], 0, peak)
    store(measures[2], 0, deficit)


@inline
def _measure_defect(
    work: Workspace, step: Step, u: Levels, reaction: Reaction, row: int, start: int, stop: int
) -> None:
    """How far f at the end of the step is from the extrapolation that the step relied on."""
    recall_rates(work, step, u, reaction, row, start, stop)
    react(reaction, u.new, step.time_new, row, start, stop, work.rows[RATES + 3])
    for c in range(len(u.new)):
        defect, rates = load(work.measures[DEFECT, c], 0), work.rows[RATES:, c]
        for i in range(0, stop - start, LANES):
            now, before, earlier, new = load(rates[0], i), load(rates[1], i), load(rates[2], i), load(rates[3], i)
            defect = highest(defect, abs(new - now - blend(step.reach, now, before, earlier)))
        store(work.measures[DEFECT, c], 0, defect)
