"""The Turing instability: a steady state that is stable when well mixed, from which ripples nonetheless grow.

A ripple of wavenumber k grows at the largest real part of the eigenvalues of J − k²D − ikv.
"""

import math
from typing import NamedTuple

import numpy as np

from rdsim.model.system import System
from rdsim.theory.rates import active_compartments, jacobian


class Ripple(NamedTuple):
    wavenumber: float  # infinite if ever shorter ones grow ever faster
    growth_rate: float
    oscillates: bool


def dispersion(system: System, state: np.ndarray, wavenumbers: np.ndarray) -> np.ndarray:
    """The leading eigenvalue for each wavenumber, along whichever axis gives the greater."""
    active = active_compartments(system)
    J = np.nan_to_num(jacobian(system, state))[np.ix_(active, active)]
    D, velocities = np.array(system.diffusivities(state))[active], np.array(system.velocities())[active]
    k, carried = wavenumbers[:, None, None], 1j * (velocities - velocities[0]).T
    values = np.hstack([np.linalg.eigvals(J - k**2 * np.diag(D) - k * np.diag(v)) for v in carried])
    return values[np.arange(len(values)), values.real.argmax(axis=1)]


def fastest_ripple(system: System, state: np.ndarray) -> Ripple | None:
    """The highest peak of the dispersion relation away from k = 0, if it has one. It may well decay."""
    from scipy.optimize import minimize_scalar

    active = active_compartments(system)
    D = np.array(system.diffusivities(state))[active]
    rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian(system, state))[np.ix_(active, active)]))
    if len(active) < 2 or not (D > 0).any() or not rates.any():
        return None
    slowest = rates[rates > 1e-12 * rates.max()].min()
    k = np.sqrt(np.geomspace(1e-4 * slowest / D.max(), 1e5 * rates.max() / D[D > 0].min(), 1200))
    growth = dispersion(system, state, k).real
    margin = 1e-10 * rates.max()  # Round-off makes peaks too.
    peaks = np.flatnonzero((growth[1:-1] > growth[:-2]) & (growth[1:-1] >= growth[2:])) + 1
    top = max((n for n in peaks if growth[n] > growth[n:].min() + margin), key=growth.__getitem__, default=None)
    if growth[-1] > max(margin, -math.inf if top is None else growth[top]):
        return Ripple(math.inf, float(growth[-1]), False)
    if top is None:
        return None
    best = minimize_scalar(
        lambda each: -dispersion(system, state, np.array([each]))[0].real,
        bounds=(k[top - 1], k[top + 1]),
        options={"xatol": 1e-12 * k[top]},
    )
    value = dispersion(system, state, np.array([best.x]))[0]
    return Ripple(
        float(best.x), float(value.real) if abs(value.real) > margin else 0.0, bool(abs(value.imag) > 1e3 * margin)
    )
