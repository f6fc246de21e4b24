"""Follows a front along a transect: the outermost point at which the values fall through a level."""

from dataclasses import KW_ONLY, dataclass, replace

import numpy as np

from rdsim.fronts.transects import Transect

QUIET = 1e-3
"""A boundary counts as unfelt while the value there is below this share of the level. Its reflection then moves
the front by the square of that, in lengths of the leading edge."""


@dataclass(frozen=True)
class Track:
    """A front's position over time, in the frames in which it was present and free of any boundary."""

    transect: Transect
    times: np.ndarray  # since the infection began
    positions: np.ndarray
    steepness: float  # the largest rate of decay, per length, measured along the leading edge
    _: KW_ONLY
    blocked: bool  # whether the track ends because the front neared a boundary
    faded: bool  # or because the values sank below the level
    pulses: bool = False  # so that it has one point for each period, and not for each frame

    @property
    def advance(self) -> float:
        """The distance covered, in lengths of the leading edge."""
        return float(abs(self.positions[-1] - self.positions[0]) * self.steepness)


def track(transect: Transect, level: float, background: float = 0.0) -> Track | None:
    """The track of the front along a transect, or None if it shows in fewer than two frames.

    `background` is the value ahead of the front, which need not be 0 nor below the level.
    """
    heights = (transect.values - background) / (level - background)
    present = heights.max(axis=1) >= 1
    free = np.logical_and.accumulate(np.abs(heights[:, -1]) < QUIET)
    # A seed can dip below the level before it takes off; only the last unbroken stretch is the front.
    frames = np.flatnonzero(present & free)
    frames = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)[-1]
    if len(frames) < 2:
        return None
    positions = transect.start + transect.spacing * np.array([_crossing(heights[frame]) for frame in frames])
    times = transect.times[frames] - start_time(transect.times, heights)
    steepness = steepness_of(heights[frames[-1]]) / transect.spacing
    return _until_halted(Track(transect, times, positions, steepness, blocked=not free[-1], faded=not present[-1]))


def start_time(times: np.ndarray, heights: np.ndarray) -> float:
    """When the infection began: the time of the frame before the first that shows any."""
    first = int(np.argmax(heights.any(axis=1)))
    return times[max(0, first - 1)]


def _until_halted(found: Track) -> Track:
    """A track without its end, if the front stood still there.

    A belt or a barrier that holds a front is a boundary too, and the wait there says nothing of its speed.
    """
    gone = found.positions - found.positions[0]
    moving = int(np.argmax(gone > 0.85 * gone.max()))
    if found.advance < 5 or moving < 2 or np.ptp(gone[2 * len(gone) // 3 :]) > 0.05 * gone[-1]:
        return found
    return replace(found, times=found.times[:moving], positions=found.positions[:moving], blocked=True)


def _crossing(heights: np.ndarray) -> float:
    """The fractional index at which `heights` last falls through 1, by a cubic through the logarithms."""
    last = int(np.flatnonzero(heights >= 1)[-1])
    around = heights[max(0, last - 1) : last + 3]
    if len(around) < 4 or around.min() <= 0:
        return float(last + (heights[last] - 1) / (heights[last] - heights[last + 1]))
    a, b, c, d = np.log(around).tolist()
    low, high = 0.0, 1.0
    for _ in range(36):
        s = (low + high) / 2
        cubic = b + s * (c - b) + s * (s - 1) * ((2 - s) * (a - 2 * b + c) + (1 + s) * (b - 2 * c + d)) / 6
        if cubic >= 0:
            low = s
        else:
            high = s
    return last + low


def steepness_of(heights: np.ndarray) -> float:
    """The largest drop in the logarithm from one point to the next, from the level down to a hundredth of it."""
    edge = heights[np.flatnonzero(heights >= 1)[-1] :]
    edge = np.maximum(edge[: np.argmax(edge < 0.01) + 1], 1e-12)
    return float(-np.diff(np.log(edge)).min())
