"""The Turing instability: a steady state that is stable when well mixed, from which ripples nonetheless grow.

A ripple of wavenumber k grows at the largest real part of the eigenvalues of J − k²D − ikv.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdsim.errors import InputError
from rdsim.formatting import figures
from rdsim.model.system import System
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.equilibria import endemic_states, is_unstable
from rdsim.theory.habitat import Habitat
from rdsim.theory.rates import active_compartments, jacobian
from rdsim.theory.roots import nearest_root


class Ripple(NamedTuple):
    """A small wave on a steady state, and the rate at which it grows."""

    wavenumber: float  # infinite if ever shorter ones grow ever faster
    growth_rate: float
    oscillates: bool


def dispersion(system: System, state: np.ndarray, wavenumbers: np.ndarray, dimensions: int) -> np.ndarray:
    """The dispersion relation: the leading eigenvalue for each wavenumber, in the direction that gives the greatest."""
    active = active_compartments(system)
    J = np.nan_to_num(jacobian(system, state))[np.ix_(active, active)]
    D = np.array(system.diffusivities(state))[active]
    velocities = np.array(system.velocities())[active]
    relative = velocities - velocities[0]  # A flow that carries all alike changes no growth.
    angles = np.zeros(1)
    if dimensions == 2 and relative.any():
        east, north = relative[np.abs(relative).sum(axis=1).argmax()]
        angles = np.arctan2(north, east) + np.pi * np.arange(24) / 24
    k = wavenumbers[:, None, None]
    carried = 1j * (relative @ [np.cos(angles), np.sin(angles)]).T
    values = np.hstack([np.linalg.eigvals(J - k**2 * np.diag(D) - k * np.diag(v)) for v in carried])
    return values[np.arange(len(values)), values.real.argmax(axis=1)]


def fastest_ripple(system: System, state: np.ndarray, dimensions: int) -> Ripple | None:
    """The highest peak of the dispersion relation away from k = 0, if it has one. It may well decay."""
    from scipy.optimize import minimize_scalar

    active = active_compartments(system)
    D = np.array(system.diffusivities(state))[active]
    rates = np.abs(np.linalg.eigvals(np.nan_to_num(jacobian(system, state))[np.ix_(active, active)]))
    if len(active) < 2 or not (D > 0).any() or not rates.any():
        return None
    slowest = rates[rates > 1e-12 * rates.max()].min()
    k = np.sqrt(np.geomspace(1e-4 * slowest / D.max(), 1e5 * rates.max() / D[D > 0].min(), 1200))
    growth = dispersion(system, state, k, dimensions).real
    margin = 1e-10 * rates.max()  # Round-off makes peaks too.
    peaks = np.flatnonzero((growth[1:-1] > growth[:-2]) & (growth[1:-1] >= growth[2:])) + 1
    true_peaks = [n for n in peaks if growth[n] > growth[n:].min() + margin]
    top = max(true_peaks, key=growth.__getitem__, default=None)
    if growth[-1] > max(margin, -math.inf if top is None else growth[top]):
        return Ripple(math.inf, float(growth[-1]), oscillates=False)
    if top is None:
        return None
    best = minimize_scalar(
        lambda each: -dispersion(system, state, np.array([each]), dimensions)[0].real,
        bounds=(k[top - 1], k[top + 1]),
        options={"xatol": 1e-12 * k[top]},
    )
    value = dispersion(system, state, np.array([best.x]), dimensions)[0]
    growth_rate = float(value.real) if abs(value.real) > margin else 0.0
    return Ripple(float(best.x), growth_rate, oscillates=bool(abs(value.imag) > 1e3 * margin))


def steady_states(habitat: Habitat) -> list[np.ndarray]:
    """The steady states of a model without infection. Sums that it conserves are those of a scenario's start."""
    start = habitat.typical.start
    return endemic_states(habitat.uniform.system, disease_free=None, start=None if start is None else np.array(start))


def turing_of(habitat: Habitat, states: Sequence[np.ndarray], notes: list[str]) -> dict[str, float] | None:
    """The wavenumber, wavelength and growth rate of the fastest ripple on some steady states, if it grows.

    Remarks on it are added to `notes`.
    """
    model = habitat.model
    typical = habitat.typical
    best = _fastest(habitat, states)
    if not (states or model.infected):
        raise DoesNotExist(
            "No steady state was found, so nothing can be said of patterns. If the equations conserve a sum, "
            "analyse a scenario, whose start gives that a value."
        )
    if best is None or best.growth_rate <= 0:
        if not model.infected and len(model.compartments) > 1:
            notes.append("There is no Turing instability.")
        return None
    if best.wavenumber == math.inf:
        raise DoesNotExist(
            f"A steady state is unstable to ripples, and the shorter the faster, up to a rate of "
            f"{figures(best.growth_rate)}. So the cells set the size of any pattern. Give every compartment a D."
        )
    wavelength = 2 * math.pi / best.wavenumber
    if best.oscillates:
        notes.append("The ripples that grow fastest travel or oscillate.")
    if typical.dimensions == 1 and wavelength > 2 * (typical.length or math.inf):
        notes.append("The domain is too short for that wavelength, so it may hold no pattern.")
    return {"wavenumber": best.wavenumber, "wavelength": wavelength, "growth_rate": best.growth_rate}


def onset(habitat: Habitat, name: str) -> float:
    """The value of a parameter at which the fastest ripple neither grows nor decays.

    A state that is unstable when well mixed counts as lying beyond it, so that no narrow range of patterns is missed.
    """

    def growth(value: float) -> float:
        try:
            changed = habitat.changed(name, float(value))
            states = steady_states(changed)
            if states and not _stable(changed.uniform.system, states):
                return 1.0
            ripple = _fastest(changed, states)
            return ripple.growth_rate if ripple else -1.0
        except InputError:
            return math.nan

    root = nearest_root(growth, habitat.uniform.parameters[name], is_costly=True)
    if root is None:
        raise DoesNotExist(f"No value of {name} alone was found at which a Turing instability begins.")
    return root


def _stable(system: System, states: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [state for state in states if not is_unstable(system, state)]


def _fastest(habitat: Habitat, states: Sequence[np.ndarray]) -> Ripple | None:
    """The fastest ripple on any of the states that are stable when well mixed."""
    system = habitat.uniform.system
    ripples = (fastest_ripple(system, state, habitat.typical.dimensions) for state in _stable(system, states))
    return max(filter(None, ripples), key=lambda ripple: ripple.growth_rate, default=None)
