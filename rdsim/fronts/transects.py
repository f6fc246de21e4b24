"""Cuts straight lines through a result, outward from where the infection began."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rdsim.domain.pieces import pieces_of
from rdsim.results.frames import Frames

if TYPE_CHECKING:
    import xarray

RAYS = 24
_MOST_FRAMES = 200
_MOST_SOURCES = 3
_FLOOR = 1e-300


@dataclass(frozen=True)
class Transect:
    """One compartment's values at even distances along a ray, until it meets a boundary or another front."""

    times: np.ndarray
    values: np.ndarray  # [frame, point]
    spacing: float
    start: float = 0.0  # the distance of the first point
    bearing: float = 90.0  # degrees clockwise from north, or +y
    squareness: float = 1.0  # the cosine of the angle between the ray and the front's own direction
    arrival: np.ndarray | None = None  # at each point, as the run recorded it

    @property
    def distances(self) -> np.ndarray:
        return self.start + self.spacing * np.arange(self.values.shape[1])


def transects(
    result: "xarray.Dataset", compartment: str, is_signed: bool, period: float | None, drifts: bool
) -> list[Transect]:
    """`period` is that of any patches."""
    variable, spacing = result.variables[compartment], float(result.attrs["spacing"])
    frames = np.unique(np.linspace(0, len(variable) - 1, _MOST_FRAMES).round().astype(int))
    arrival, last = np.atleast_2d(result["arrival_time"].values), np.atleast_2d(variable[-1].values)
    land = np.isfinite(last)
    bearings = [90.0, 270.0] if variable.ndim == 2 else np.arange(RAYS) * 360 / RAYS
    # A poor patch is reached late or never, so it is the best of each period that shows where two fronts meet.
    earliest = np.nan_to_num(arrival, nan=np.inf)
    if period:
        from scipy.ndimage import minimum_filter1d  # which is slow to import

        earliest = minimum_filter1d(earliest, math.ceil(period / spacing) + 1)
    # A seed may drift for a while below the level, and come up again further on.
    start_up = np.nanmax(arrival, initial=0) / 3 if drifts else -np.inf
    rays = [
        (bearing, _ray(source, bearing, land, earliest, start_up))
        for source in _sources(arrival, last)
        for bearing in bearings
    ]
    rays = [(bearing, points) for bearing, points in rays if points.shape[1] >= 8]
    if not rays:
        return []

    cells, weights = _stencil(np.hstack([points for _, points in rays]), land)
    values, fields = np.empty((len(frames), cells.shape[1])), Frames(variable)
    for row, frame in zip(values, frames, strict=True):
        # The logarithm of a leading edge is nearly straight, so that is what is interpolated, where there is one.
        corners = fields[frame].ravel()[cells].astype(np.float64)
        row[:] = (weights * (corners if is_signed else np.log(np.maximum(corners, _FLOOR)))).sum(axis=0)
    values = values if is_signed else np.where(values < np.log(2 * _FLOOR), 0.0, np.exp(values))
    ends = np.cumsum([points.shape[1] for _, points in rays])[:-1]
    parts, arrivals = np.split(values, ends, axis=1), np.split((weights * arrival.ravel()[cells]).sum(axis=0), ends)
    times = result["time"].values[frames]
    return [
        Transect(times, part, spacing, 0.0, float(bearing), _squareness(arrival, points, bearing), arrived)
        for part, arrived, (bearing, points) in zip(parts, arrivals, rays, strict=True)
    ]


def _sources(arrival: np.ndarray, last: np.ndarray) -> list[np.ndarray]:
    """The (row, column) nearest the middle of each of the largest patches that were reached first."""
    first = arrival == np.nanmin(arrival) if np.isfinite(arrival).any() else last == np.nanmax(last)
    patches = pieces_of(first)
    sources = []
    for patch in 1 + np.argsort(-np.bincount(patches[first])[1:], kind="stable")[:_MOST_SOURCES]:
        cells = np.argwhere(patches == patch)
        sources.append(cells[np.argmin(((cells - cells.mean(axis=0)) ** 2).sum(axis=1))])
    return sources


def _ray(source: np.ndarray, bearing: float, land: np.ndarray, arrival: np.ndarray, start_up: float) -> np.ndarray:
    """Points a cell apart, as [(row, column), point]. All that was reached by `start_up` counts as the source."""
    heading = np.round([math.cos(math.radians(bearing)), math.sin(math.radians(bearing))], 12)
    points = source[:, None] + heading[:, None] * np.arange(math.ceil(math.hypot(*land.shape)) + 1)
    inside = ((points >= 0) & (points <= np.array(land.shape)[:, None] - 1)).all(axis=0)
    points = points[:, inside]
    nearest = tuple(points.round().astype(int))
    times = arrival[nearest][np.logical_and.accumulate(land[nearest])]
    times[: np.flatnonzero(times <= start_up).max(initial=0)] = 0.0
    # Where arrival gets earlier again, another front is coming the other way. Stop where the two meet.
    latest = np.maximum.accumulate(times)
    earlier = np.flatnonzero(times < 0.95 * latest)
    return points[
        :, : int(np.flatnonzero(times[: earlier[0]] == latest[earlier[0]]).mean()) if earlier.size else len(times)
    ]


def _stencil(points: np.ndarray, land: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the four cells around each point, and their bilinear weights among those on land."""
    low = np.floor(points).astype(int)
    offsets = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])[:, :, None]
    weights = np.where(offsets, points - low, 1 - (points - low)).prod(axis=1)
    cells = np.ravel_multi_index(tuple((low + offsets).swapaxes(0, 1)), land.shape, mode="clip")
    weights *= land.ravel()[cells]
    heaviest = cells[weights.argmax(axis=0), np.arange(cells.shape[1])]
    return np.where(weights > 0, cells, heaviest), weights / weights.sum(axis=0)


def _squareness(arrival: np.ndarray, points: np.ndarray, bearing: float) -> float:
    """Judged over the later half of the ground covered, from the gradient of the arrival times."""
    if min(arrival.shape) < 3:
        return 1.0
    rows, columns = (
        np.clip(axis.round().astype(int), 1, size - 2) for axis, size in zip(points, arrival.shape, strict=True)
    )
    north = arrival[rows + 1, columns] - arrival[rows - 1, columns]
    east = arrival[rows, columns + 1] - arrival[rows, columns - 1]
    known = np.flatnonzero(np.hypot(north, east) > 0)
    if not known.size:
        return 1.0
    later = known[len(known) // 2 :]
    return float(np.median(np.cos(np.arctan2(east[later], north[later]) - math.radians(bearing))))
