"""laser-core: counts in a LaserFrame of nodes, and fixed steps of binomial draws in a loop compiled by Numba.

LASER leaves the dynamics to its user. Here a dog leaves a compartment with probability rate × step, which keeps the
mean periods and R0 at any step, where the usual 1 − exp(−rate × step) would lengthen them.
"""

# Numba has a generator of its own behind NumPy's legacy functions, and that is the one that LASER seeds.
# ruff: noqa: NPY002

import math

import numba
import numpy as np
from laser.core import LaserFrame
from laser.core.random import seed as set_seed
from protocol import BETA, GAMMA, HOP, MU, SIGMA, Cells, K, Request, Simulate, frames, serve


@numba.njit
def _binomial(trials: int, probability: float) -> int:
    """For the few infected dogs of a cell, a draw for each is faster than Numba's binomial."""
    successes = 0
    for _ in range(trials):
        successes += np.random.random() < probability
    return successes


@numba.njit
def _births_and_deaths(S: np.ndarray, days: float) -> None:
    dying = -math.expm1(-MU * days)
    for cell in range(len(S)):
        S[cell] += np.random.poisson(K * dying) - np.random.binomial(S[cell], dying)


@numba.njit
def _disease(S: np.ndarray, E: np.ndarray, I: np.ndarray, moved: np.ndarray, neighbours: np.ndarray, dt: float) -> int:
    """Takes a step from I to `moved`, which must be zero, and gives the new infections. I is left zero."""
    new = 0
    for cell in range(len(S)):
        if not (E[cell] | I[cell]):
            continue
        leaving = _binomial(E[cell], (SIGMA + MU) * dt)
        moved[cell] += _binomial(leaving, SIGMA / (SIGMA + MU))
        bitten = min(S[cell], np.random.poisson(BETA / K * S[cell] * I[cell] * dt))
        S[cell] -= bitten
        E[cell] += bitten - leaving
        new += bitten
        for _ in range(I[cell]):
            if np.random.random() >= (GAMMA + MU) * dt:
                side = int(np.random.random() / (HOP * dt))
                moved[neighbours[cell, side] if side < 4 else cell] += 1
        I[cell] = 0
    return new


@numba.njit
def _advance(S: np.ndarray, E: np.ndarray, I: np.ndarray, neighbours: np.ndarray, days: float, steps: int) -> int:
    """Gives the new infections. Healthy dogs are born and die just once, halfway, which saves most of the draws."""
    new, now, after, dt = 0, I.copy(), np.zeros_like(I), days / steps
    for step in range(steps):
        if step == steps // 2:
            _births_and_deaths(S, days)
        new += _disease(S, E, now, after, neighbours, dt)
        now, after = after, now
    I[:] = now
    return new


def prepare(cells: Cells, request: Request) -> Simulate:
    nodes, days = LaserFrame(len(cells.exposed)), frames(request.end)
    for name in "SEI":
        nodes.add_scalar_property(name, np.int32)
    steps = round(days[0] / request.step)

    def simulate(seed: int) -> tuple[float, float]:
        nodes.S[:], nodes.E[:], nodes.I[:] = K, cells.start(set_seed(seed)), 0
        new, totals = 0, []
        for day in days:
            new += _advance(nodes.S, nodes.E, nodes.I, cells.neighbours, days[0], steps)
            totals.append((nodes.S.sum(), nodes.E.sum(), nodes.I.sum()))
            if not any(totals[-1][1:]):
                return new, day
        return new, math.nan

    simulate(0)
    return simulate


serve(prepare)
