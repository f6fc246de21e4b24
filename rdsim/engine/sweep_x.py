"""The first pass of a step: patch by patch, form the right-hand side and solve along x.

Earlier rates and the factors are worked out again rather than stored, as arithmetic is cheaper than memory.
"""

import numpy as np

from rdsim.engine.diffusion import IMMOBILE, Diffusion, inflow
from rdsim.engine.machinery.bundles import as_lines
from rdsim.engine.machinery.jit import inline, kernel
from rdsim.engine.machinery.reaction_kernel import Reaction, react
from rdsim.engine.machinery.vectors import LANES, highest, load, prefetch, store, where, zeros
from rdsim.engine.machinery.workspace import (
    DECAY,
    FACES,
    GROWTH,
    KIND,
    RATES,
    ROWS,
    SPREAD,
    STRIP,
    Levels,
    Workspace,
    clear,
)
from rdsim.engine.sbdf import Step, blend
from rdsim.engine.tridiagonal import factor_lines, solve_lines

LIFT = 1e-290
"""Subnormal numbers are very slow on some processors, and the tail of a front runs through them. Adding this to
the right-hand side keeps the sweeps above them. It is removed with all else that is below UNDERFLOW."""


@kernel
def sweep_x(work: Workspace, step: Step, u: Levels, diffusion: Diffusion, reaction: Reaction) -> None:
    """Leave (1 − θLx)⁻¹ of the right-hand side in `u.new`."""
    for n, (top, bottom, start, stop) in enumerate(work.own_patches):
        for row in range(top, bottom):
            for first in range(start, stop, STRIP):
                _right_hand_side(work, step, u, diffusion, reaction, row, first, min(first + STRIP, stop))
        for bundle in work.bundles[n, : -(-work.bundles.shape[1] * (bottom - top) // LANES)]:
            _solve(work, step.theta, u.new, diffusion.faces, bundle, start, stop)


@inline
def recall_rates(work: Workspace, step: Step, u: Levels, reaction: Reaction, row: int, start: int, stop: int) -> None:
    """Fill the three RATES rows with f now, before and earlier. A state that has no weight is not read."""
    react(reaction, u.now, step.time_now, row, start, stop, work.rows[RATES])
    react(reaction, u.before, step.time_before, row, start, stop, work.rows[RATES + 1])
    if step.reach[1]:
        react(reaction, u.earlier, step.time_earlier, row, start, stop, work.rows[RATES + 2])
    else:
        clear(work.rows[RATES + 2])


@inline
def _right_hand_side(
    work: Workspace, step: Step, u: Levels, diffusion: Diffusion, reaction: Reaction, row: int, start: int, stop: int
) -> None:
    recall_rates(work, step, u, reaction, row, start, stop)
    rates, rates_before, rates_earlier = work.rows[RATES], work.rows[RATES + 1], work.rows[RATES + 2]
    spreads, pitch = work.rows[SPREAD], u.new.shape[2]
    oldest = u.earlier if step.reach[1] else u.before
    for c, group in enumerate(diffusion.group):
        if group != IMMOBILE:
            inflow(diffusion, group, u.now[c], row, start, stop, spreads[c])
        earlier, before, now, out = oldest[c, row], u.before[c, row], u.now[c, row], u.new[c, row]
        for i in range(start, stop, LANES):
            prefetch(earlier, i + pitch)
            prefetch(before, i + pitch)
            prefetch(now, i + 2 * pitch)
            prefetch(out, i + pitch)
            f = load(rates[c], i - start)
            f = f + blend(step.reach, f, load(rates_before[c], i - start), load(rates_earlier[c], i - start))
            memory = blend(step.memory, load(now, i), load(before, i), load(earlier, i))
            store(out, i, memory + step.theta * (load(spreads[c], i - start) + f) + LIFT)
    if len(work.watched):
        _measure_growth(work, u.now, rates, spreads, row, start, stop)


@inline
def _measure_growth(
    work: Workspace, u: np.ndarray, f: np.ndarray, spread: np.ndarray, row: int, start: int, stop: int
) -> None:
    """The fastest relative growth and decay, by reaction, of the watched compartments taken together.

    Growth counts only where reactions add more than diffusion does. That includes the leading edge of a
    front and any seed however small, and leaves out the far tail, which has no effect on either.
    """
    growth, decay = load(work.measures[GROWTH], 0), load(work.measures[DECAY], 0)
    for i in range(start, stop, LANES):
        amount = made = moved = zeros()
        for c in work.watched:
            amount = amount + abs(load(u[c, row], i))
            made, moved = made + load(f[c], i - start), moved + load(spread[c], i - start)
        rate = where(amount != 0.0, made / amount, 0.0)
        growth, decay = highest(growth, where(moved <= made, rate, 0.0)), highest(decay, -rate)
    store(work.measures[GROWTH], 0, growth)
    store(work.measures[DECAY], 0, decay)


@inline
def _solve(
    work: Workspace, theta: float, b: np.ndarray, faces: np.ndarray, bundle: np.ndarray, start: int, stop: int
) -> None:
    pivot, carry, turned = work.x_factors[0], work.x_factors[1], work.x_factors[2]
    if work.factored[0] != theta or work.factored[1] != bundle[KIND, 0]:
        work.factored[0], work.factored[1] = theta, bundle[KIND, 0]
        factor_lines(theta, faces, as_lines(bundle[FACES]), start, stop, pivot, carry)
    solve_lines(b, as_lines(bundle[ROWS]), start, stop, pivot, carry, turned)
