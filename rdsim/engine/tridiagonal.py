"""Solves (1 − θL) δ = b along one axis, by the Thomas algorithm.

With k[i] = θ g[i+1], the coupling of cell i to the next:

    factor       pivot[i] = 1 / (own[i] + k[i]),   own[i] = 1 + carry[i−1] own[i−1],   carry[i] = k[i] pivot[i]
    eliminate    y[i] = b[i] + carry[i−1] y[i−1]
    substitute   δ[i] = pivot[i] y[i] + carry[i] δ[i+1]

Every coefficient is positive and nothing is subtracted, so a value of 1e-100 far ahead of a front is as
accurate as one at its peak. A transform or an iterative solver would leave noise there, which an unstable
disease-free state grows into a false outbreak.

Each cell waits for the last, so a vector holds one cell from each of eight independent lines. Along y those lie
side by side in memory. Along x they are eight rows, which are transposed a tile at a time. A line on its own
has no others, so there each recurrence is summed by doubling (Stone 1973), which also only adds.
"""

from typing import Any

import numpy as np

from rdsim.compiler.jit import inline
from rdsim.compiler.vectors import LANES, load, shifted, spread_of, store, transpose, zeros
from rdsim.engine.machinery.bundles import TILE, Lines
from rdsim.engine.machinery.workspace import Segment

_PIVOT, _CARRY, _TURNED = range(3)


@inline
def factor(coupling: Any, passed: Any) -> tuple[Any, Any, Any]:
    """A cell's pivot and carry, and the carry × own that it passes on to the next."""
    own = 1.0 + passed
    pivot = 1.0 / (own + coupling)
    return pivot, coupling * pivot, coupling * own * pivot


@inline
def factor_lines(theta: float, faces: np.ndarray, lines: Lines, start: int, stop: int, factors: np.ndarray) -> None:
    """Factor eight rows along x. The factors are left transposed, as [column − start, line]."""
    for i in range(start, stop, LANES):
        transpose(faces, lines, i + 1, factors, TILE, factors.shape[1] * _CARRY + (i - start) * LANES)
    passed = zeros()
    for k in range(0, (stop - start) * LANES, LANES):
        pivot, carry, passed = factor(theta * load(factors, (_CARRY, k)), passed)
        store(factors, (_PIVOT, k), pivot)
        store(factors, (_CARRY, k), carry)


@inline
def solve_lines(b: np.ndarray, lines: Lines, start: int, stop: int, factors: np.ndarray) -> None:
    """Eliminate and substitute along eight rows, in place."""
    y = carried = delta = zeros()
    for i in range(start, stop, LANES):
        tile = (i - start) * LANES
        transpose(b, lines, i, factors, TILE, factors.shape[1] * _TURNED + tile)
        for n in range(LANES):
            k = tile + n * LANES
            y = load(factors, (_TURNED, k)) + carried * y
            carried = load(factors, (_CARRY, k))
            store(factors, (_TURNED, k), load(factors, (_PIVOT, k)) * y)
    for i in range(stop - LANES, start - 1, -LANES):
        tile = (i - start) * LANES
        for n in range(LANES - 1, -1, -1):
            k = tile + n * LANES
            delta = load(factors, (_TURNED, k)) + load(factors, (_CARRY, k)) * delta
            store(factors, (_TURNED, k), delta)
        transpose(factors, TILE, factors.shape[1] * _TURNED + tile, b, lines, i)


@inline
def factor_line(theta: float, faces: np.ndarray, segment: Segment, factors: np.ndarray, n: int) -> None:
    """Factor one line, given its segment of `faces`. The pivots go to factors[n], and the carries to factors[n + 1]."""
    passed = 0.0
    for i in range(segment.start, segment.stop):
        after = i + 1 if i + 1 < faces.shape[1] else 0  # Past the end of a padded row is its border again.
        pivot, carry, passed = factor(theta * faces[segment.row, after], passed)
        factors[n + _PIVOT, i] = pivot
        factors[n + _CARRY, i] = carry


@inline
def solve_line(b: np.ndarray, c: int, start: int, stop: int, factors: np.ndarray, n: int) -> None:
    """Eliminate and substitute along one line, in place.

    Within a vector, each cell takes in the one before it, then the two before that, then the four.
    """
    y = delta = zeros()
    for i in range(start, stop, LANES):
        own = load(b, (c, 1, i))
        carry = load(factors, (n + _CARRY, i - 1))
        own = own + carry * shifted(own, 1, 0.0)
        carry = carry * shifted(carry, 1, 1.0)
        own = own + carry * shifted(own, 2, 0.0)
        carry = carry * shifted(carry, 2, 1.0)
        own = own + carry * shifted(own, 4, 0.0)
        carry = carry * shifted(carry, 4, 1.0)
        y = own + carry * spread_of(y, 7)
        store(b, (c, 1, i), load(factors, (n + _PIVOT, i)) * y)
    for i in range(stop - LANES, start - 1, -LANES):
        own = load(b, (c, 1, i))
        carry = load(factors, (n + _CARRY, i))
        own = own + carry * shifted(own, -1, 0.0)
        carry = carry * shifted(carry, -1, 1.0)
        own = own + carry * shifted(own, -2, 0.0)
        carry = carry * shifted(carry, -2, 1.0)
        own = own + carry * shifted(own, -4, 0.0)
        carry = carry * shifted(carry, -4, 1.0)
        delta = own + carry * spread_of(delta, 0)
        store(b, (c, 1, i), delta)
