"""The speed and direction of a front at each place: the arrival time T climbs along its path, at 1 / speed."""

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    import xarray

_POINTS = ["north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"]


def local_motion(arrival: "xarray.DataArray", spacing: float) -> tuple["xarray.DataArray", "xarray.DataArray"]:
    """The speed 1/|∇T|, and the direction of ∇T in degrees clockwise from north. NaN where no front passed."""
    times = arrival.values
    times = np.where(times > np.nanmin(times, initial=np.inf), times, np.nan)  # The source did not arrive.
    north, east = (_slope(times, axis) / spacing for axis in (0, 1))
    slowness = np.hypot(north, east)
    slowness[slowness == 0] = np.nan
    direction = np.where(np.isnan(slowness), np.nan, np.degrees(np.arctan2(east, north)) % 360)
    like = arrival.drop_attrs(deep=False)
    return like.copy(data=1 / slowness).rename("local_speed"), like.copy(data=direction).rename("direction")


def prevailing(direction: "xarray.DataArray") -> float | None:
    """The mean direction, if the front leans any way at all."""
    angles = np.radians(direction.values)
    mean = np.exp(1j * angles[np.isfinite(angles)]).sum() / max(1, np.isfinite(angles).sum())
    return float(np.degrees(np.angle(mean)) % 360) if abs(mean) > 0.25 else None


def compass(bearing: float) -> str:
    """The nearest of the eight points of the compass to a bearing in degrees, such as "north-east"."""
    return _POINTS[round(bearing / 45) % 8]


def _slope(times: np.ndarray, axis: int) -> np.ndarray:
    """The change in arrival time from cell to cell, by central differences, and one-sided ones beside a coast."""
    steps = np.moveaxis(np.diff(times, axis=axis, prepend=np.nan, append=np.nan), axis, 0)
    behind, ahead = steps[:-1], steps[1:]
    return np.moveaxis((np.fmin(behind, ahead) + np.fmax(behind, ahead)) / 2, 0, axis)
