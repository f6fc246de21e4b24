"""The speed that a front is heading for, from its positions alone.

A pulled front lags ever further behind its final speed c (Bramson; Ebert & van Saarloos, 2000):

    X(t) = c t + a ln t + x₀ + b / √t + (terms in 1/t and t^−3/2)

so a straight line through X(t) comes out low. Theory knows a and b too, but every coefficient is left free here,
so that the measurement owes nothing to the value that it is meant to test.
"""

from typing import NamedTuple

import numpy as np

FEWEST_FRAMES = 12  # in the last two thirds of the track

_START = 1 / 3  # of the track's duration; what comes before is start-up


class Estimate(NamedTuple):
    """A measured speed, and how far from it the true one may be."""

    value: float
    uncertainty: float


def settled(times: np.ndarray) -> np.ndarray:
    """Which times are past the start-up."""
    return times >= _START * times[-1]


def straight_line(times: np.ndarray, positions: np.ndarray) -> float:
    """The slope of a straight line through a front's positions after the start-up: its raw speed."""
    late = settled(times)
    late[-2:] = True
    return float(np.polyfit(times[late] / times[-1], positions[late], 1)[0] / times[-1])


def extrapolate(times: np.ndarray, positions: np.ndarray) -> Estimate:
    """The final speed of a front, by the plain fit of four terms unless another is clearly more certain.

    Long, clean tracks can bear more terms. And the end of a track may have to go, since another compartment can run
    ahead of the front and feel the boundary long before the front itself does.
    """
    plain = _estimate(times, positions, 4)
    others = []
    for share in (1, 0.85, 0.7):
        head = times <= share * times[-1]
        if head.any() and settled(times[head]).sum() >= 3 * FEWEST_FRAMES:
            others += [_estimate(times[head], positions[head], terms) for terms in (4, 5, 6)]
    best = min(others, key=lambda estimate: estimate.uncertainty, default=plain)
    return best if best.uncertainty < plain.uncertainty / 2 else plain


def unextrapolated(times: np.ndarray, positions: np.ndarray, length: float) -> Estimate:
    """The speed by a straight line, for a track too rough for more.

    Its lag is bounded by a few times a pulled front's. `length` is that of the leading edge, as measured.
    """
    best = _fit(times, positions, _START, 2)
    spread = max(abs(_fit(times, positions, start, 2).value - best.value) for start in (1 / 5, 1 / 2))
    return Estimate(best.value, 10 * length / times[-1] + 2 * spread + 3 * best.uncertainty)


def _estimate(times: np.ndarray, positions: np.ndarray, terms: int) -> Estimate:
    """The speed by a fit of so many terms, with an uncertainty that allows for the terms left out.

    The residuals of a fit say nothing of those, so the uncertainty comes from rival fits.
    """
    best = _fit(times, positions, _START, terms)
    rivals = [(1 / 5, terms), (1 / 2, terms), (_START, terms - 1), (_START, min(terms + 1, 6))]
    spread = max(abs(_fit(times, positions, *rival).value - best.value) for rival in rivals)
    return Estimate(best.value, 2 * spread + 3 * best.uncertainty)


def _fit(times: np.ndarray, positions: np.ndarray, start: float, terms: int) -> Estimate:
    """The speed and its standard error by least squares, over the track from a share `start` of its duration."""
    window = times >= start * times[-1]
    t = times[window] / times[-1]
    basis = np.column_stack([t, np.ones_like(t), np.log(t), t**-0.5, 1 / t, t**-1.5][:terms])
    solver = np.linalg.pinv(basis)
    coefficients = solver @ positions[window]
    scatter = np.linalg.norm(basis @ coefficients - positions[window]) / np.sqrt(max(1, len(t) - terms))
    return Estimate(float(coefficients[0] / times[-1]), float(scatter * np.linalg.norm(solver[0]) / times[-1]))
