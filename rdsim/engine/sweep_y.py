"""The second pass of a step: strip by strip, solve along y, add the increment, and measure the outcome.

Each half of a strip is eliminated towards the middle. There the two meet, and each goes back out, doing the rest while
it is still in the cache. With y and c the last value and carry of one half, and y′ and c′ those of the other, the δ
just across the middle is (y′ + c′ y) / (1 − c c′).
"""

from rdsim.compiler.jit import inline, kernel
from rdsim.compiler.vectors import LANES, highest, load, prefetch, store, where
from rdsim.engine.arrival import record_arrivals
from rdsim.engine.diffusion import IMMOBILE, Diffusion
from rdsim.engine.faces import Y
from rdsim.engine.local_error import is_due, measure_local_error
from rdsim.engine.machinery.reaction_kernel import Reaction, react
from rdsim.engine.machinery.workspace import (
    CARRY,
    DEFECT,
    DEFECTS,
    DEFICIT,
    PASSED,
    PEAK,
    PIVOT,
    PREDICTION_ERROR,
    RATES,
    SOLVED,
    VALUE,
    Levels,
    Shares,
    Workspace,
)
from rdsim.engine.problem import Problem
from rdsim.engine.sbdf import Step, blend
from rdsim.engine.sweep_x import recall_rates
from rdsim.engine.tridiagonal import factor

UNDERFLOW = 1e-250
"""Anything smaller is taken as 0."""


