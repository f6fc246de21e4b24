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

from rdsim.engine.faces import X, Y
from rdsim.engine.machinery.jit import inline, kernel
from rdsim.engine.machinery.vectors import LANES, load, store, transpose, where, zeros
from rdsim.engine.sweep_y import UNDERFLOW
from rdsim.engine.tridiagonal import TILE, as_lines

_VALUES, _CARRY, _LEAK, _WRAP = range(4)


class Couplings(NamedTuple):
    """Padded planes, indexed [mobile compartment, axis, row, column], of rates."""

    compartments: np.ndarray
    faces: np.ndarray  # the g of the face before each cell
    leaks: np.ndarray  # that of the cell's held edges
    rings: np.ndarray  # [mobile compartment, axis, line]: that of the face from the last cell to the first


class Share(NamedTuple):
    """One thread's part of the lines along an axis, LANES at a time, and its scratch memory."""

    axis: int
    length: int  # of a line
    bundles: np.ndarray  # [bundle, lane]: where each line begins in a flattened plane
    first: int  # the number of its first line
    scratch: np.ndarray  # [4, length × LANES]


@kernel
def solve_along(share: Share, theta: float, b: np.ndarray, couplings: Couplings) -> None:
    scratch, axis, pitch = share.scratch, share.axis, b.shape[2]
    for m, c in enumerate(couplings.compartments):
        for n, starts in enumerate(share.bundles):
            _gather(share, b[c], starts, 0, pitch, scratch[_VALUES])
            _gather(share, couplings.faces[m, axis], starts, 1 if axis == X else pitch, pitch, scratch[_CARRY])
            _gather(share, couplings.leaks[m, axis], starts, 0, pitch, scratch[_LEAK])
            _solve(theta, load(couplings.rings[m, axis], share.first + n * LANES), share.length, scratch)
            for i in range(0, share.length, LANES if axis == X else 1):
                if axis == X:
                    transpose(scratch[_VALUES], TILE, i * LANES, b[c], as_lines(starts), i)
                else:
                    store(b[c], starts[0] + i * pitch, load(scratch[_VALUES], i * LANES))


@inline
def _gather(share: Share, plane: np.ndarray, starts: np.ndarray, offset: int, pitch: int, out: np.ndarray) -> None:
    """Lay a bundle of lines out as [cell, lane]."""
    if share.axis == Y:
        for i in range(share.length):
            store(out, i * LANES, load(plane, starts[0] + offset + i * pitch))
    else:
        for i in range(0, share.length, LANES):
            transpose(plane, as_lines(starts), i + offset, out, TILE, i * LANES)


@inline
def _solve(theta: float, ring: Any, length: int, scratch: np.ndarray) -> None:
    values, carries, leaks, wraps = scratch[_VALUES], scratch[_CARRY], scratch[_LEAK], scratch[_WRAP]
    last, w = (length - 1) * LANES, theta * ring
    own_last, y_last = 1.0 + theta * load(leaks, last), load(values, last)
    own_passed = y_passed = zeros()
    for i in range(0, last, LANES):
        own, y, k = 1.0 + theta * load(leaks, i) + own_passed, load(values, i) + y_passed, theta * load(carries, i)
        pivot = 1.0 / (own + k + w)
        carry, wrap = k * pivot, w * pivot
        own_passed, y_passed, own_last, y_last = carry * own, carry * y, own_last + wrap * own, y_last + wrap * y
        w = where(carry * w < UNDERFLOW, 0.0, carry * w)
        store(values, i, pivot * y)
        store(carries, i, carry)
        store(wraps, i, wrap)
    delta = final = (y_last + y_passed) / (own_last + own_passed)
    store(values, last, final)
    for i in range(last - LANES, -1, -LANES):
        delta = load(values, i) + load(wraps, i) * final + load(carries, i) * delta
        store(values, i, delta)
