"""Solves (1 − θL) δ = b along lines that may leak through a held edge, or close into a ring.

This is the algorithm of `tridiagonal`, with two more terms. A leak adds to a cell's own weight. In a ring, each cell
that is eliminated hands its coupling w to the last cell on to the next, as in Grassmann, Taksar & Heyman (1985):

    pivot[i] = 1 / (own[i] + k[i] + w[i]),   carry[i] = k[i] pivot[i],   wrap[i] = w[i] pivot[i]
    own[i+1] = 1 + θ leak[i+1] + carry[i] own[i],   w[i+1] = carry[i] w[i],   own[last] += wrap[i] own[i]
    y[i+1] = b[i+1] + carry[i] y[i],   y[last] += wrap[i] y[i]
    δ[i] = pivot[i] y[i] + carry[i] δ[i+1] + wrap[i] δ[last]

Nothing is subtracted here either, so the tail of a front keeps its relative accuracy.
"""

from typing import Any, NamedTuple

import numpy as np

from rdsim.compiler.jit import inline, kernel
from rdsim.compiler.vectors import LANES, load, store, where, zeros
from rdsim.engine.machinery.bundles import Bundles, gather, scatter
from rdsim.engine.sweep_y import UNDERFLOW

_VALUES, _CARRY, _LEAK, _WRAP = range(4)


class Couplings(NamedTuple):
    """The conductances of a Transport, in padded planes that are indexed [mobile compartment, axis, row, column]."""

    compartments: np.ndarray  # the number of each mobile one among all
    faces: np.ndarray  # the g of the face before each cell
    leaks: np.ndarray  # that of the cell's held edges
    rings: np.ndarray  # [mobile compartment, axis, line]: that of the face from the last cell to the first


@kernel
def solve_along(share: tuple[Bundles, np.ndarray], theta: float, b: np.ndarray, couplings: Couplings) -> None:
    """Solve along one axis, in place in b. `share` is a thread's lines and its scratch memory, [4, length × LANES]."""
    lines, scratch = share
    for m, c in enumerate(couplings.compartments):
        for n, starts in enumerate(lines.starts):
            gather(lines, b[c], starts, 0, scratch[_VALUES])
            gather(lines, couplings.faces[m, lines.axis], starts, 1, scratch[_CARRY])
            gather(lines, couplings.leaks[m, lines.axis], starts, 0, scratch[_LEAK])
            _solve(theta, load(couplings.rings[m, lines.axis], lines.first + n * LANES), lines.length, scratch)
            scatter(lines, scratch[_VALUES], b[c], starts)


@inline
def _solve(theta: float, ring: Any, length: int, scratch: np.ndarray) -> None:
    """Solve one bundle in the scratch memory, where the _CARRY row holds at first the g after each cell."""
    values = scratch[_VALUES]
    carries = scratch[_CARRY]
    leaks = scratch[_LEAK]
    wraps = scratch[_WRAP]
    last = (length - 1) * LANES
    w = theta * ring
    own_last = 1.0 + theta * load(leaks, last)
    y_last = load(values, last)
    own_passed = y_passed = zeros()
    for i in range(0, last, LANES):
        own = 1.0 + theta * load(leaks, i) + own_passed
        y = load(values, i) + y_passed
        k = theta * load(carries, i)
        pivot = 1.0 / (own + k + w)
        carry = k * pivot
        wrap = w * pivot
        own_passed = carry * own
        y_passed = carry * y
        own_last = own_last + wrap * own
        y_last = y_last + wrap * y
        w = where(carry * w < UNDERFLOW, 0.0, carry * w)
        store(values, i, pivot * y)
        store(carries, i, carry)
        store(wraps, i, wrap)
    delta = final = (y_last + y_passed) / (own_last + own_passed)
    store(values, last, final)
    for i in range(last - LANES, -1, -LANES):
        delta = load(values, i) + load(wraps, i) * final + load(carries, i) * delta
        store(values, i, delta)
