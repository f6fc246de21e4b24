"""The speed of a real front, from where and when cases were seen.

Arrival times are fitted by a cone, T = T₀ + |place − source| / c, with the source free. A far source makes a plane,
so straight fronts fit as well as circular ones. Time is regressed on distance, since dates are what is noisy.
"""

from typing import NamedTuple

import numpy as np

FEWEST_PLACES = 8

_RESAMPLES = 1000
_SHUFFLES = 500
_MOST_PLACES = 2000
_MOST_ARRIVALS = 500  # rows that may be guessed to be first arrivals
_CASES_PER_CELL = 12
_OUTLIER = 8  # standard deviations; the long jumps in real records reach 5 or 6
_ROUNDS = 4


class _Fits(NamedTuple):
    """The best cone for each of several sets of times or of weights."""

    slowness: np.ndarray  # 1 / speed
    explained: np.ndarray  # the share of the variance of the times
    source: np.ndarray  # its index


class Front(NamedTuple):
    """A steady front fitted to arrival times, with its speed and how well it fits."""

    speed: float
    interval: tuple[float, float]  # 95%, by the bootstrap
    explained: float  # the share of the variance of the times
    chance: float  # that shuffled times would fit as well
    places: int
    residuals: np.ndarray  # how much later than the fit each time is

    @property
    def is_real(self) -> bool:
        """Whether the data show a front at all: it fits well, not by chance, and its speed is pinned down."""
        return self.explained > 0.3 and self.chance < 0.01 and self.interval[1] < 4 * self.interval[0]


class Observation(NamedTuple):
    """The front in a list of cases, and which of the cases it was fitted to."""

    front: Front
    thinned: bool  # to the first case in each square, as a full case list must be
    outliers: np.ndarray  # the cases that were left out
    rival: Front | None = None  # where `thinned` was a guess, what the other reading gives


