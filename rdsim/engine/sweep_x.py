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
    SHARE,
    SPREAD,
    STEP,
    STRIP,
    Levels,
    Segment,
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
    shares = problem.shares
    patches = shares.patches
    share = work.task[SHARE]
    u = turns[work.task[STEP] & 3]
    t = work.task[STEP] * dt
    for n in range(shares.first_patch[share], shares.first_patch[share + 1]):
        top, bottom = patches[n, 0], patches[n, 1]
        start, stop = patches[n, 2], patches[n, 3]
        for row in range(top, bottom):
            for first in range(start, stop, STRIP):
                _right_hand_side(work, problem, step, t, u, Segment(row, first, min(first + STRIP, stop)))
        if not shares.solves:
            continue
        if u.new.shape[1] == 3:  # one row, and its border
            _solve_line(work, problem.diffusion, step.theta, u, start, stop)
        else:
            _solve_patch(work, problem, n, step.theta, u)


@inline
def recall_rates(work: Workspace, reaction: Reaction, step: Step, t: float, u: Levels, segment: Segment) -> int:
    """Fill the RATES rows with f now, before and, if that has any weight, earlier. Returns the last row filled."""
    react(reaction, u.now, t + step.time_now, segment, work.rows, RATES)
    react(reaction, u.before, t + step.time_before, segment, work.rows, RATES + 1)
    if step.reach[1]:
        react(reaction, u.earlier, t + step.time_earlier, segment, work.rows, RATES + 2)
    return RATES + 2 if step.reach[1] else RATES + 1


@inline
def _right_hand_side(work: Workspace, problem: Problem, step: Step, t: float, u: Levels, segment: Segment) -> None:
    """Write the right-hand side of the formula in `sbdf.py` to a segment of `u.new`."""
    row, start, stop = segment
    oldest_rates = recall_rates(work, problem.reaction, step, t, u, segment)
    rows = work.rows
    oldest = u.earlier if step.reach[1] else u.before
    for c in range(len(u.new)):
        lead = 0.0
        if problem.diffusion.group[c] != IMMOBILE:
            lead = step.lead
            inflow(problem.diffusion, u, lead, c, segment, rows)
        for i in range(start, stop, LANES):
            prefetch(oldest, (c, row + 1, i))
            prefetch(u.before, (c, row + 2, i))
            prefetch(u.now, (c, row + 2, i))
            prefetch(u.new, (c, row + 1, i))
            j = i - start
            f = load(rows, (RATES, c, j))
            f = f + blend(step.reach, f, load(rows, (RATES + 1, c, j)), load(rows, (oldest_rates, c, j)))
            now = load(u.now, (c, row, i))
            before = load(u.before, (c, row, i))
            memory = blend((step.memory[0] + lead, step.memory[1]), now, before, load(oldest, (c, row, i)))
            store(u.new, (c, row, i), memory + step.theta * (load(rows, (SPREAD, c, j)) + f) + LIFT)
    if len(work.watched):
        _measure_growth(work, u, segment)


@pasted
def _measure_growth(work: Workspace, u: Levels, segment: Segment) -> None:
    """Measure the fastest relative growth and decay, by reaction, of the watched compartments taken together.

    Growth counts only where reactions add more than diffusion does. That includes the leading edge of a
    front and any seed however small, and leaves out the far tail, which has no effect on either.
    """
    row, start, stop = segment
    growth = load(work.measures, (GROWTH, 0, 0))
    decay = load(work.measures, (DECAY, 0, 0))
    first = work.watched[0]
    for i in range(start, stop, LANES):
        j = i - start
        amount = abs(load(u.now, (first, row, i)))
        made = load(work.rows, (RATES, first, j))
        moved = load(work.rows, (SPREAD, first, j))
        for n in range(1, len(work.watched)):
            c = work.watched[n]
            amount = amount + abs(load(u.now, (c, row, i)))
            made = made + load(work.rows, (RATES, c, j))
            moved = moved + load(work.rows, (SPREAD, c, j))
        rate = where(amount != 0.0, made / amount, 0.0)
        growth = highest(growth, where(moved <= made, rate, 0.0))
        decay = highest(decay, -rate)
    store(work.measures, (GROWTH, 0, 0), growth)
    store(work.measures, (DECAY, 0, 0), decay)


@inline
def _solve_patch(work: Workspace, problem: Problem, n: int, theta: float, u: Levels) -> None:
    """Solve along x in patch n. A bundle that is like the last has the same factors."""
    start, stop = problem.shares.patches[n, 2], problem.shares.patches[n, 3]
    for bundle in problem.shares.bundles[n]:
        if work.factored[0] != theta or work.factored[1] != bundle[KIND, 0]:
            work.factored[0] = theta
            work.factored[1] = bundle[KIND, 0]
            factor_lines(theta, problem.diffusion.faces, as_lines(bundle[FACES]), start, stop, work.x_factors)
        solve_lines(u.new, as_lines(bundle[ROWS]), start, stop, work.x_factors)


@pasted
def _solve_line(work: Workspace, diffusion: Diffusion, theta: float, u: Levels, start: int, stop: int) -> None:
    """Solve along a grid of one row. Its factors serve for as long as θ stays the same."""
    if work.factored[0] != theta or work.factored[1] != start:
        work.factored[0] = theta
        work.factored[1] = start
        for group in range(len(diffusion.rows)):
            faces = Segment(diffusion.rows[group, X, 1], start, stop)
            factor_line(theta, diffusion.faces, faces, work.x_factors, 2 * group)
    for c in range(len(u.new)):
        if diffusion.group[c] != IMMOBILE:
            solve_line(u.new, c, start, stop, work.x_factors, 2 * diffusion.group[c])
