"""Solves (1 − θL) δ = b along one axis, by the Thomas algorithm.

With k[i] = θ g[i+1], the coupling of cell i to the next:

    factor       pivot[i] = 1 / (own[i] + k[i]),   own[i] = 1 + carry[i−1] own[i−1],   carry[i] = k[i] pivot[i]
    eliminate    y[i] = b[i] + carry[i−1] y[i−1]
    substitute   δ[i] = pivot[i] y[i] + carry[i] δ[i+1]

Every coefficient is positive and nothing is subtracted, so a value of 1e-100 far ahead of a front is as
accurate as one at its peak. A transform or an iterative solver would leave noise there, which an unstable
disease-free state grows into a false outbreak.

Along y, whole rows advance at once in vector instructions. Along x each cell waits for the last, so a band
of four rows is interleaved to keep the processor busy.
"""

import numpy as np

from rdsim.engine.jit import inline


@inline
def factor_band(theta: float, face: np.ndarray, pivot: np.ndarray, carry: np.ndarray, start: int, stop: int) -> None:
    passed = (0.0, 0.0, 0.0, 0.0)
    for i in range(start, stop):
        passed = (
            _factor_cell(theta * face[0, i + 1], passed[0], pivot[0], carry[0], i),
            _factor_cell(theta * face[1, i + 1], passed[1], pivot[1], carry[1], i),
            _factor_cell(theta * face[2, i + 1], passed[2], pivot[2], carry[2], i),
            _factor_cell(theta * face[3, i + 1], passed[3], pivot[3], carry[3], i),
        )


@inline
def factor_row(theta: float, face: np.ndarray, pivot: np.ndarray, carry: np.ndarray, passed: np.ndarray) -> None:
    """Factor one row of every column. `passed` takes carry × own from each row to the next."""
    for i in range(len(pivot)):
        passed[i] = _factor_cell(theta * face[i], passed[i], pivot, carry, i)


@inline
def _factor_cell(coupling: float, passed: float, pivot: np.ndarray, carry: np.ndarray, i: int) -> float:
    own = 1.0 + passed
    inverse = 1.0 / (own + coupling)
    pivot[i], carry[i] = inverse, coupling * inverse
    return coupling * inverse * own


@inline
def solve_band(b: np.ndarray, pivot: np.ndarray, carry: np.ndarray, start: int, stop: int) -> None:
    """Eliminate and substitute along four rows, in place."""
    one = np.uint64(1)  # Unsigned indices spare the test for negative ones.
    y0 = y1 = y2 = y3 = 0.0
    for i in range(np.uint64(start), np.uint64(stop)):
        b[0, i] = y0 = b[0, i] + carry[0, i - one] * y0
        b[1, i] = y1 = b[1, i] + carry[1, i - one] * y1
        b[2, i] = y2 = b[2, i] + carry[2, i - one] * y2
        b[3, i] = y3 = b[3, i] + carry[3, i - one] * y3
    y0 = y1 = y2 = y3 = 0.0
    for back in range(stop - start):
        k = np.uint64(stop - 1 - back)
        b[0, k] = y0 = carry[0, k] * y0 + pivot[0, k] * b[0, k]
        b[1, k] = y1 = carry[1, k] * y1 + pivot[1, k] * b[1, k]
        b[2, k] = y2 = carry[2, k] * y2 + pivot[2, k] * b[2, k]
        b[3, k] = y3 = carry[3, k] * y3 + pivot[3, k] * b[3, k]


@inline
def eliminate_row(b: np.ndarray, carry_before: np.ndarray, y_before: np.ndarray) -> None:
    for i in range(len(b)):
        b[i] += carry_before[i] * y_before[i]


@inline
def substitute_row(y: np.ndarray, pivot: np.ndarray, carry: np.ndarray, delta: np.ndarray) -> None:
    """Turn `delta` from the solution in the next row into the solution in this one."""
    for i in range(len(y)):
        delta[i] = pivot[i] * y[i] + carry[i] * delta[i]