def observe(places: np.ndarray, times: np.ndarray, records: str | None) -> Observation:
    """Fit a front to cases. `records` is "first" for first arrivals, "all" for a full case list, or None to guess.

    One slip of the pen can outweigh all the other cases, so those far from the rest are left out.
    """
    allowed = min(max(1, len(times) // 10), len(np.unique(places, axis=0)) - FEWEST_PLACES)
    strays = _strays(times[:, None], allowed) | _strays(places, allowed)
    sound = np.flatnonzero(~strays) if strays.sum() <= allowed else np.arange(len(times))
    distinct = len(np.unique(places[sound], axis=0))
    needs_no_squares = records == "first" or distinct < 5 * FEWEST_PLACES or len(sound) >= _CASES_PER_CELL * distinct
    if needs_no_squares and distinct <= _MOST_PLACES:
        return _fit_without_outliers(places, times, sound, cells=None)
    cells = int(np.clip(len(sound) // _CASES_PER_CELL, 2 * FEWEST_PLACES, min(400, distinct // 2)))
    thinned = _fit_without_outliers(places, times, sound, cells)
    if records == "all" or distinct > _MOST_PLACES:
        return thinned
    # Cases go on long after a front has passed, so a full list fits a cone badly. It is also long.
    whole = _fit_without_outliers(places, times, sound, cells=None)
    if whole.front.explained > 0.7 and distinct <= _MOST_ARRIVALS:
        return whole._replace(rival=thinned.front)
    return thinned._replace(rival=whole.front)


def _strays(points: np.ndarray, most: int) -> np.ndarray:
    """The few points, if any, that are further from all the rest than those are spread."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    ordered = np.sort(distances)[-most - 1 :]
    gaps = np.flatnonzero((ordered[1:] > 3 * ordered[:-1]) & (ordered[:-1] > 0))
    return distances > (ordered[gaps[0]] if gaps.size else np.inf)


def _fit_without_outliers(places: np.ndarray, times: np.ndarray, sound: np.ndarray, cells: int | None) -> Observation:
    """Fit the `sound` cases, and again without those that miss by far more than the others, if that shows a front."""
    fits = []
    for _ in range(_ROUNDS):
        first = sound[_first_arrivals(places[sound], times[sound], cells)]
        front = fit_front(places[first], times[first])
        fits.append(Observation(front, bool(cells), np.setdiff1d(np.arange(len(times)), sound)))
        misses = np.abs(front.residuals - np.median(front.residuals))
        duration = np.ptp(np.quantile(times[first], [0.05, 0.95]))
        # 1.48 times the median miss is a standard deviation that the outliers have no part in.
        far = misses > max(_OUTLIER * 1.48 * np.median(misses), 0.1 * duration)
        allowed = min(max(1, len(first) // 10), len(first) - FEWEST_PLACES)
        if not far.any() or far.sum() > allowed:
            break
        sound = np.setdiff1d(sound, first[far])
    return fits[-1] if fits[-1].front.is_real else fits[0]


def _first_arrivals(places: np.ndarray, times: np.ndarray, cells: int | None) -> np.ndarray:
    """The earliest case at each place or, given a number of `cells`, in each of about so many squares."""
    keys = places
    if cells:
        side = np.ptp(places, axis=0).max()
        offsets = places - places.min(axis=0)
        while len(np.unique(offsets // side, axis=0)) < cells:
            side /= 1.1
        keys = offsets // side
    order = np.lexsort((*places.T, times))
    return order[np.unique(keys[order], axis=0, return_index=True)[1]]


def fit_front(places: np.ndarray, times: np.ndarray) -> Front:
    """Fit a cone to first arrivals, with a permutation test of the fit and a bootstrap interval for the speed."""
    random = np.random.default_rng(0)
    count = len(times)
    times = times - times.mean()
    evenly = np.full((1, count), 1 / count)
    reach = np.ptp(places, axis=0).max()
    sources = _candidate_sources(places, reach)
    shuffled = _fit(places, sources, random.permuted(np.tile(times, (_SHUFFLES, 1)), axis=1), evenly)

    for width in (0.1, 0.015):  # Finer lattices close in on the best source.
        best = sources[_fit(places, sources, times[None], evenly).source[0]]
        sources = np.vstack([sources, _lattice(best, width * reach)])
    fit = _fit(places, sources, times[None], evenly)
    slowness = fit.slowness[0]
    explained = fit.explained[0]
    distances = np.linalg.norm(places - sources[fit.source[0]], axis=1)

    resampled = _fit(places, sources, times[None], random.multinomial(count, evenly[0], _RESAMPLES) / count)
    with np.errstate(divide="ignore"):
        speed, low, high = 1 / np.array([slowness, *np.quantile(resampled.slowness, [0.975, 0.025])])
    return Front(
        speed=float(speed),
        interval=(float(low), float(high)),
        explained=float(explained),
        chance=float((shuffled.explained >= explained).mean()),
        places=count,
        residuals=times - slowness * (distances - distances.mean()),
    )


def _candidate_sources(places: np.ndarray, reach: float) -> np.ndarray:
    """A lattice of points among the cases, which extend over `reach`, and rings of points ever further outside."""
    centre = (places.max(axis=0) + places.min(axis=0)) / 2
    angles = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    far = (np.geomspace(0.8, 100, 12)[:, None] * np.exp(1j * angles)).ravel()
    return np.vstack([_lattice(centre, 0.7 * reach), centre + reach * np.column_stack([far.real, far.imag])])


def _lattice(centre: np.ndarray, half_width: float) -> np.ndarray:
    steps = np.linspace(-half_width, half_width, 21)
    return centre + np.column_stack([axis.ravel() for axis in np.meshgrid(steps, steps)])


def _fit(places: np.ndarray, sources: np.ndarray, times: np.ndarray, weights: np.ndarray) -> _Fits:
    """Regress time on the distance from each source, and keep the best, for each row of times or of weights."""
    distances = np.linalg.norm(places[:, None] - sources, axis=2)
    distances -= distances.mean(axis=0)
    mean_distance = weights @ distances
    mean_time = (weights * times).sum(axis=1, keepdims=True)
    covariance = np.maximum((weights * times) @ distances - mean_time * mean_distance, 0.0)
    spread = np.maximum(weights @ distances**2 - mean_distance**2, 1e-9 * (distances**2).mean())
    variance = (weights * times**2).sum(axis=1, keepdims=True) - mean_time**2
    explained = covariance**2 / spread / np.maximum(variance, 1e-100)
    best = explained.argmax(axis=1)
    return _Fits((covariance / spread)[np.arange(len(best)), best], explained.max(axis=1), best)
