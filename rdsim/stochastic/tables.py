"""Poisson and binomial draws from tables, for the many sleeping cells that are alike."""

import math

import numpy as np

from rdsim.compiler.jit import inline, subroutine
from rdsim.stochastic.draws import uniform

OUTCOMES = 32
HIGHEST_MEAN = 6.0  # An outcome past the table then has a chance below 1e-12.
MOST_TRIALS = 255


@subroutine
def tabulate_poisson(table: np.ndarray, mean: float) -> None:
    """Fill a table with the probability that a Poisson draw is at most 0, 1, 2, …"""
    chance = math.exp(-mean)
    total = 0.0
    for k in range(OUTCOMES):
        total += chance
        table[k] = total
        chance *= mean / (k + 1)


@subroutine
def tabulate_binomial(table: np.ndarray, n: float, p: float) -> None:
    """Fill a table with the probability that a binomial draw is at most 0, 1, 2, …"""
    chance = (1 - p) ** n
    total = 0.0
    for k in range(OUTCOMES):
        total = total + chance if k < n else 1.0
        table[k] = total
        chance *= p / (1 - p) * (n - k) / (k + 1)


@inline
def from_table(random: np.ndarray, table: np.ndarray) -> float:
    """Draw an outcome from a table, by a binary search that has no branch for the processor to guess at."""
    mark = uniform(random)
    outcome = np.uint64(0)
    for step in (16, 8, 4, 2, 1):
        outcome += np.uint64(step * (table[outcome + np.uint64(step - 1)] < mark))
    return float(np.int64(outcome))
