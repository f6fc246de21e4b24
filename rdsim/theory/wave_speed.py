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

EAST = (1.0, 0.0)
WEST = (-1.0, 0.0)
COMPASS = {"east": EAST, "west": WEST, "north": (0.0, 1.0), "south": (0.0, -1.0)}


class Exponent(NamedTuple):
    """The growth rate s(λ) of a leading edge exp(−λx), with its slope and its eigenvector."""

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
    D = np.array(system.diffusivities(disease_free))[infected]
    velocities = np.array(system.velocities())[infected]

    def block(members: list[int]) -> Block:
        exponent = functools.partial(_exponent, J[np.ix_(members, members)], D[members], velocities[members] @ way)
        drift = np.abs(velocities[members]).max(axis=1)
        return block_of([model.infected[member] for member in members], exponent, D[members], drift)

    return fastest_first(block(list(members)) for members in strong_components(J))


def fastest_first(found: Iterable[Block]) -> list[Block]:
    """Blocks in order of falling speed, and then of falling growth rate. Those without a speed come last."""

    def rank(block: Block) -> tuple[float, float]:
        return -math.inf if block.speed is None else block.speed, block.growth_rate

    return sorted(found, key=rank, reverse=True)


def strong_components(matrix: np.ndarray) -> list[tuple[int, ...]]:
    """The strongly connected components: the sets of indices that all reach one another by non-zero entries."""
    reaches = (matrix != 0) | np.eye(len(matrix), dtype=bool)
    for _ in range(len(matrix).bit_length()):
        reaches = reaches @ reaches
    return sorted({tuple(np.flatnonzero(row).tolist()) for row in reaches & reaches.T})


def block_of(names: list[str], exponent: Callable[[float], Exponent], D: np.ndarray, drift: np.ndarray) -> Block:
    """The growth rate and the minimum speed of some compartments, given their `exponent` as a function of λ.

    `D` and `drift` are the typical sizes of each compartment's diffusion coefficient and velocity.
    """
    exponent = functools.cache(exponent)
    moves = (D > 0) | (drift > 0)
    growth, _, shape = exponent(0.0)
    speed = None
    decay = None
    if growth > 0 and moves.any():
        guess = math.sqrt(growth / D.max()) if D.any() else growth / drift.max()
        decay = _leading_edge(exponent, guess, doublings=60 if D.any() else 20)
        if decay:
            rate, _, shape = exponent(decay)
            speed = rate / decay
        else:  # The edge is sharp, and its speed is the limit for ever steeper ones.
            _, slope, shape = exponent(guess * 2**20)
            speed = round(slope / drift.max(), 9) * float(drift.max())
    leader = int(np.argmax(shape * moves if moves.any() else shape))
    return Block(tuple(names), growth, speed, decay, names[leader])


def _leading_edge(exponent: Callable[[float], Exponent], guess: float, doublings: int) -> float | None:
    """The λ at which the speed is least, where λ ds/dλ = s.

    Their difference rises with λ², and for one compartment in a straight line. So it is bracketed by doubling, and
    then found by false position in λ², with the Illinois rule.
    """

    def excess(square: float) -> float:
        rate, slope, _ = exponent(math.sqrt(square))
        return math.sqrt(square) * slope - rate

    growth = exponent(0.0).rate
    # Each pair is a value of λ², and the excess there.
    old, at_old = 0.0, -growth
    new, at_new = guess**2, excess(guess**2)
    for _ in range(doublings):
        if at_new > -1e-13 * growth:
            break
        old, at_old = new, at_new
        new, at_new = 4 * new, excess(4 * new)
    else:
        return None
    for _ in range(60):
        if abs(at_new) < 1e-13 * growth:
            break
        between = new - at_new * (new - old) / (at_new - at_old)
        if abs(between - new) < 1e-9 * new:
            return math.sqrt(between)
        value = excess(between)
        if value * at_new < 0:
            old, at_old = new, at_new
        else:
            at_old /= 2
        new, at_new = between, value
    return math.sqrt(new)


def _exponent(J: np.ndarray, D: np.ndarray, v: np.ndarray, decay: float) -> Exponent:
    """s(λ) of a uniform block, at λ = `decay`. Its slope comes from the left and right eigenvectors."""
    matrix = J + np.diag(decay**2 * D + decay * (v - v[0]))  # What all share is added after, and costs no digits.
    values, vectors = np.linalg.eig(matrix)
    top = int(np.argmax(values.real))
    left_values, left_vectors = np.linalg.eig(matrix.T)
    right = vectors[:, top]
    left = left_vectors[:, np.argmin(np.abs(left_values - values[top]))]
    slope = ((left * (2 * decay * D + v)) @ right / (left @ right)).real
    # A rate that is zero but for round-off must not pass for growth.
    rate = 0.0 if abs(values[top].real) < 1e-14 * np.abs(J).max() and not decay else values[top].real
    return Exponent(float(rate + decay * v[0]), float(slope), np.abs(right))
