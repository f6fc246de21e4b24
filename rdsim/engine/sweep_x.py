"""The first pass of a step: patch by patch, form the right-hand side and solve along x.

Earlier rates and the factors are worked out again rather than stored, as arithmetic is cheaper than memory.
"""

from rdsim.compiler.jit import inline, kernel, pasted
from rdsim.compiler.vectors import LANES, highest, load, prefetch, store, where
from rdsim.engine.diffusion import IMMOBILE, Diffusion, inflow
from rdsim.engine.faces import X
from rdsim.engine.machinery.bundles import as_lines
from rdsim.engine.machinery.reaction_kernel import Reaction, react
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
    Shares,
    Workspace,
)
from rdsim.engine.problem import Problem
from rdsim.engine.sbdf import Step, blend
from rdsim.engine.tridiagonal import factor_line, factor_lines, solve_line, solve_lines

LIFT = 1e-290
"""Subnormal numbers are very slow on some processors, and the tail of a front runs through them. Adding this to
the right-hand side keeps the sweeps above them. It is removed with all else that is below UNDERFLOW."""


@kernel
def sweep_x(work: Workspace, problem: Problem, turns: tuple[Levels, ...], step: Step, dt: float) -> None:
    """Leave (1 − θLx)⁻¹ of the right-hand side in `u.new`, for the share and the step of `work.task`."""
    shares, diffusion, reaction, patches = problem.shares, problem.diffusion, problem.reaction, problem.shares.patches
    share, u, t = work.task[0], turns[work.task[1] & 3], work.task[1] * dt
    for n in range(shares.first_patch[share], shares.first_patch[share + 1]):
        top, bottom, start, stop = patches[n, 0], patches[n, 1], patches[n, 2], patches[n, 3]
        for row in range(top, bottom):
            for first in range(start, stop, STRIP):
                _right_hand_side(work, step, t, u, diffusion, reaction, row, first, min(first + STRIP, stop))
        if not shares.solves:
            continue
        if u.new.shape[1] == 3:
            _solve_line(work, step.theta, u, diffusion, start, stop)
        else:
            _solve_patch(work, shares, n, step.theta, u, diffusion, start, stop)


@inline
def recall_rates(
    work: Workspace, step: Step, t: float, u: Levels, reaction: Reaction, row: int, start: int, stop: int
) -> int:
    """Fill the RATES rows with f now, before and, if that has any weight, earlier. Returns the last row filled."""
    react(reaction, u.now, t + step.time_now, row, start, stop, work.rows, RATES)
    react(reaction, u.before, t + step.time_before, row, start, stop, work.rows, RATES + 1)
    if step.reach[1]:
        react(reaction, u.earlier, t + step.time_earlier, row, start, stop, work.rows, RATES + 2)
    return RATES + 2 if step.reach[1] else RATES + 1


@inline
def _right_hand_side(
    work: Workspace,
    step: Step,
    t: float,
    u: Levels,
    diffusion: Diffusion,
    reaction: Reaction,
    row: int,
    start: int,
    stop: int,
) -> None:
    oldest_rates = recall_rates(work, step, t, u, reaction, row, start, stop)
    rows, oldest = work.rows, u.earlier if step.reach[1] else u.before
    for c in range(len(u.new)):
        lead = 0.0
        if diffusion.group[c] != IMMOBILE:
            lead = step.lead
            inflow(diffusion, u, lead, c, row, start, stop, rows, SPREAD)
        for i in range(start, stop, LANES):
            prefetch(oldest, (c, row + 1, i))
            prefetch(u.before, (c, row + 2, i))
            prefetch(u.now, (c, row + 2, i))
            prefetch(u.new, (c, row + 1, i))
            f, j = load(rows, (RATES, c, i - start)), i - start
            f = f + blend(step.reach, f, load(rows, (RATES + 1, c, j)), load(rows, (oldest_rates, c, j)))
            now, before = load(u.now, (c, row, i)), load(u.before, (c, row, i))
            memory = blend((step.memory[0] + lead, step.memory[1]), now, before, load(oldest, (c, row, i)))
            store(u.new, (c, row, i), memory + step.theta * (load(rows, (SPREAD, c, j)) + f) + LIFT)
    _measure_growth(work, u, row, start, stop)


@pasted
def _measure_growth(work: Workspace, u: Levels, row: int, start: int, stop: int) -> None:
    """The fastest relative growth and decay, by reaction, of the watched compartments taken together.

    Growth counts only where reactions add more than diffusion does. That includes the leading edge of a
    front and any seed however small, and leaves out the far tail, which has no effect on either.
    """
    growth, decay = load(work.measures, (GROWTH, 0, 0)), load(work.measures, (DECAY, 0, 0))
    first, count = work.watched[0] if len(work.watched) else 0, len(work.watched)
    for i in range(start, stop if count else start, LANES):
        amount, j = abs(load(u.now, (first, row, i))), i - start
        made, moved = load(work.rows, (RATES, first, j)), load(work.rows, (SPREAD, first, j))
        for n in range(1, count):
            c = work.watched[n]
            amount = amount + abs(load(u.now, (c, row, i)))
            made, moved = made + load(work.rows, (RATES, c, j)), moved + load(work.rows, (SPREAD, c, j))
        rate = where(amount != 0.0, made / amount, 0.0)
        growth, decay = highest(growth, where(moved <= made, rate, 0.0)), highest(decay, -rate)
    store(work.measures, (GROWTH, 0, 0), growth)
    store(work.measures, (DECAY, 0, 0), decay)


@inline
def _solve_patch(
    work: Workspace, shares: Shares, n: int, theta: float, u: Levels, diffusion: Diffusion, start: int, stop: int
) -> None:
    for bundle in shares.bundles[n]:
        if work.factored[0] != theta or work.factored[1] != bundle[KIND, 0]:
            work.factored[0], work.factored[1] = theta, bundle[KIND, 0]
            factor_lines(theta, diffusion.faces, as_lines(bundle[FACES]), start, stop, work.x_factors)
        solve_lines(u.new, as_lines(bundle[ROWS]), start, stop, work.x_factors)


@pasted
def _solve_line(work: Workspace, theta: float, u: Levels, diffusion: Diffusion, start: int, stop: int) -> None:
    for group in range(len(diffusion.rows) if work.factored[0] != theta or work.factored[1] != start else 0):
        factor_line(theta, diffusion.faces, diffusion.rows[group, X, 1], start, stop, work.x_factors, 2 * group)
    work.factored[0], work.factored[1] = theta, start
    for c in range(len(u.new)):
        if diffusion.group[c] != IMMOBILE:
            solve_line(u.new, c, start, stop, work.x_factors, 2 * diffusion.group[c])
