"""The speed of a real front, from where and when cases were seen.

Arrival times are fitted by a cone, T = T₀ + |place − source| / c, with the source free. A far source makes a plane,
so straight fronts fit as well as circular ones. Time is regressed on distance, since dates are what is noisy.
"""

from typing import NamedTuple

import numpy as np

FEWEST_PLACES = 8

_RESAMPLES = 1000
_MOST_PLACES = 2000
_CASES_PER_CELL = 12


class Front(NamedTuple):
    speed: float
    interval: tuple[float, float]  # 95%, by the bootstrap
    explained: float  # the share of the variance of the times
    chance: float  # that shuffled times would fit as well
    places: int

    @property
    def is_real(self) -> bool:
        return self.explained > 0.3 and self.chance < 0.01 and self.interval[1] < 4 * self.interval[0]


def first_arrivals(places: np.ndarray, times: np.ndarray, cells: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The earliest case at each place or, given a number of `cells`, in each of about so many squares."""
    keys = places
    if cells:
        side = np.ptp(places, axis=0).max()
        while len(np.unique(keys := (places - places.min(axis=0)) // side, axis=0)) < cells:
            side /= 1.1
    order = np.lexsort((*places.T, times))
    earliest = order[np.unique(keys[order], axis=0, return_index=True)[1]]
    return places[earliest], times[earliest]


def observe(places: np.ndarray, times: np.ndarray, records: str | None) -> tuple[Front, bool]:
    """The front, and whether the records were thinned to the first in each square, as a full case list must be."""
    cases = len(times)
    places, times = first_arrivals(places, times)
    if len(times) <= _MOST_PLACES:
        front = fit_front(places, times)
        # Cases go on long after a front has passed, so a full list fits a cone badly.
        if records == "first" or len(times) < 5 * FEWEST_PLACES or (records is None and front.explained > 0.7):
            return front, False
        if cases >= _CASES_PER_CELL * len(times):
            return front, False
    cells = int(np.clip(cases // _CASES_PER_CELL, 2 * FEWEST_PLACES, min(400, len(times) // 2)))
    return fit_front(*first_arrivals(places, times, cells)), True


def fit_front(places: np.ndarray, times: np.ndarray) -> Front:
    random, count = np.random.default_rng(0), len(times)
    centre, reach = (places.max(axis=0) + places.min(axis=0)) / 2, np.ptp(places, axis=0).max()
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    far = (np.geomspace(0.8, 100, 12)[:, None] * np.exp(1j * angles)).ravel()
    sources = np.vstack([_lattice(centre, 0.7 * reach), centre + reach * np.column_stack([far.real, far.imag])])
    times, evenly = times - times.mean(), np.full((1, count), 1 / count)

    chance = _fit(places, sources, random.permuted(np.tile(times, (500, 1)), axis=1), evenly)[1]
    for width in (0.1, 0.015):
        best = sources[_fit(places, sources, times[None], evenly)[2][0]]
        sources = np.vstack([sources, _lattice(best, width * reach)])
    (slowness,), (explained,), _ = _fit(places, sources, times[None], evenly)
    resampled = _fit(places, sources, times[None], random.multinomial(count, evenly[0], _RESAMPLES) / count)[0]
    with np.errstate(divide="ignore"):
        speed, low, high = 1 / np.array([slowness, *np.quantile(resampled, [0.975, 0.025])])
    return Front(float(speed), (float(low), float(high)), float(explained), float((chance >= explained).mean()), count)


def _lattice(centre: np.ndarray, half_width: float) -> np.ndarray:
    steps = np.linspace(-half_width, half_width, 21)
    return centre + np.column_stack([axis.ravel() for axis in np.meshgrid(steps, steps)])


def _fit(places: np.ndarray, sources: np.ndarray, times: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each row of times or of weights: the slope, the share explained, and the index of the best source."""
    distances = np.linalg.norm(places[:, None] - sources, axis=2)
    distances -= distances.mean(axis=0)
    mean_distance, mean_time = weights @ distances, (weights * times).sum(axis=1, keepdims=True)
    covariance = np.maximum((weights * times) @ distances - mean_time * mean_distance, 0.0)
    spread = np.maximum(weights @ distances**2 - mean_distance**2, 1e-9 * (distances**2).mean())
    variance = (weights * times**2).sum(axis=1, keepdims=True) - mean_time**2
    explained = covariance**2 / spread / np.maximum(variance, 1e-100)
    best = explained.argmax(axis=1)
    return (covariance / spread)[np.arange(len(best)), best], explained.max(axis=1), best
