"""The fastest decay in the reactions, which limits an explicit step.

Error control alone finds that limit only by crossing it, and then leaves a steady state trembling at the
tolerance. So the rate is read from the eigenvalues of ∂f/∂u in a sample of cells. What the sample
misses is still caught by error control.
"""

from typing import NamedTuple

import numpy as np

from rdsim.engine.machinery.reaction_kernel import Reaction, rates_at


class FastestRates(NamedTuple):
    decay: float
    swinging: float  # the same with up to three times the weight on any that oscillates, as a corrected step feels it
    of_any_kind: float  # growth and oscillation too


def fastest_rates(reaction: Reaction, u: np.ndarray, t: float, sample: np.ndarray) -> FastestRates:
    """The largest eigenvalues of ∂f/∂u.

    They are judged at the `sample` of flat cell indices in the padded state, and at each compartment's peak.
    """
    count, flat = len(u), u.reshape(len(u), -1)
    cells = np.union1d(sample, flat.argmax(axis=1))[: 4000 // count]
    states = flat[:, cells]
    # A compartment that is empty has nothing to be unstable with, whatever its rate.
    nudges = 1e-6 * states
    probes = states[:, None] + np.eye(count, count + 1)[:, :, None] * nudges[:, None]
    f = rates_at(reaction, probes.reshape(count, -1), t, np.tile(cells, count + 1)).reshape(probes.shape)
    with np.errstate(all="ignore"):
        change = f[:, :-1] - f[:, -1:]
        telling = np.abs(change) > 1e-11 * np.abs(f[:, -1:])
        slopes = np.nan_to_num(np.where(telling, change / nudges, 0.0), posinf=0.0, neginf=0.0)
    rates = np.linalg.eigvals(np.moveaxis(slopes, -1, 0))
    sizes, swings = np.abs(rates[rates.real < 0]), np.abs(rates.imag[rates.real < 0])
    return FastestRates(*(float(each.max(initial=0.0)) for each in (sizes, sizes + 2 * swings, np.abs(rates))))
