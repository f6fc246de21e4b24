"""The growth rate and the minimum wave speed, by linear theory at the disease-free state.

With J the Jacobian of the infected compartments, D their diffusion coefficients and v their velocities along the way,
a leading edge of shape exp(−λx) moves at s(λ) / λ, where s(λ) is the largest real part of the eigenvalues of
J + λ²D + λv. A front that starts from a local outbreak settles to the slowest of these speeds:

    c* = min over λ > 0 of s(λ) / λ

This is applied to each strongly connected block of J that grows. Taken whole, J would let a compartment that
merely follows the wave, such as bitten people who travel, appear to lead it. Seasons and patches have another s(λ).
"""

import functools
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdsim.model.system import System
from rdsim.theory.disease_free import linearised

Direction = tuple[float, float]
"""A unit vector, as (east, north)."""

EAST, WEST = (1.0, 0.0), (-1.0, 0.0)
COMPASS = {"east": EAST, "west": WEST, "north": (0.0, 1.0), "south": (0.0, -1.0)}


class Exponent(NamedTuple):
    rate: float  # s(λ)
    slope: float  # ds/dλ
    shape: np.ndarray  # the size of each compartment in its eigenvector


@dataclass(frozen=True)
class Block:
    """Infected compartments that all infect one another, directly or not."""

    compartments: tuple[str, ...]
    growth_rate: float
    speed: float | None  # None if the block does not grow, or does not move; negative if a flow drives the edge back
    decay_rate: float | None  # also None if it only drifts, so that its edge is sharp
    leader: str  # the compartment to follow: the largest at the leading edge, of those that move


def blocks(system: System, disease_free: np.ndarray, way: Direction = EAST) -> list[Block]:
    """The blocks of a uniform system, with the one that sets the speed, or else grows fastest, first."""
    model = system.model
    infected = [model.compartments.index(name) for name in model.infected]
    J = linearised(system, disease_free)
    D, velocities = np.array(system.diffusivities(disease_free))[infected], np.array(system.velocities())[infected]

    def block(members: list[int]) -> Block:
        exponent = functools.partial(_exponent, J[np.ix_(members, members)], D[members], velocities[members] @ way)
        drift = np.abs(velocities[members]).max(axis=1)
        return block_of([model.infected[member] for member in members], exponent, D[members], drift)

    return fastest_first(block(list(members)) for members in strong_components(J))


def fastest_first(found: Iterable[Block]) -> list[Block]:
    return sorted(found, key=lambda b: (-math.inf if b.speed is None else b.speed, b.growth_rate), reverse=True)


def strong_components(matrix: np.ndarray) -> list[tuple[int, ...]]:
    """The sets of indices that all reach one another through the non-zero entries."""
    reaches = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reaches = reaches @ reaches
    return sorted({tuple(np.flatnonzero(row).tolist()) for row in reaches & reaches.T})


def block_of(names: list[str], exponent: Callable[[float], Exponent], D: np.ndarray, drift: np.ndarray) -> Block:
    """`D` and `drift` are the typical sizes of each compartment's."""
    exponent, moves = functools.cache(exponent), (D > 0) | (drift > 0)
    growth, _, shape = exponent(0.0)
    speed = decay = None
    if growth > 0 and moves.any():
        guess = math.sqrt(growth / D.max()) if D.any() else growth / drift.max()
        decay = _leading_edge(exponent, guess, 60 if D.any() else 20)
        rate, slope, shape = exponent(decay or guess * 2**20)
        speed = rate / decay if decay else round(slope / drift.max(), 9) * float(drift.max())
    return Block(tuple(names), growth, speed, decay, names[int(np.argmax(shape * moves if moves.any() else shape))])


def _leading_edge(exponent: Callable[[float], Exponent], guess: float, doublings: int) -> float | None:
    """The λ at which the speed is least, where λ ds/dλ = s.

    Their difference rises with λ², and for one compartment in a straight line. So it is bracketed by doubling, and
    then found by false position in λ², with the Illinois rule.
    """

    def excess(square: float) -> float:
        rate, slope, _ = exponent(math.sqrt(square))
        return math.sqrt(square) * slope - rate

    growth = exponent(0.0).rate
    (old, at_old), (new, at_new) = (0.0, -growth), (guess**2, excess(guess**2))
    for _ in range(doublings):
        if at_new > -1e-13 * growth:
            break
        (old, at_old), (new, at_new) = (new, at_new), (4 * new, excess(4 * new))
    else:
        return None
    for _ in range(60):
        if abs(at_new) < 1e-13 * growth:
            break
        between = new - at_new * (new - old) / (at_new - at_old)
        if abs(between - new) < 1e-9 * new:
            return math.sqrt(between)
        value = excess(between)
        (old, at_old), (new, at_new) = (new, at_new) if value * at_new < 0 else (old, at_old / 2), (between, value)
    return math.sqrt(new)


def _exponent(J: np.ndarray, D: np.ndarray, v: np.ndarray, decay: float) -> Exponent:
    matrix = J + np.diag(decay**2 * D + decay * (v - v[0]))  # What all share is added after, and costs no digits.
    values, vectors = np.linalg.eig(matrix)
    top = int(np.argmax(values.real))
    left_values, left_vectors = np.linalg.eig(matrix.T)
    right, left = vectors[:, top], left_vectors[:, np.argmin(np.abs(left_values - values[top]))]
    slope = ((left * (2 * decay * D + v)) @ right / (left @ right)).real
    # A rate that is zero but for round-off must not pass for growth.
    rate = 0.0 if abs(values[top].real) < 1e-14 * np.abs(J).max() and not decay else values[top].real
    return Exponent(float(rate + decay * v[0]), float(slope), np.abs(right))
