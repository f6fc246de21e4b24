"""Follows a front that pulses with the seasons or over patches, by its arrival at moments a whole period apart.

It needs only the period, which is read from the expressions, and no theory. The front may fade and fall back between
those moments, so it is followed by when it first reached each point.
"""

import math
from typing import NamedTuple

import numpy as np

from rdsim.fronts.tracking import QUIET, Track, start_time, steepness_of
from rdsim.fronts.transects import Transect
from rdsim.theory.habitat import Habitat

_PHASES = 16


class Periods(NamedTuple):
    """The periods with which the rates repeat in t and along x. Each is None if they do not."""

    time: float | None
    space: float | None


def periods_of(habitat: Habitat) -> Periods | None:
    """The periods with which a front pulses in a habitat, or None if it has neither seasons nor periodic patches."""
    time, space = (None if period == math.inf else period for period in (habitat.uniform.period, habitat.patch_period))
    return Periods(time, space) if time or space else None


def pulsing_track(transect: Transect, level: float, periods: Periods, *, is_recorded: bool) -> Track | None:
    """The track of a pulsing front along a transect, with one point for each period, or None if there is none.

    `is_recorded` is whether the transect's arrival times are for this level. If not, the frames give them.
    """
    heights = transect.values / level
    last_patch = max(1, math.ceil((periods.space or 0) / transect.spacing))
    free = np.logical_and.accumulate(np.abs(heights[:, -last_patch:]).max(axis=1) < QUIET)
    shown = np.flatnonzero(free & (heights.max(axis=1) >= 1))
    if not shown.size:
        return None
    began = start_time(transect.times, heights)
    arrival = transect.arrival if is_recorded and transect.arrival is not None else _arrival(transect.times, heights)
    arrival = np.where((arrival > began) & (arrival <= transect.times[free][-1]), arrival, np.nan)
    if np.isfinite(arrival).sum() < 8:
        return None
    if periods.time:
        times, positions = _at_one_phase(arrival, transect.distances, periods.time)
    else:
        times, positions = _at_one_place(arrival, transect.distances, heights.max(axis=0), periods.space or 0)
    if len(times) < 2 or (np.diff(times) <= 0).any():
        return None
    later = shown[len(shown) // 2 :]
    steepness = float(np.median([steepness_of(heights[frame]) for frame in later])) / transect.spacing
    return Track(transect, times - began, positions, steepness, blocked=not free[-1], faded=False, pulses=True)


def _at_one_phase(arrival: np.ndarray, distances: np.ndarray, period: float) -> tuple[np.ndarray, np.ndarray]:
    """The front's times and positions at one phase of the seasons.

    It is the phase at which the front covers most ground, as between cells it is then best known.
    """
    reached = np.isfinite(arrival)
    arrival = np.minimum.accumulate(arrival[reached][::-1])[::-1]  # A point is passed once any beyond it is reached.
    busiest = np.bincount((arrival[len(arrival) // 2 :] / period % 1 * _PHASES).astype(int)).argmax()
    phase = (busiest + 0.5) / _PHASES
    first = math.ceil(arrival[0] / period - phase)
    last = math.floor(arrival[-1] / period - phase)
    times = period * (phase + np.arange(first, last + 1))
    return times, np.interp(times, arrival, distances[reached])


def _at_one_place(
    arrival: np.ndarray, distances: np.ndarray, peaks: np.ndarray, period: float
) -> tuple[np.ndarray, np.ndarray]:
    """The front's times and positions at the best place of each period, as the worst may never be reached."""
    reached = np.flatnonzero(np.isfinite(arrival))
    best = reached[np.argmax(np.where(reached >= np.median(reached), peaks[reached], 0))]
    positions = np.arange(distances[best] % period, distances[reached[-1]], period)
    cells = ((positions - distances[0]) / (distances[1] - distances[0])).round(6)
    times = np.interp(cells, np.arange(len(arrival)), arrival)
    return times[np.isfinite(times)], positions[np.isfinite(times)]


def _arrival(times: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """When each point first rose to 1, by a straight line through the logarithms of two frames."""
    after = np.argmax(heights >= 1, axis=0)
    points = np.arange(heights.shape[1])
    low, high = (np.log(np.maximum(heights[frames, points], 1e-30)) for frames in (after - 1, after))
    with np.errstate(all="ignore"):
        return np.where(after > 0, times[after] - (times[after] - times[after - 1]) * high / (high - low), np.nan)
