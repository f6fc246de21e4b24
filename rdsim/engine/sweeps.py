"""The two passes over the grid that make up one step of `sbdf2`.

The first goes band by band: it forms the right-hand side and solves along x. The second goes strip by strip:
it solves along y, adds the increment, and measures the outcome. Rates are worked out again from the state
rather than stored, as arithmetic is cheaper than memory.
"""

from typing import NamedTuple

import numpy as np

from rdsim.engine.diffusion import IMMOBILE, Diffusion, X, Y, inflow
from rdsim.engine.jit import inline, kernel, rank
from rdsim.engine.layout import BAND
from rdsim.engine.reaction import Reaction, react
from rdsim.engine.tridiagonal import eliminate_row, factor_band, factor_row, solve_band, substitute_row

# Subnormal numbers are very slow on some processors, and the tail of a front runs through them. Adding
# _LIFT to the right-hand side keeps the sweeps above them; taking all below UNDERFLOW as 0 removes it again.
_LIFT = 1e-290
UNDERFLOW = 1e-250

# What the passes measure: the rows of Workspace.measures, each a maximum over the grid.
SURPRISE, DEFECT, PEAK, DEFICIT, GROWTH, DECAY = range(6)


class Step(NamedTuple):
    """The numbers that define a step."""

    theta: float
    w: float
    time_before: float
    time_now: float
    time_new: float
    guess_now: float  # a smooth solution would grow by guess_now (now − before) + guess_before (before − earlier)
    guess_before: float
    refactor: bool


class Levels(NamedTuple):
    """The state at four successive times, each indexed [compartment, row, column]."""

    earlier: np.ndarray
    before: np.ndarray
    now: np.ndarray
    new: np.ndarray


class Workspace(NamedTuple):
    """One thread's share of the grid, and its scratch memory."""

    bands: np.ndarray  # the first row of each band
    strips: np.ndarray
    spans: np.ndarray
    watched: np.ndarray
    rows: np.ndarray  # [5, compartment, column]
    sums: np.ndarray  # [3, column]
    measures: np.ndarray  # [measure, compartment], as ranks


@kernel
def sweep_x(work: Workspace, step: Step, u: Levels, diffusion: Diffusion, reaction: Reaction) -> None:
    """Leave (1 − θLx)⁻¹ of the right-hand side in `u.new`."""
    for first in work.bands:
        band = slice(first, first + BAND)
        band_start, band_stop = u.new.shape[2], 0
        for row in range(first, first + BAND):
            start, stop = work.spans[row, 0], work.spans[row, 1]
            if start < stop:
                band_start, band_stop = min(band_start, start), max(band_stop, stop)
                _right_hand_side(work, step, u, diffusion, reaction, row, start, stop)
        if step.refactor:
            for group in range(len(diffusion.face)):
                pivot, carry = diffusion.pivot[group, X, band], diffusion.carry[group, X, band]
                factor_band(step.theta, diffusion.face[group, X, band], pivot, carry, band_start, band_stop)
        for c, group in enumerate(diffusion.group):
            if group != IMMOBILE:
                pivot, carry = diffusion.pivot[group, X, band], diffusion.carry[group, X, band]
                solve_band(u.new[c, band], pivot, carry, band_start, band_stop)


@kernel
def sweep_y(work: Workspace, step: Step, u: Levels, diffusion: Diffusion, reaction: Reaction) -> None:
    """Turn what `sweep_x` left in `u.new` into the new state."""
    carried = work.rows[3]  # from each row to the next: first for the factors, then for the increment
    for strip in work.strips:
        _clear(carried, strip[0], strip[1])
        for row in range(1, len(work.spans) - 1):
            start, stop = max(strip[0], work.spans[row, 0]), min(strip[1], work.spans[row, 1])
            if step.refactor:
                for group in range(len(diffusion.face)):
                    pivot, carry = diffusion.pivot[group, Y, row], diffusion.carry[group, Y, row]
                    face = diffusion.face[group, Y, row + 1]
                    factor_row(step.theta, face[start:], pivot[start:stop], carry[start:], carried[group, start:])
            for c, group in enumerate(diffusion.group):
                if group != IMMOBILE:
                    carry = diffusion.carry[group, Y, row - 1]
                    eliminate_row(u.new[c, row, start:stop], carry[start:], u.new[c, row - 1, start:])

        _clear(carried, strip[0], strip[1])
        for row in range(len(work.spans) - 2, 0, -1):
            start, stop = max(strip[0], work.spans[row, 0]), min(strip[1], work.spans[row, 1])
            for c, group in enumerate(diffusion.group):
                delta = u.new[c, row, start:stop]
                if group != IMMOBILE:
                    pivot, carry = diffusion.pivot[group, Y, row], diffusion.carry[group, Y, row]
                    substitute_row(delta, pivot[start:], carry[start:], carried[c, start:])
                    delta = carried[c, start:stop]
                _advance(work, step, u, delta, c, row, start)
            if reaction.abrupt and start < stop:
                _measure_defect(work, step, u, reaction, row, start, stop)


