"""Lets a cell without infection sleep, and brings it up to date by one exact draw.

Where u′ = b + u Q, individuals are independent. After a time Δ, one from compartment i is in j with probability
P[i, j], and the newborn in j are Poisson with mean (b Φ)[j]:

    Φ = ∫ exp(Q s) ds from 0 to Δ,        P = exp(Q Δ) = 1 + Q Φ
"""

from typing import Any

import numpy as np

from rdsim.compiler.jit import inline, kernel, pasted, subroutine
from rdsim.stochastic.draws import binomial, poisson
from rdsim.stochastic.process import Healthy, Process, State
from rdsim.stochastic.tables import HIGHEST_MEAN, MOST_TRIALS, from_table, tabulate_binomial, tabulate_poisson

_ONE: Any = np.int64(1)  # For a plain 1, Numba would compile a copy of the function.
_WORTH_A_TABLE = 100  # cells
_PHI, _CHANGE, _TERM, _PRODUCT = range(4)  # in State.matrices; the change is P − 1


@pasted
def wake(process: Process, state: State, cell: int) -> None:
    """Bring a cell up to date if it is asleep, and have its events simulated from now on."""
    if not state.is_awake[cell] and state.asleep_since[cell] < state.progress[0].time:
        state.alike[0] = cell
        _draw(process.healthy, state, _ONE)
    state.is_awake[cell] = True


@kernel
def catch_up(process: Process, state: State, cells: np.ndarray) -> None:
    """Bring any of these cells that are asleep up to date, and leave them asleep. Most have slept equally long."""
    time = state.progress[0].time
    since = state.asleep_since
    kind = process.healthy.kind
    alike = state.alike
    earliest = time
    typical = 0  # a cell that has slept since then
    for cell in cells:
        if state.is_awake[cell]:
            since[cell] = time
        if since[cell] < earliest:
            earliest = since[cell]
            typical = cell
    if earliest == time:
        return
    count = 0 * _ONE
    for cell in cells:
        if since[cell] == earliest and kind[cell] == kind[typical]:
            alike[count] = cell
            count += 1
    _draw(process.healthy, state, count)
    for cell in cells:
        if since[cell] < time:
            alike[0] = cell
            _draw(process.healthy, state, _ONE)


@subroutine
def _draw(healthy: Healthy, state: State, count: int) -> None:
    """Bring the first so many cells of `state.alike` up to date. They share their Q, and when they fell asleep."""
    cells = state.alike[:count]
    time = state.progress[0].time
    _propagate(healthy, healthy.kind[cells[0]], time - state.asleep_since[cells[0]], state.matrices)
    _draw_newborn(healthy, state, cells)
    _draw_survivors(healthy, state, cells)
    for j in range(len(healthy.rows)):
        counts = state.counts[healthy.rows[j]]
        for n in range(count):
            counts[cells[n]] = state.fresh[j, n]
    for cell in cells:
        state.asleep_since[cell] = time


@inline
def _draw_newborn(healthy: Healthy, state: State, cells: np.ndarray) -> None:
    """Set `state.fresh` to those in each compartment who were born while the cells slept."""
    phi = state.matrices[_PHI]
    table = state.tables[0]
    is_tabled = len(cells) >= _WORTH_A_TABLE
    for j in range(len(healthy.rows)):
        born = state.fresh[j, : len(cells)]  # at first the mean
        born[:] = 0.0
        for i in range(len(healthy.rows)):
            births = healthy.births[i]
            share = phi[i, j]
            if share:
                for n in range(len(cells)):
                    born[n] += births[cells[n]] * share
        usual = born[0] if is_tabled and 0 < born[0] <= HIGHEST_MEAN else -1.0  # the mean that gets a table
        if usual > 0:
            tabulate_poisson(table, usual)
        for n in range(len(cells)):
            born[n] = from_table(state.random, table) if born[n] == usual else poisson(state.random, born[n])


@inline
def _draw_survivors(healthy: Healthy, state: State, cells: np.ndarray) -> None:
    """Add to `state.fresh` those who were there before and still live, in the compartments that they have come to."""
    size = len(healthy.rows)
    change = state.matrices[_CHANGE]
    random = state.random
    tables = state.tables
    fresh = state.fresh
    is_tabled = len(cells) >= _WORTH_A_TABLE
    for i in range(size):
        counts = state.counts[healthy.rows[i]]
        p = -change[i, i]  # the probability of having left compartment i
        has_targets = False
        for j in range(size):
            has_targets |= change[i, j] > 0
        most = min(MOST_TRIALS, HIGHEST_MEAN / p) if is_tabled and 0 < p < 0.9 else 0.0  # count that gets a table
        tables[: int(most) + 1, 0] = -1.0  # The table for each count is made when it is first needed.
        for n in range(len(cells)):
            before = counts[cells[n]]
            if 0 < before <= most:
                if tables[int(before), 0] < 0:
                    tabulate_binomial(tables[int(before)], before, p)
                gone = from_table(random, tables[int(before)])
            else:
                gone = binomial(random, before, p)
            fresh[i, n] += before - gone
            if not has_targets:
                continue
            chance = p  # Of those who are gone, any who are in no other compartment have died.
            for j in range(size):
                if change[i, j] > 0 and gone > 0:
                    moved = binomial(random, gone, change[i, j] / max(chance, change[i, j]))
                    fresh[j, n] += moved
                    gone -= moved
                    chance -= change[i, j]


@subroutine
def _propagate(healthy: Healthy, kind: int, span: float, matrices: np.ndarray) -> None:
    """Put Φ and P − 1 for a span of time in `matrices`.

    Φ is summed as a series, for a span that is halved until that is quick. Then Φ(2Δ) = 2Φ + (P − 1) Φ.
    """
    size = len(healthy.rows)
    Q = healthy.Q[kind]
    phi = matrices[_PHI]
    change = matrices[_CHANGE]
    term = matrices[_TERM]
    product = matrices[_PRODUCT]
    fastest = 0.0
    for i in range(size):
        fastest = max(fastest, -Q[i, i])
    halvings = 0
    while fastest * span > 0.25:
        span /= 2
        halvings += 1
    for i in range(size):
        for j in range(size):
            phi[i, j] = term[i, j] = span if i == j else 0.0
    order = 2
    bound = fastest * span  # on the next term, beside the first
    while bound > 1e-13:
        _multiply(size, term, Q, product)
        for i in range(size):
            for j in range(size):
                term[i, j] = product[i, j] * (span / order)
                phi[i, j] += term[i, j]
        order += 1
        bound *= 2 * fastest * span / order
    _multiply(size, Q, phi, change)
    for _ in range(halvings):
        _multiply(size, change, phi, product)
        for i in range(size):
            for j in range(size):
                phi[i, j] = 2 * phi[i, j] + product[i, j]
        _multiply(size, Q, phi, change)


@inline
def _multiply(size: int, left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """out = left @ right, in the first so many rows and columns."""
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += left[i, k] * right[k, j]
            out[i, j] = total
