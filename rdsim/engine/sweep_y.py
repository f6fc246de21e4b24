"""The second pass of a step: strip by strip, solve along y, add the increment, and measure the outcome.

Each half of a strip is eliminated towards the middle. There the two meet, and each goes back out, doing the rest while
it is still in the cache. With y and c the last value and carry of one half, and y′ and c′ those of the other, the δ
just across the middle is (y′ + c′ y) / (1 − c c′).
"""

from typing import NamedTuple

from rdsim.compiler.jit import inline, kernel
from rdsim.compiler.vectors import LANES, highest, load, prefetch, store, where
from rdsim.engine.arrival import record_arrivals
from rdsim.engine.diffusion import IMMOBILE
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
    PHASE,
    PIVOT,
    PREDICTION_ERROR,
    RATES,
    SHARE,
    SOLVED,
    STEP,
    VALUE,
    Levels,
    Segment,
    Workspace,
)
from rdsim.engine.problem import Problem
from rdsim.engine.sbdf import Step, blend
from rdsim.engine.sweep_x import recall_rates
from rdsim.engine.tridiagonal import factor

UNDERFLOW = 1e-250
"""Anything smaller is taken as 0."""


class _HalfStrip(NamedTuple):
    """The piece of the grid that one call works on, and in which direction."""

    share: int
    slot: int
    west: int  # its first column
    east: int  # the column after its last
    way: int  # 1 to go north, and −1 to go south
    solves: bool  # whether there is anything to solve along y


