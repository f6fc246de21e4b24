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
_FEWEST_POINTS = 8  # along a ray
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
        """The distance of each point from the source."""
        return self.start + self.spacing * np.arange(self.values.shape[1])


def transects(
    result: "xarray.Dataset", compartment: str, *, is_signed: bool, period: float | None, drifts: bool
) -> list[Transect]:
    """A compartment's transects along rays from each source of an outbreak: two on a line, and `RAYS` on a plane.

    `period` is that of any patches, and `drifts` is whether the model has advection.
    """
    variable = result.variables[compartment]
    spacing = float(result.attrs["spacing"])
    arrival = np.atleast_2d(result["arrival_time"].values)
    last = np.atleast_2d(variable[-1].values)
    land = np.isfinite(last)
    bearings = [90.0, 270.0] if variable.ndim == 2 else np.arange(RAYS) * 360 / RAYS
    # A poor patch is reached late or never, so it is the best of each period that shows where two fronts meet.
    earliest = np.nan_to_num(arrival, nan=np.inf)
    if period:
        from scipy.ndimage import minimum_filter1d  # which is slow to import

        earliest = minimum_filter1d(earliest, math.ceil(period / spacing) + 1)
    # A seed may drift for a while below the level, and come up again further on.
    start_up = np.nanmax(arrival, initial=0) / 3 if drifts else -np.inf

    rays = []
    for source in _sources(arrival, last):
        for bearing in bearings:
            points = _ray(source, bearing, land, earliest, start_up)
            if points.shape[1] >= _FEWEST_POINTS:
                rays.append((bearing, points))
    if not rays:
        return []

    # All the rays are sampled together, so that each frame is read once.
    frames = np.unique(np.linspace(0, len(variable) - 1, _MOST_FRAMES).round().astype(int))
    times = result["time"].values[frames]
    cells, weights = _stencil(np.hstack([points for _, points in rays]), land)
    ends = np.cumsum([points.shape[1] for _, points in rays])[:-1]
    values = np.split(_interpolated(Frames(variable), frames, cells, weights, is_signed=is_signed), ends, axis=1)
    arrivals = np.split((weights * arrival.ravel()[cells]).sum(axis=0), ends)
    found = []
    for (bearing, points), own, arrived in zip(rays, values, arrivals, strict=True):
        squareness = _squareness(arrival, points, bearing)
        found.append(Transect(times, own, spacing, bearing=float(bearing), squareness=squareness, arrival=arrived))
    return found


def _interpolated(
    fields: Frames, frames: np.ndarray, cells: np.ndarray, weights: np.ndarray, *, is_signed: bool
) -> np.ndarray:
    """The values at the points of a stencil in some frames, [frame, point].

    The logarithm of a leading edge is nearly straight, so that is what is interpolated, where there is one.
    """
    values = np.empty((len(frames), cells.shape[1]))
    for row, frame in zip(values, frames, strict=True):
        corners = fields[frame].ravel()[cells].astype(np.float64)
        if not is_signed:
            corners = np.log(np.maximum(corners, _FLOOR))
        row[:] = (weights * corners).sum(axis=0)
    if is_signed:
        return values
    return np.where(values < np.log(2 * _FLOOR), 0.0, np.exp(values))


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
    """The points of a ray, a cell apart, as [(row, column), point].

    All that was reached by `start_up` counts as the source.
    """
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
    if not earlier.size:
        return points[:, : len(times)]
    last_reached = np.flatnonzero(times[: earlier[0]] == latest[earlier[0]])
    return points[:, : int(last_reached.mean())]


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
    """The cosine of the angle between a ray and the front's own direction.

    It is judged over the later half of the ground covered, from the gradient of the arrival times.
    """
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
