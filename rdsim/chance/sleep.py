"""Lets a cell without infection sleep, and brings it up to date by one exact draw.

Where u′ = b + u Q, individuals are independent. After a time Δ, one from compartment i is in j with probability
P[i, j], and the newborn in j are Poisson with mean (b Φ)[j]:

    Φ = ∫ exp(Q s) ds from 0 to Δ,        P = exp(Q Δ) = 1 + Q Φ
"""

import numpy as np

from rdsim.chance.draws import binomial, poisson
from rdsim.chance.process import Healthy, Process, State
from rdsim.engine.machinery.jit import inline, kernel, subroutine
from rdsim.engine.machinery.numba_hooks import by_reference

_PHI, _CHANGE, _TERM, _PRODUCT = range(4)  # in State.matrices; the change is P − 1


@inline
def is_awake(state: State, cell: int) -> bool:
    return np.isnan(state.asleep_since[cell])


@inline
def wake(process: Process, state: State, cell: int) -> None:
    span = state.progress[0].time - state.asleep_since[cell]
    if span > 0:
        _propagate(process.healthy, process.healthy.kind[cell], span, state.matrices)
        _draw(process.healthy, state, cell)
    state.asleep_since[cell] = np.nan


@kernel
def catch_up(process: Process, state: State, cells: np.ndarray) -> None:
    """Bring any of these cells that are asleep up to date, and leave them asleep."""
    process, state = by_reference(process), by_reference(state)
    healthy, time, known = process.healthy, state.progress[0].time, (-1, 0.0)
    for cell in cells:
        span = time - state.asleep_since[cell]
        if span > 0:
            if known != (healthy.kind[cell], span):
                known = healthy.kind[cell], span
                _propagate(healthy, healthy.kind[cell], span, state.matrices)
            _draw(healthy, state, cell)
            state.asleep_since[cell] = time


@subroutine
def _draw(healthy: Healthy, state: State, cell: int) -> None:
    size, phi, change, counts = len(healthy.rows), state.matrices[_PHI], state.matrices[_CHANGE], state.vectors[0]
    for j in range(size):
        born = 0.0
        for i in range(size):
            born += healthy.births[cell, i] * phi[i, j]
        counts[j] = poisson(state.random, born)
    for i in range(size):
        before, chance = state.counts[healthy.rows[i], cell], -change[i, i]
        gone = binomial(state.random, before, chance)
        counts[i] += before - gone
        for j in range(size):
            if j != i and gone > 0 and change[i, j] > 0:
                moved = binomial(state.random, gone, change[i, j] / max(chance, change[i, j]))
                counts[j] += moved
                gone, chance = gone - moved, chance - change[i, j]
    for j in range(size):
        state.counts[healthy.rows[j], cell] = counts[j]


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