@kernel
def sweep_y(work: Workspace, problem: Problem, turns: tuple[Levels, ...], step: Step, dt: float) -> None:
    """Turn what `sweep_x` left in `u.new` into the new state. A round of strips has an inward phase and an outward."""
    shares = problem.shares
    share = work.task[SHARE]
    u = turns[work.task[STEP] & 3]
    t = work.task[STEP] * dt
    phase = work.task[PHASE] - 1
    is_outward = phase % 2 == 1
    solves = shares.solves and u.new.shape[1] > 3  # A line has three rows, with its border.
    if not (solves or is_outward):
        return

    slots = shares.strips.shape[1]
    half = share // slots
    slot = share % slots
    west = shares.strips[phase // 2, slot, 0]
    east = shares.strips[phase // 2, slot, 1]
    way = 1 if (half == 1) == is_outward else -1
    strip = _HalfStrip(share, slot, west, east, way, solves)
    if solves:
        _begin(work, problem, strip, step.theta, is_outward)

    has_defects = problem.reaction.abrupt or step.correction != 0
    is_checked = is_due(problem.local_check, work.task[STEP])
    patches = shares.patches
    first = shares.first_patch[half * slots]
    last = shares.first_patch[half * slots + slots] - 1
    for k in range(last - first + 1):
        n = first + k if way == 1 else last - k
        top, bottom = patches[n, 0], patches[n, 1]
        start, stop = max(west, patches[n, 2]), min(east, patches[n, 3])
        if start >= stop:
            continue
        for j in range(bottom - top):
            row = top + j if way == 1 else bottom - 1 - j
            segment = Segment(row, start, stop)
            if not is_outward:
                _eliminate(work, problem, strip, step.theta, u, segment)
                continue
            for c in range(len(u.new)):
                _advance(work, problem, strip, step, u, segment, c)
            if has_defects:
                _correct(work, problem.reaction, step, t, u, segment)
            elif is_checked:
                react(problem.reaction, u.now, t + step.time_now, segment, work.rows, RATES)
            if is_checked:
                measure_local_error(work, problem.local_check, step, u, segment, has_defects)
            record_arrivals(problem.arrivals, step, t, u, segment)


@inline
def _begin(work: Workspace, problem: Problem, strip: _HalfStrip, theta: float, is_outward: bool) -> None:
    """On the way in nothing has been passed on yet. The way out starts from the δ across the middle."""
    diffusion = problem.diffusion
    seams = problem.shares.seams
    own = strip.share
    other = (own + len(seams) // 2) % len(seams)
    for c in range(len(diffusion.group)):
        group = diffusion.group[c]
        if group == IMMOBILE:
            continue
        for i in range(0, strip.east - strip.west, LANES):
            if not is_outward:
                store(seams, (own, PASSED, group, i), 0.0)
                continue
            k = theta * load(diffusion.faces, (diffusion.rows[group, Y, problem.shares.middle], strip.west + i))
            carry = load(seams, (own, CARRY, group, i))
            across = load(seams, (other, CARRY, group, i))
            # 1 − c is passed / k, so here too nothing is subtracted.
            rest = load(seams, (own, PASSED, group, i)) + carry * load(seams, (other, PASSED, group, i))
            y = load(seams, (other, VALUE, c, i)) + across * load(seams, (own, VALUE, c, i))
            store(work.rows, (SOLVED, c, i), where(rest != 0.0, y * (k / rest), 0.0))


@inline
def _eliminate(work: Workspace, problem: Problem, strip: _HalfStrip, theta: float, u: Levels, segment: Segment) -> None:
    """Factor one row of the strip and turn its b into pivot × y, of which k times the last is carry × y."""
    row, start, stop = segment
    share, slot, west, _, way, _ = strip
    diffusion = problem.diffusion
    faces = diffusion.faces
    seams = problem.shares.seams
    b = u.new
    face_ahead = row + (way == 1)  # A face has the number of the row to its north.
    face_behind = row + (way != 1)
    is_last = face_ahead == problem.shares.middle
    for group in range(len(diffusion.rows)):
        ahead = diffusion.rows[group, Y, face_ahead]
        for i in range(start, stop, LANES):
            seam = share, PASSED, group, i - west
            pivot, carry, passed = factor(theta * load(faces, (ahead, i)), load(seams, seam))
            store(work.rows, (PIVOT, group, i - west), pivot)
            store(problem.shares.y_carry, (slot, group, row, i - west), carry)
            store(seams, seam, passed)
            if is_last:
                store(seams, (share, CARRY, group, i - west), carry)
    for c in range(len(b)):
        group = diffusion.group[c]
        if group == IMMOBILE:
            continue
        behind = diffusion.rows[group, Y, face_behind]
        for i in range(start, stop, LANES):
            prefetch(b, (c, row + 2 * way, i))
            y = load(b, (c, row, i)) + theta * load(faces, (behind, i)) * load(b, (c, row - way, i))
            y = load(work.rows, (PIVOT, group, i - west)) * y
            store(b, (c, row, i), y)
            if is_last:
                store(seams, (share, VALUE, c, i - west), y)


@inline
def _advance(
    work: Workspace, problem: Problem, strip: _HalfStrip, step: Step, u: Levels, segment: Segment, c: int
) -> None:
    """Substitute and add the increment. Note how far it is from the guess, and how high and low the result goes."""
    row, start, stop = segment
    group = problem.diffusion.group[c] if strip.solves else IMMOBILE
    measures = work.measures
    rows = work.rows
    carries = problem.shares.y_carry
    lead = step.lead
    miss = load(measures, (PREDICTION_ERROR, c, 0))
    peak = load(measures, (PEAK, c, 0))
    deficit = load(measures, (DEFICIT, c, 0))
    for i in range(start, stop, LANES):
        here = c, row, i
        next_row = c, row + strip.way, i
        prefetch(u.earlier, next_row)
        prefetch(u.before, next_row)
        prefetch(u.now, next_row)
        prefetch(u.new, next_row)
        delta = load(u.new, here)
        now = load(u.now, here)
        before = load(u.before, here)
        if group != IMMOBILE:
            j = i - strip.west
            delta = delta + load(carries, (strip.slot, group, row, j)) * load(rows, (SOLVED, c, j))
            store(rows, (SOLVED, c, j), delta)
            delta = delta + lead * (now - before)
        guess = blend(step.guess, now, before, load(u.earlier, here))
        value = now + delta
        value = where(abs(value) < UNDERFLOW, 0.0, value)
        store(u.new, here, value)
        miss = highest(miss, abs(delta - guess))
        peak = highest(peak, value)
        deficit = highest(deficit, -value)
    store(measures, (PREDICTION_ERROR, c, 0), miss)
    store(measures, (PEAK, c, 0), peak)
    store(measures, (DEFICIT, c, 0), deficit)


@inline
def _correct(work: Workspace, reaction: Reaction, step: Step, t: float, u: Levels, segment: Segment) -> None:
    """Measure how far f at the end of the step is from the extrapolation that it relied on, and make up a part."""
    row, start, stop = segment
    rows = work.rows
    measures = work.measures
    oldest = recall_rates(work, reaction, step, t, u, segment)
    react(reaction, u.new, t + step.time_new, segment, rows, DEFECTS)
    for c in range(len(u.new)):
        largest = load(measures, (DEFECT, c, 0))
        deficit = load(measures, (DEFICIT, c, 0))
        for i in range(start, stop, LANES):
            j = i - start
            now = load(rows, (RATES, c, j))
            expected = blend(step.reach, now, load(rows, (RATES + 1, c, j)), load(rows, (oldest, c, j)))
            defect = load(rows, (DEFECTS, c, j)) - now - expected
            store(rows, (DEFECTS, c, j), defect)
            value = load(u.new, (c, row, i)) + step.correction * defect
            value = where(abs(value) < UNDERFLOW, 0.0, value)
            store(u.new, (c, row, i), value)
            largest = highest(largest, abs(defect))
            deficit = highest(deficit, -value)
        store(measures, (DEFECT, c, 0), largest)
        store(measures, (DEFICIT, c, 0), deficit)