@kernel
def sweep_y(work: Workspace, problem: Problem, turns: tuple[Levels, ...], step: Step, dt: float) -> None:
    """Turn what `sweep_x` left in `u.new` into the new state. A round of strips has an inward phase and an outward."""
    shares, diffusion, patches = problem.shares, problem.diffusion, problem.shares.patches
    share, u, t, phase = work.task[0], turns[work.task[1] & 3], work.task[1] * dt, work.task[2] - 1
    slots, solves, is_outward = shares.strips.shape[1], shares.solves and u.new.shape[1] > 3, phase % 2 == 1
    half, slot = share // slots, share % slots
    west, east = shares.strips[phase // 2, slot, 0], shares.strips[phase // 2, slot, 1]
    if not (solves or is_outward):
        return
    if solves:
        _begin(work, shares, share, step.theta, diffusion, is_outward, west, east)

    has_defects = problem.reaction.abrupt or step.correction != 0
    is_checked = is_due(problem.local_check, work.task[1])
    first, last = shares.first_patch[half * slots], shares.first_patch[half * slots + slots] - 1
    way = 1 if (half == 1) == is_outward else -1
    for k in range(last - first + 1):
        n = first + k if way == 1 else last - k
        top, bottom, start, stop = patches[n, 0], patches[n, 1], max(west, patches[n, 2]), min(east, patches[n, 3])
        for j in range(bottom - top if start < stop else 0):
            row = top + j if way == 1 else bottom - 1 - j
            if not is_outward:
                _eliminate(work, shares, share, step.theta, u, diffusion, row, way, start, stop, west)
                continue
            for c in range(len(u.new)):
                group = diffusion.group[c] if solves else IMMOBILE
                _advance(work, shares, slot, step, u, c, group, row, way, start, stop, west)
            if has_defects:
                _correct(work, step, t, u, problem.reaction, row, start, stop)
            elif is_checked:
                react(problem.reaction, u.now, t + step.time_now, row, start, stop, work.rows, RATES)
            if is_checked:
                measure_local_error(work, problem.local_check, step, u, has_defects, row, start, stop)
            record_arrivals(problem.arrivals, step, t, u, row, start, stop)


@inline
def _begin(
    work: Workspace,
    shares: Shares,
    share: int,
    theta: float,
    diffusion: Diffusion,
    is_outward: bool,
    west: int,
    east: int,
) -> None:
    """On the way in nothing has been passed on yet. The way out starts from the δ across the middle."""
    seams, other = shares.seams, (share + len(shares.seams) // 2) % len(shares.seams)
    for c in range(len(diffusion.group)):
        group = diffusion.group[c]
        for i in range(0, east - west if group != IMMOBILE else 0, LANES):
            if not is_outward:
                store(seams, (share, PASSED, group, i), 0.0)
                continue
            k = theta * load(diffusion.faces, (diffusion.rows[group, Y, shares.middle], west + i))
            carry, across = load(seams, (share, CARRY, group, i)), load(seams, (other, CARRY, group, i))
            # 1 − c is passed / k, so here too nothing is subtracted.
            rest = load(seams, (share, PASSED, group, i)) + carry * load(seams, (other, PASSED, group, i))
            y = load(seams, (other, VALUE, c, i)) + across * load(seams, (share, VALUE, c, i))
            store(work.rows, (SOLVED, c, i), where(rest != 0.0, y * (k / rest), 0.0))


@inline
def _eliminate(
    work: Workspace,
    shares: Shares,
    share: int,
    theta: float,
    u: Levels,
    diffusion: Diffusion,
    row: int,
    way: int,
    start: int,
    stop: int,
    west: int,
) -> None:
    """Factor one row of the strip and turn its b into pivot × y, of which k times the last is carry × y."""
    b, faces, seams, slot = u.new, diffusion.faces, shares.seams, share % len(shares.y_carry)
    is_last = row + (way == 1) == shares.middle
    for group in range(len(diffusion.rows)):
        ahead = diffusion.rows[group, Y, row + (way == 1)]
        for i in range(start, stop, LANES):
            seam = share, PASSED, group, i - west
            pivot, carry, passed = factor(theta * load(faces, (ahead, i)), load(seams, seam))
            store(work.rows, (PIVOT, group, i - west), pivot)
            store(shares.y_carry, (slot, group, row, i - west), carry)
            store(seams, seam, passed)
            if is_last:
                store(seams, (share, CARRY, group, i - west), carry)
    for c in range(len(b)):
        if diffusion.group[c] != IMMOBILE:
            own, behind = diffusion.group[c], diffusion.rows[diffusion.group[c], Y, row + (way != 1)]
            for i in range(start, stop, LANES):
                prefetch(b, (c, row + 2 * way, i))
                y = load(b, (c, row, i)) + theta * load(faces, (behind, i)) * load(b, (c, row - way, i))
                y = load(work.rows, (PIVOT, own, i - west)) * y
                store(b, (c, row, i), y)
                if is_last:
                    store(seams, (share, VALUE, c, i - west), y)


@inline
def _advance(
    work: Workspace,
    shares: Shares,
    slot: int,
    step: Step,
    u: Levels,
    c: int,
    group: int,
    row: int,
    way: int,
    start: int,
    stop: int,
    west: int,
) -> None:
    """Substitute and add the increment. Note how far it is from the guess, and how high and low the result goes."""
    measures, rows, carries, lead = work.measures, work.rows, shares.y_carry, step.lead
    miss, peak = load(measures, (PREDICTION_ERROR, c, 0)), load(measures, (PEAK, c, 0))
    deficit = load(measures, (DEFICIT, c, 0))
    for i in range(start, stop, LANES):
        here, next_row = (c, row, i), (c, row + way, i)
        prefetch(u.earlier, next_row)
        prefetch(u.before, next_row)
        prefetch(u.now, next_row)
        prefetch(u.new, next_row)
        delta, now, before = load(u.new, here), load(u.now, here), load(u.before, here)
        if group != IMMOBILE:
            delta = delta + load(carries, (slot, group, row, i - west)) * load(rows, (SOLVED, c, i - west))
            store(rows, (SOLVED, c, i - west), delta)
            delta = delta + lead * (now - before)
        guess, value = blend(step.guess, now, before, load(u.earlier, here)), now + delta
        value = where(abs(value) < UNDERFLOW, 0.0, value)
        store(u.new, here, value)
        miss, peak, deficit = highest(miss, abs(delta - guess)), highest(peak, value), highest(deficit, -value)
    store(measures, (PREDICTION_ERROR, c, 0), miss)
    store(measures, (PEAK, c, 0), peak)
    store(measures, (DEFICIT, c, 0), deficit)


@inline
def _correct(
    work: Workspace, step: Step, t: float, u: Levels, reaction: Reaction, row: int, start: int, stop: int
) -> None:
    """Measure how far f at the end of the step is from the extrapolation that it relied on, and make up a part."""
    rows, measures, oldest = work.rows, work.measures, recall_rates(work, step, t, u, reaction, row, start, stop)
    react(reaction, u.new, t + step.time_new, row, start, stop, rows, DEFECTS)
    for c in range(len(u.new)):
        largest, deficit = load(measures, (DEFECT, c, 0)), load(measures, (DEFICIT, c, 0))
        for i in range(start, stop, LANES):
            now, j = load(rows, (RATES, c, i - start)), i - start
            expected = blend(step.reach, now, load(rows, (RATES + 1, c, j)), load(rows, (oldest, c, j)))
            defect = load(rows, (DEFECTS, c, j)) - now - expected
            store(rows, (DEFECTS, c, j), defect)
            value = load(u.new, (c, row, i)) + step.correction * defect
            value = where(abs(value) < UNDERFLOW, 0.0, value)
            store(u.new, (c, row, i), value)
            largest, deficit = highest(largest, abs(defect)), highest(deficit, -value)
        store(measures, (DEFECT, c, 0), largest)
        store(measures, (DEFICIT, c, 0), deficit)
