"""The growth rate and the minimum wave speed, by linear theory at the disease-free state.

With J the Jacobian of the infected compartments and D their diffusion coefficients, a leading edge of shape
exp(−λx) moves at s(J + λ²D) / λ, where s is the largest real part of the eigenvalues. A front that starts from
a local outbreak settles to the slowest of these speeds:

    c* = min over λ > 0 of s(J + λ²D) / λ

This is applied to each strongly connected block of J that grows. Taken whole, J would let a compartment that
merely follows the wave, such as bitten people who travel, appear to lead it.
"""

import math
from dataclasses import dataclass

import numpy as np

from rdsim.model.system import System
from rdsim.theory.disease_free import linearised


@dataclass(frozen=True)
class Block:
    """Infected compartments that all infect one another, directly or not."""

    compartments: tuple[str, ...]
    growth_rate: float
    speed: float | None  # None if the block does not grow, or does not move
    decay_rate: float | None
    leader: str  # the compartment to follow: the largest at the leading edge, of those that move


def blocks(system: System, disease_free: np.ndarray) -> list[Block]:
    """The blocks of a uniform system, with the one that sets the speed, or else grows fastest, first."""
    model = system.model
    infected = [model.compartments.index(name) for name in model.infected]
    J = linearised(system, disease_free)
    D = np.array(system.diffusivities())[infected]
    found = [
        _block([model.infected[member] for member in members], J[np.ix_(members, members)], D[list(members)])
        for members in strong_components(J)
    ]
    return sorted(found, key=lambda block: (block.speed or 0.0, block.growth_rate), reverse=True)


def strong_components(matrix: np.ndarray) -> list[tuple[int, ...]]:
    """The sets of indices that all reach one another through the non-zero entries."""
    reaches = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reaches = reaches @ reaches
    return sorted({tuple(np.flatnonzero(row).tolist()) for row in reaches & reaches.T})


def _block(names: list[str], J: np.ndarray, D: np.ndarray) -> Block:
    growth, _, shape = _dominant(J, D)
    # A rate that is zero but for round-off must not pass for growth.
    growth = 0.0 if abs(growth) < 1e-14 * np.abs(J).max() else growth
    speed = decay = None
    if growth > 0 and D.any() and (decay := _leading_edge(J, D, growth)):
        rate, _, shape = _dominant(J + np.diag(decay**2 * D), D)
        speed = rate / decay
    return Block(tuple(names), growth, speed, decay, names[int(np.argmax(shape * (D > 0) if D.any() else shape))])


def _leading_edge(J: np.ndarray, D: np.ndarray, growth: float) -> float | None:
    """The λ at which the speed is least, where 2λ² ds/d(λ²) = s. It is bracketed by doubling, and then bisected."""

    def past_minimum(decay: float) -> bool:
        rate, slope, _ = _dominant(J + np.diag(decay**2 * D), D)
        return 2 * decay**2 * slope > rate

    if np.ptp(D) == 0:
        return math.sqrt(growth / D[0])
    low, high = 0.0, math.sqrt(growth / D.max())
    for _ in range(60):
        if past_minimum(high):
            break
        low, high = high, 2 * high
    else:
        return None
    while high - low > 1e-13 * high:
        middle = (low + high) / 2
        low, high = (low, middle) if past_minimum(middle) else (middle, high)
    return high


def _dominant(matrix: np.ndarray, D: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The largest real part of an eigenvalue, its rate of change as D is added, and the size of its eigenvector."""
    values, vectors = np.linalg.eig(matrix)
    top = int(np.argmax(values.real))
    left_values, left_vectors = np.linalg.eig(matrix.T)
    right, left = vectors[:, top], left_vectors[:, np.argmin(np.abs(left_values - values[top]))]
    return float(values[top].real), float(((left * D) @ right / (left @ right)).real), np.abs(right)
