"""Follows a front that pulses with the seasons or over patches, by its arrival at moments a whole period apart.

It needs only the period, which is read from the expressions, and no theory. The front may fade and fall back between
those moments, so it is followed by when it first reached each point.
"""

import math
from typing import NamedTuple

import numpy as np

from rdsim.fronts.tracking import QUIET, Track, steepness_of
from rdsim.fronts.transects import Transect
from rdsim.theory.habitat import Habitat

_PHASES = 16


class Periods(NamedTuple):
    time: float | None
    space: float | None


def periods_of(habitat: Habitat) -> Periods | None:
    found = Periods(
        *(None if period == math.inf else period for period in (habitat.uniform.period, habitat.patch_period))
    )
    return found if any(found) else None


def pulsing_track(transect: Transect, level: float, periods: Periods, is_recorded: bool) -> Track | None:
    """`is_recorded` is whether the transect's arrival times are for this level. If not, the frames give them."""
    heights, distances = transect.values / level, transect.distances
    last_patch = max(1, math.ceil((periods.space or 0) / transect.spacing))
    free = np.logical_and.accumulate(np.abs(heights[:, -last_patch:]).max(axis=1) < QUIET)
    if not (shown := np.flatnonzero(free & (heights.max(axis=1) >= 1))).size:
        return None
    began = transect.times[max(0, int(np.argmax(heights.any(axis=1))) - 1)]
    arrival = transect.arrival if is_recorded and transect.arrival is not None else _arrival(transect.times, heights)
    arrival = np.where((arrival > began) & (arrival <= transect.times[free][-1]), arrival, np.nan)
    if np.isfinite(arrival).sum() < 8:
        return None
    if periods.time:
        times, positions = _at_one_phase(arrival, distances, periods.time)
    else:
        times, positions = _at_one_place(arrival, distances, heights.max(axis=0), periods.space or 0)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        return None
    steepness = (
        float(np.median([steepness_of(heights[frame]) for frame in shown[len(shown) // 2 :]])) / transect.spacing
    )
    return Track(transect, times - began, positions, steepness, not free[-1], False, pulses=True)


def _at_one_phase(arrival: np.ndarray, distances: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """That at which the front covers most ground, as between cells it is then best known."""
    reached = np.isfinite(arrival)
    arrival, distances = np.minimum.accumulate(arrival[reached][::-1])[::-1], distances[reached]
    busiest = np.bincount((arrival[len(arrival) // 2 :] / period % 1 * _PHASES).astype(int)).argmax()
    phase = (busiest + 0.5) / _PHASES
    times = period * (
        phase + np.arange(math.ceil(arrival[0] / period - phase), math.floor(arrival[-1] / period - phase) + 1)
    )
    return times, np.interp(times, arrival, distances)


def _at_one_place(
    arrival: np.ndarray, distances: np.ndarray, peaks: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """The best of each period, as the worst may never be reached."""
    reached = np.flatnonzero(np.isfinite(arrival))
    best = reached[np.argmax(np.where(reached >= np.median(reached), peaks[reached], 0))]
    positions = np.arange(distances[best] % period, distances[reached[-1]], period)
    cells = ((positions - distances[0]) / (distances[1] - distances[0])).round(6)
    times = np.interp(cells, np.arange(len(arrival)), arrival)
    return times[np.isfinite(times)], positions[np.isfinite(times)]


def _arrival(times: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """When each point first rose to 1, by a straight line through the logarithms of two frames."""
    after, points = np.argmax(heights >= 1, axis=0), np.arange(heights.shape[1])
    low, high = (np.log(np.maximum(heights[frames, points], 1e-30)) for frames in (after - 1, after))
    with np.errstate(all="ignore"):
        return np.where(after > 0, times[after] - (times[after] - times[after - 1]) * high / (high - low), np.nan)
