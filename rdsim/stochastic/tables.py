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
    """The chance of at most 0, 1, 2, …"""
    chance, total = math.exp(-mean), 0.0
    for k in range(OUTCOMES):
        table[k] = total = total + chance
        chance *= mean / (k + 1)


@subroutine
def tabulate_binomial(table: np.ndarray, n: float, p: float) -> None:
    chance, total = (1 - p) ** n, 0.0
    for k in range(OUTCOMES):
        table[k] = total = total + chance if k < n else 1.0
        chance *= p / (1 - p) * (n - k) / (k + 1)


@inline
def from_table(random: np.ndarray, table: np.ndarray) -> float:
    """By halving, with no branch for the processor to guess at."""
    mark, outcome = uniform(random), np.uint64(0)
    for step in (16, 8, 4, 2, 1):
        outcome += np.uint64(step * (table[outcome + np.uint64(step - 1)] < mark))
    return float(np.int64(outcome))
