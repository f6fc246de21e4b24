"""Measures the error of a step in each cell against that cell's own values.

Measured against the peak of the whole domain, a small outbreak beside a large one would go unseen. For a compartment u
in a cell, with δ its increment and k the number of known states, the local error is

    (|dtᵏ ∂ᵏu/∂tᵏ| − |u| (4 × inflow)ᵏ) / scale

- The *inflow* is (δ − dt f) / |u|, the share that the cell got from its neighbours, or the same for all compartments
  of its kind if that is more. The far tail of a spreading patch changes very fast beside its own size, but only
  follows the cells upstream, so this term leaves it to them.
- The *scale* is the greatest of |u|; MINOR times the largest compartment of its kind in the cell; |δ| / pace, which
  is the amplitude of a value that is passing through 0; and a floor, far below the peak of the domain.

The watched compartments are one kind. The others are set against all.

A compartment below that MINOR share is a *trace*. Most traces have just started from 0 and are fed by the others, but
one may be a new strain that grows by itself. So its error against its own size is measured too, and step control heeds
that up to the pace of the fastest reaction. Its inflow is the highest of any compartment in the cell.
"""

from typing import NamedTuple

import numpy as np

from rdsim.compiler.jit import inline, pasted
from rdsim.compiler.vectors import LANES, Vector, any_of, highest, load, store, where, zeros
from rdsim.engine.machinery.workspace import DEFECTS, LOCAL_ERROR, RATES, TRACE_ERROR, Levels, Segment, Workspace
from rdsim.engine.sbdf import Step, blend

MINOR = 1e-4
"""A compartment is never judged on a finer scale than this share of the largest of its kind."""

_TINY = 1e-260  # keeps 0 / 0 away
_INFLOW_WEIGHT = 4.0  # At the leading edge of a front, this leaves a pace within a tenth of that of growth alone.
_LEAST_SHARE = 1e-12  # keeps the products above the subnormal numbers, which are slow


class LocalCheck(NamedTuple):
    """What step control tells compiled code of how, and in which steps, to measure the local error."""

    is_watched: np.ndarray  # for each compartment that is judged; with a fixed step there are none
    has_thresholds: bool  # whether a rate switches at some value of a compartment
    pace: float  # that the tolerance allows
    floors: np.ndarray  # for each of them. Step control sets this and the next before each attempt.
    schedule: np.ndarray  # the first step of an attempt that is measured, and the interval between those that are


@inline
def is_due(check: LocalCheck, n: int) -> bool:
    """Whether step n of an attempt is measured, counting from 0."""
    return len(check.is_watched) > 0 and n % check.schedule[1] == check.schedule[0]


@inline
def measure_local_error(
    work: Workspace, check: LocalCheck, step: Step, u: Levels, segment: Segment, has_defects: bool
) -> None:
    """Raise the thread's LOCAL_ERROR and TRACE_ERROR to the highest in a segment.

    The RATES row holds f at the start of the step. With `has_defects`, the DEFECTS row holds how far f at its end is
    from what was expected, which is how a rate that jumps within the step is seen.
    """
    row, start, stop = segment
    dt = step.time_new - step.time_now
    for c in range(len(check.is_watched)):
        floor = check.floors[c]
        worst = load(work.measures, (LOCAL_ERROR, c, 0))
        worst_trace = load(work.measures, (TRACE_ERROR, c, 0))
        for i in range(start, stop, LANES):
            now = load(u.now, (c, row, i))
            new = load(u.new, (c, row, i))
            size = highest(abs(now), abs(new)) + _TINY
            guess = blend(step.guess, now, load(u.before, (c, row, i)), load(u.earlier, (c, row, i)))
            error = step.roughness_per_miss * abs(new - now - guess)
            if has_defects:
                error = highest(error, dt * abs(load(work.rows, (DEFECTS, c, i - start))))
            if check.has_thresholds:  # Even a straight line must not stride over a band of values.
                error = highest(error, size * _power(abs(new - now) / size + _LEAST_SHARE, step.known))

            # Each further term only lowers the result, so most cells need none. The margin is for round-off.
            harmless = 0.99 * where(worst < worst_trace, worst, worst_trace) * highest(size, floor)
            if not any_of(harmless < error):
                continue
            gain = _gain(now, new, dt * load(work.rows, (RATES, c, i - start)))
            inflow = highest(zeros() + _LEAST_SHARE, gain / size)
            if not any_of(harmless < _less_inflow(error, size, inflow, step.known)):
                continue

            largest, inflow_of_kind, highest_inflow = _others(work, check, c, dt, u, segment, i)
            own_scale = highest(highest(size, floor), abs(new - now) / check.pace)
            unexplained = _less_inflow(error, size, highest(inflow, inflow_of_kind), step.known)
            worst = highest(worst, unexplained / highest(own_scale, MINOR * largest))
            unexplained = _less_inflow(error, size, highest(inflow, highest_inflow), step.known)
            worst_trace = highest(worst_trace, unexplained / own_scale)
        store(work.measures, (LOCAL_ERROR, c, 0), worst)
        store(work.measures, (TRACE_ERROR, c, 0), worst_trace)


@pasted
def _others(
    work: Workspace, check: LocalCheck, c: int, dt: float, u: Levels, segment: Segment, i: int
) -> tuple[Vector, Vector, Vector]:
    """The largest compartment of c's kind, the inflow of that kind, and the highest inflow of any compartment."""
    row, start, _ = segment
    largest = zeros() + _TINY
    gain_of_kind = zeros()
    highest_inflow = zeros()
    for other in range(len(check.is_watched)):
        now = load(u.now, (other, row, i))
        new = load(u.new, (other, row, i))
        size = highest(abs(now), abs(new)) + _TINY
        gain = _gain(now, new, dt * load(work.rows, (RATES, other, i - start)))
        highest_inflow = highest(highest_inflow, gain / size)
        if check.is_watched[other] or not check.is_watched[c]:
            largest = highest(largest, size)
            gain_of_kind = gain_of_kind + gain
    return largest, gain_of_kind / largest, highest_inflow


@pasted
def _gain(now: Vector, new: Vector, made: Vector) -> Vector:
    """The part of an increment that reactions did not make, counted away from 0."""
    return where(new < 0.0, made - (new - now), new - now - made)


@pasted
def _less_inflow(error: Vector, size: Vector, inflow: Vector, known: int) -> Vector:
    """What is left of an error when the part that an inflow accounts for is taken away."""
    return error - size * _power(_INFLOW_WEIGHT * inflow, known)


@pasted
def _power(pace: Vector, known: int) -> Vector:
    """The relative error at a pace."""
    if known == 1:
        return pace
    return pace * pace if known == 2 else pace * pace * pace