@inline
def _right_hand_side(
    work: Workspace, step: Step, u: Levels, diffusion: Diffusion, reaction: Reaction, row: int, start: int, stop: int
) -> None:
    f, f_before, spread = work.rows[0], work.rows[1], work.rows[2]
    react(reaction, u.now, step.time_now, row, start, stop, f)
    react(reaction, u.before, step.time_before, row, start, stop, f_before)
    theta, w = step.theta, step.w
    memory = w * w / (1 + 2 * w)
    for c, group in enumerate(diffusion.group):
        if group != IMMOBILE:
            inflow(u.now[c], diffusion.face[group], row, start, stop, spread[c])
        now, before, out = u.now[c, row, start:], u.before[c, row, start:], u.new[c, row, start:]
        for i in range(stop - start):
            rate = spread[c, i] + f[c, i] + w * (f[c, i] - f_before[c, i])
            out[i] = memory * (now[i] - before[i]) + theta * rate + _LIFT
    if len(work.watched):
        _measure_growth(work, u.now, f, spread, row, start, stop)


@inline
def _measure_growth(
    work: Workspace, u: np.ndarray, f: np.ndarray, spread: np.ndarray, row: int, start: int, stop: int
) -> None:
    """The fastest relative growth and decay, by reaction, of the watched compartments taken together.

    Growth counts only where reactions add more than diffusion does. That includes the leading edge of a
    front and any seed however small, and leaves out the far tail, which has no effect on either.
    """
    amount, made, moved = work.sums[0], work.sums[1], work.sums[2]
    _clear(work.sums, 0, stop - start)
    for c in work.watched:
        now = u[c, row, start:]
        for i in range(stop - start):
            amount[i] += abs(now[i])
            made[i] += f[c, i]
            moved[i] += spread[c, i]
    growth, decay = work.measures[GROWTH, 0], work.measures[DECAY, 0]
    for i in range(stop - start):
        rate = made[i] / amount[i] if amount[i] > 0 else 0.0
        growth = max(growth, rank(rate if made[i] >= moved[i] else 0.0))
        decay = max(decay, rank(-rate))
    work.measures[GROWTH, 0], work.measures[DECAY, 0] = growth, decay


@inline
def _advance(work: Workspace, step: Step, u: Levels, delta: np.ndarray, c: int, row: int, start: int) -> None:
    """Add the increment, and note how far it is from the guess and how high and low the result goes."""
    earlier, before = u.earlier[c, row, start:], u.before[c, row, start:]
    now, new = u.now[c, row, start:], u.new[c, row, start:]
    surprise, peak, deficit = work.measures[SURPRISE, c], work.measures[PEAK, c], work.measures[DEFICIT, c]
    for i in range(len(delta)):
        guess = step.guess_now * (now[i] - before[i]) + step.guess_before * (before[i] - earlier[i])
        surprise = max(surprise, rank(abs(delta[i] - guess)))
        value = now[i] + delta[i]
        new[i] = value = 0.0 if abs(value) < UNDERFLOW else value
        peak, deficit = max(peak, rank(value)), max(deficit, rank(-value))
    work.measures[SURPRISE, c], work.measures[PEAK, c], work.measures[DEFICIT, c] = surprise, peak, deficit


@inline
def _measure_defect(
    work: Workspace, step: Step, u: Levels, reaction: Reaction, row: int, start: int, stop: int
) -> None:
    """How far f at the end of the step is from the extrapolation that the step relied on."""
    f, f_before, f_new = work.rows[0], work.rows[1], work.rows[4]
    react(reaction, u.now, step.time_now, row, start, stop, f)
    react(reaction, u.before, step.time_before, row, start, stop, f_before)
    react(reaction, u.new, step.time_new, row, start, stop, f_new)
    for c in range(len(f)):
        defect = work.measures[DEFECT, c]
        for i in range(stop - start):
            defect = max(defect, rank(abs(f_new[c, i] - f[c, i] - step.w * (f[c, i] - f_before[c, i]))))
        work.measures[DEFECT, c] = defect


@inline
def _clear(rows: np.ndarray, start: int, stop: int) -> None:
    for index in range(len(rows)):
        part = rows[index, start:stop]
        for i in range(len(part)):
            part[i] = 0.0
