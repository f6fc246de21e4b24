"""Solves (1 − θL) δ = b along one axis, by the Thomas algorithm.

With k[i] = θ g[i+1], the coupling of cell i to the next:

    factor       pivot[i] = 1 / (own[i] + k[i]),   own[i] = 1 + carry[i−1] own[i−1],   carry[i] = k[i] pivot[i]
    eliminate    y[i] = b[i] + carry[i−1] y[i−1]
    substitute   δ[i] = pivot[i] y[i] + carry[i] δ[i+1]

Every coefficient is positive and nothing is subtracted, so a value of 1e-100 far ahead of a front is as
accurate as one at its peak. A transform or an iterative solver would leave noise there, which an unstable
disease-free state grows into a false outbreak.

Each cell waits for the last, so a vector holds one cell from each of eight independent lines. Along y those lie
side by side in memory. Along x they are eight rows, which are transposed a tile at a time.
"""

from typing import Any

import numpy as np

from rdsim.engine.machinery.bundles import TILE, Lines
from rdsim.engine.machinery.jit import inline
from rdsim.engine.machinery.vectors import LANES, load, store, transpose, zeros


@inline
def factor(coupling: Any, passed: Any) -> tuple[Any, Any, Any]:
    """A cell's pivot and carry, and the carry × own that it passes on to the next."""
    own = 1.0 + passed
    pivot = 1.0 / (own + coupling)
    return pivot, coupling * pivot, coupling * own * pivot


@inline
def factor_lines(
    theta: float, faces: np.ndarray, lines: Lines, start: int, stop: int, pivot: np.ndarray, carry: np.ndarray
) -> None:
    """Factor along x. The factors are left transposed, as [column − start, line]."""
    for i in range(start, stop, LANES):
        transpose(faces, lines, i + 1, carry, TILE, (i - start) * LANES)
    passed = zeros()
    for k in range(0, (stop - start) * LANES, LANES):
        own_pivot, own_carry, passed = factor(theta * load(carry, k), passed)
        store(pivot, k, own_pivot)
        store(carry, k, own_carry)


@inline
def solve_lines(
    b: np.ndarray, lines: Lines, start: int, stop: int, pivot: np.ndarray, carry: np.ndarray, turned: np.ndarray
) -> None:
    """Eliminate and substitute along x, in place."""
    y = carried = delta = zeros()
    for i in range(start, stop, LANES):
        tile = (i - start) * LANES
        transpose(b, lines, i, turned, TILE, tile)
        for n in range(LANES):
            k = tile + n * LANES
            y, carried = load(turned, k) + carried * y, load(carry, k)
            store(turned, k, load(pivot, k) * y)
    for i in range(stop - LANES, start - 1, -LANES):
        tile = (i - start) * LANES
        for n in range(LANES - 1, -1, -1):
            k = tile + n * LANES
            delta = load(turned, k) + load(carry, k) * delta
            store(turned, k, delta)
        transpose(turned, TILE, tile, b, lines, i)
