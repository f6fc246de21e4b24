"""The disease-free state on a mesh: f(u) + L u − ∂u/∂t = 0 in the healthy compartments, by Newton's method."""

from typing import Any, NamedTuple

import numpy as np

from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.rates import jacobian, rates
from rdsim.theory.varying.mesh import Links, Mesh, among, joined
from rdsim.theory.varying.perron import factored

_DAMPING = 1e-7  # of the fastest rate: it keeps whatever sums the equations conserve at their values in the guess


class HealthyState(NamedTuple):
    """The disease-free state at every node of a mesh, or a guess at it."""

    values: np.ndarray  # [compartment, node]
    free: list[int]  # the compartments that were solved for
    factors: Any = None  # of the Jacobian, which serve for a mesh that differs little


def settled(mesh: Mesh, guess: HealthyState) -> HealthyState:
    """The disease-free state that Newton's method reaches from a guess.

    The LU factors of the Jacobian are kept for as long as each step is far shorter than the last.
    """
    free = guess.free
    if not free:
        return guess
    state = guess.values.copy()
    terms = [mesh.system.equations[c] for c in free]
    links, supply = mesh.transport(free, state)
    lu = guess.factors
    reacting = 0.0  # the size of the reaction terms, beside which a residual is judged
    last_size = np.inf
    for _ in range(80):
        if mesh.movement.read:
            links, supply = mesh.transport(free, state)
        moved, stirred = _inflow(links, state[free])
        residual = np.nan_to_num(rates(mesh.system, state, terms)) + moved + supply
        if lu is None:
            slopes = np.nan_to_num(jacobian(mesh.system, state, terms, columns=free), posinf=0, neginf=0)
            reacting = (np.abs(slopes) * state[free]).sum(axis=1)
        if (np.abs(residual) <= 1e-13 * reacting + 1e-15 * stirred).all():
            return HealthyState(state, free, lu)
        if lu is None:
            slopes -= _DAMPING * (np.abs(slopes).max() or np.abs(links.rate).max()) * np.eye(len(free))[..., None]
            lu = factored(joined([among(slopes), links]).matrix(len(free) * mesh.size), pivoting=True)
            if lu is None:
                break

        change = lu.solve(-residual.ravel()).reshape(residual.shape)
        state[free] = np.maximum(state[free] + change, 0.0)
        survives = state[free].max(axis=1, keepdims=True) > 1e-13 * guess.values[free].max(axis=1, keepdims=True)
        state[free] *= survives

        scale = np.maximum(state[free].max(axis=1), 1e-6 * guess.values.max() + 1e-300)
        size = (np.abs(change).max(axis=1) / scale).max()
        has_stalled = last_size / 2 < size < 1e-8  # at round-off
        if size < 1e-11 or has_stalled:
            return HealthyState(state, free, lu)
        if not size < last_size / 10:
            lu = None
        last_size = size
    raise DoesNotExist("Without infection, the population settles to no state that could be found.")


def unsteady(mesh: Mesh, state: np.ndarray, compartments: list[int]) -> list[int]:
    """Which of some compartments would change from a state, beside the size of what drives them."""
    if not compartments:
        return []
    terms = [mesh.system.equations[c] for c in compartments]
    links, supply = mesh.transport(compartments, state)
    moved, stirred = _inflow(links, state[compartments])
    residual = np.abs(np.nan_to_num(rates(mesh.system, state, terms)) + moved + supply)
    size = np.nansum(np.abs(jacobian(mesh.system, state, terms) * state), axis=1)
    return np.compress((residual > 1e-6 * size + 1e-12 * stirred).any(axis=1), compartments).tolist()


def _inflow(links: Links, values: np.ndarray) -> list[np.ndarray]:
    """The net flow into each node, and the size of the flows that it is the sum of."""
    flows = links.rate * values.ravel()[links.source]
    return [np.bincount(links.to, each, values.size).reshape(values.shape) for each in (flows, np.abs(flows))]
