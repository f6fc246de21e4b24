"""Finds how stiff the reactions are: their fastest decay, which limits an explicit step.

Error control alone finds that limit only by crossing it, and then leaves a steady state trembling at the
tolerance. So the rate is read from the eigenvalues of the Jacobian ∂f/∂u in a sample of cells. What the
sample misses is still caught by error control.
"""

from typing import NamedTuple

import numpy as np

from rdsim.engine.machinery.reaction_kernel import Reaction, rates_at

_MOST_VALUES = 4000  # cells × compartments in the sample
_NUDGE = 1e-6  # the relative change in a compartment, for a finite difference
_ROUND_OFF = 1e-11  # A smaller relative change in a rate says nothing.


class FastestRates(NamedTuple):
    """The largest moduli among the eigenvalues of the Jacobian."""

    decay: float  # of those with a negative real part
    swinging: float  # the same with up to three times the weight on any that oscillates, as a corrected step feels it
    of_any_kind: float  # growth and oscillation too


def fastest_rates(reaction: Reaction, u: np.ndarray, t: float, sample: np.ndarray) -> FastestRates:
    """The fastest rates of the reactions in the state u.

    They are judged at the `sample` of flat cell indices in the padded state, and at each compartment's peak.
    """
    flat = u.reshape(len(u), -1)
    cells = np.union1d(sample, flat.argmax(axis=1))[: _MOST_VALUES // len(u)]
    eigenvalues = np.linalg.eigvals(_jacobians(reaction, flat[:, cells], t, cells))
    decaying = eigenvalues[eigenvalues.real < 0]
    decay = np.abs(decaying)
    swinging = decay + 2 * np.abs(decaying.imag)
    return FastestRates(_highest(decay), _highest(swinging), _highest(np.abs(eigenvalues)))


def _jacobians(reaction: Reaction, states: np.ndarray, t: float, cells: np.ndarray) -> np.ndarray:
    """∂f/∂u by finite differences, as [cell, rate, compartment]."""
    count = len(states)
    # A compartment that is empty has nothing to be unstable with, whatever its rate.
    nudges = _NUDGE * states
    # Probe j has compartment j nudged, and the last has none: [compartment, probe, cell].
    probes = states[:, None] + np.eye(count, count + 1)[:, :, None] * nudges[:, None]
    f = rates_at(reaction, probes.reshape(count, -1), t, np.tile(cells, count + 1)).reshape(probes.shape)
    with np.errstate(all="ignore"):
        change = f[:, :-1] - f[:, -1:]
        is_telling = np.abs(change) > _ROUND_OFF * np.abs(f[:, -1:])
        slopes = np.nan_to_num(np.where(is_telling, change / nudges, 0.0), posinf=0.0, neginf=0.0)
    return np.moveaxis(slopes, -1, 0)


def _highest(rates: np.ndarray) -> float:
    return float(rates.max(initial=0.0))
