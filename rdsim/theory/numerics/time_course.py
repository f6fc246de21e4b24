"""The solution in a well-mixed population, by the linearly implicit Euler method with extrapolation.

A step of length H is made in k = 1, 2, … 6 parts of h = H/k, each adding (1 − hJ)⁻¹ h f, and the results are
extrapolated to h = 0. See Hairer & Wanner (1996), "Solving ordinary differential equations II", section IV.9. Every run
needs this for its default arrival level, and SciPy's solvers take longer to import than a small run.
"""

import functools
from collections.abc import Callable

import numpy as np

from rdsim.engine.machinery.reaction_kernel import compile_reaction, rates_at
from rdsim.model.codegen import translate
from rdsim.model.system import System
from rdsim.theory.rates import jacobian

_Rates = Callable[[np.ndarray], np.ndarray]

_PARTS = np.arange(1, 7)
_MOST_STEPS = 1000


def time_course(system: System, start: np.ndarray, times: np.ndarray, tolerance: float = 1e-6) -> np.ndarray:
    """The states of a well-mixed population at some times, [compartment, time].

    It ends early if the solution cannot be followed.
    """
    rates = _compiled_rates(system)
    states = [start]
    state = start
    t = times[0]
    span = 1e-3 * (times[1] - times[0])
    least = 1e-3 * start[start > 0].min(initial=1.0)  # below which errors count as absolute
    for _ in range(_MOST_STEPS):
        if len(states) == len(times):
            break
        # The times that the step passes are reached by shorter steps, side by side with it.
        passed = times[len(states) : np.searchsorted(times, t + span, "right")]
        with np.errstate(all="ignore"):
            best, next_best = _steps(system, rates, state, np.append(passed - t, span))
            scale = np.maximum(np.abs(best), np.abs(state)[:, None]) + least
            error = np.max(np.abs(best - next_best) / scale) / tolerance
        if error <= 1:
            states.extend(best.T[:-1])
            state = best[:, -1]
            t = t + span
        if np.isfinite(error):
            span *= min(max(0.8 * (error + 1e-9) ** (-1 / len(_PARTS)), 0.2), 5)
        else:
            span *= 0.2
    return np.array(states).T


def _compiled_rates(system: System) -> _Rates:
    """The equations at t = 0, for states indexed [..., compartment].

    They are needed hundreds of times, and NumPy is slow on so few numbers.
    """
    reaction = compile_reaction(translate(system, np.asarray, system.equations), np.ones((1, 1), bool))
    (cell,) = np.flatnonzero(reaction.land)

    def rates(states: np.ndarray) -> np.ndarray:
        flat = states.reshape(-1, states.shape[-1])
        return rates_at(reaction, flat.T, 0.0, np.full(len(flat), cell)).T.reshape(states.shape)

    return rates


def _steps(system: System, rates: _Rates, state: np.ndarray, spans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The states after each span, [compartment, span], to the highest order and to the one below."""
    h = (spans / _PARTS[:, None])[..., None, None]  # [k, span, 1, 1]
    J = jacobian(system, state)
    J[~np.isfinite(J)] = 0.0
    try:
        solvers = h * np.linalg.inv(np.eye(len(state)) - h * J)
    except np.linalg.LinAlgError:
        solvers = h * J * np.nan
    gain = np.zeros((len(_PARTS), len(spans), len(state)))
    for done in range(len(_PARTS)):
        f = rates(state + gain[done:])
        gain[done:] += (solvers[done:] @ f[..., None])[..., 0]
    best = state[:, None] + gain.T @ _weights(0)
    next_best = state[:, None] + gain[1:].T @ _weights(1)
    return best, next_best


@functools.cache
def _weights(first: int) -> np.ndarray:
    """The Lagrange weights that extrapolate from h = 1/k, for each k in _PARTS from the `first` on, to h = 0."""
    parts = _PARTS[first:]
    return np.prod(parts[:, None] / np.where(np.eye(len(parts)), parts, parts[:, None] - parts), axis=1)
