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
    if not state.is_awake[cell] and state.asleep_since[cell] < state.progress[0].time:
        state.alike[0] = cell
        _draw(process.healthy, state, _ONE)
    state.is_awake[cell] = True


@kernel
def catch_up(process: Process, state: State, cells: np.ndarray) -> None:
    """Bring any of these cells that are asleep up to date, and leave them asleep. Most have slept equally long."""
    time, since, kind, alike = state.progress[0].time, state.asleep_since, process.healthy.kind, state.alike
    earliest, typical, count = time, 0, 0 * _ONE
    for cell in cells:
        since[cell] = time if state.is_awake[cell] else since[cell]
        if since[cell] < earliest:
            earliest, typical = since[cell], cell
    if earliest == time:
        return
    for cell in cells:
        if since[cell] == earliest and kind[cell] == kind[typical]:
            alike[count], count = cell, count + 1
    _draw(process.healthy, state, count)
    for cell in cells:
        if since[cell] < time:
            alike[0] = cell
            _draw(process.healthy, state, _ONE)


@subroutine
def _draw(healthy: Healthy, state: State, count: int) -> None:
    """For so many of the cells in `state.alike`, which share their Q and the time at which they fell asleep."""
    cells, rows, random, tables, fresh = state.alike[:count], healthy.rows, state.random, state.tables, state.fresh
    time, phi, change = state.progress[0].time, state.matrices[_PHI], state.matrices[_CHANGE]
    _propagate(healthy, healthy.kind[cells[0]], time - state.asleep_since[cells[0]], state.matrices)
    is_tabled = count >= _WORTH_A_TABLE
    for j in range(len(rows)):
        born = fresh[j, :count]
        born[:] = 0.0
        for i in range(len(rows)):
            births, share = healthy.births[i], phi[i, j]
            for n in range(count if share else 0):
                born[n] += births[cells[n]] * share
        usual = born[0] if is_tabled and 0 < born[0] <= HIGHEST_MEAN else -1.0
        if usual > 0:
            tabulate_poisson(tables[0], usual)
        for n in range(count):
            born[n] = from_table(random, tables[0]) if born[n] == usual else poisson(random, born[n])
    for i in range(len(rows)):
        counts, p, has_targets = state.counts[rows[i]], -change[i, i], False
        for j in range(len(rows)):
            has_targets |= change[i, j] > 0
        most = min(MOST_TRIALS, HIGHEST_MEAN / p) if is_tabled and 0 < p < 0.9 else 0.0
        tables[: int(most) + 1, 0] = -1.0  # The table for each count is made when it is first needed.
        for n in range(count):
            before = counts[cells[n]]
            if 0 < before <= most:
                if tables[int(before), 0] < 0:
                    tabulate_binomial(tables[int(before)], before, p)
                gone = from_table(random, tables[int(before)])
            else:
                gone = binomial(random, before, p)
            fresh[i, n] += before - gone
            chance = p  # Of those who are gone, any who are in no other compartment have died.
            for j in range(len(rows) if has_targets else 0):
                if change[i, j] > 0 and gone > 0:
                    moved = binomial(random, gone, change[i, j] / max(chance, change[i, j]))
                    fresh[j, n] += moved
                    gone, chance = gone - moved, chance - change[i, j]
    for j in range(len(rows)):
        counts = state.counts[rows[j]]
        for n in range(count):
            counts[cells[n]] = fresh[j, n]
    for cell in cells:
        state.asleep_since[cell] = time


@subroutine
def _propagate(healthy: Healthy, kind: int, span: float, matrices: np.ndarray) -> None:
    """Φ by its series, for a span that is halved until that is quick. Then Φ(2Δ) = 2Φ + (P − 1) Φ."""
    size, Q, fastest, halvings = len(healthy.rows), healthy.Q[kind], 0.0, 0
    phi, change, term, product = matrices[_PHI], matrices[_CHANGE], matrices[_TERM], matrices[_PRODUCT]
    for i in range(size):
        fastest = max(fastest, -Q[i, i])
    while fastest * span > 0.25:
        span, halvings = span / 2, halvings + 1
    for i in range(size):
        for j in range(size):
            phi[i, j] = term[i, j] = span if i == j else 0.0
    order, bound = 2, fastest * span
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
    for i in range(size):
        for j in range(size):
            total = 0.0
            for k in range(size):
                total += left[i, k] * right[k, j]
            out[i, j] = total
