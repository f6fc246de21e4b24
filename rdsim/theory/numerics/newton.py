"""Newton's method for the steady states of many cells at once."""

from typing import NamedTuple

import numpy as np

from rdsim.model.system import System
from rdsim.theory.rates import balanced, jacobian, rates

_ITERATIONS = 150
SINGULAR = 1e-12
"""A singular value below this share of the largest counts as zero."""


class Root(NamedTuple):
    """Where Newton's method ended in each cell, and whether that is a steady state."""

    state: np.ndarray  # [compartment, cell]
    slopes: np.ndarray  # the Jacobian among the free compartments, [cell, free, free]
    found: np.ndarray  # whether the state zeroes the equations, [cell]


def newton(system: System, guess: np.ndarray, free: list[int], conserved: np.ndarray | None = None) -> Root:
    """Make the rates of the `free` compartments vanish by changing those alone.

    `conserved` holds one row of weights for each sum of the free compartments that must keep its value.
    """
    state = guess.astype(np.float64)
    terms = [system.equations[c] for c in free]
    with np.errstate(all="ignore"):
        for _ in range(_ITERATIONS):
            residual = rates(system, state, terms).T
            slopes = np.moveaxis(jacobian(system, state, terms, columns=free), -1, 0)
            usable = np.isfinite(residual).all(axis=1) & np.isfinite(slopes).all(axis=(1, 2))
            residual[~usable] = 0.0
            slopes[~usable] = -np.eye(len(free))
            change = _solve(slopes, residual, conserved).T
            state[free] -= change
            size = np.abs(state[free]).max(axis=0, initial=0.0)
            if (np.abs(change) <= 1e-12 * np.maximum(np.abs(state[free]), 1e-6 * size) + 1e-40).all():
                break
        # What is left of a compartment that is really empty is cleared, if the equations bear that out.
        found = np.zeros(len(usable), bool)
        for negligible in (1e-14, 0.0, 1e-9):
            left = usable & ~found & np.isfinite(size)
            if left.any():
                cleared = state.copy()
                cleared[free] = np.where(np.abs(state[free]) <= negligible * size + 1e-30, 0.0, state[free])
                passed = left & balanced(system, cleared)[free].all(axis=0)
                found |= passed
                state[:, passed] = cleared[:, passed]
    return Root(state, slopes, found)


def _solve(slopes: np.ndarray, residual: np.ndarray, conserved: np.ndarray | None) -> np.ndarray:
    """The Newton step of each cell, [cell, free], by least squares where the Jacobian may be singular."""
    if conserved is None and len(slopes) > 100:  # Much faster, where it works.
        try:
            return np.linalg.solve(slopes, residual[..., None])[..., 0]
        except np.linalg.LinAlgError:
            pass
    scale = np.abs(slopes).max(axis=2, keepdims=True, initial=1e-300)
    matrix = slopes / scale
    right = residual[..., None] / scale
    if conserved is not None:
        matrix = np.hstack([matrix, np.broadcast_to(conserved, (len(matrix), *conserved.shape))])
        right = np.hstack([right, np.zeros((len(right), len(conserved), 1))])
    # Columns are scaled too, or bacteria counted in billions would seem to have no effect beside their hosts.
    columns = np.abs(matrix).max(axis=1, keepdims=True)
    columns[columns < 1e-30] = 1.0
    return (np.linalg.pinv(matrix / columns, rcond=SINGULAR) @ right)[..., 0] / columns[:, 0]
