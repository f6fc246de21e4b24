"""Mends shapes that cross the line at 180°."""

import numpy as np
import shapely

from rdsim.errors import notify


def circles_the_earth(shapes: np.ndarray) -> bool:
    """Whether `unwrapped` shapes still jump, or reach all the way round, as one that holds a pole does."""
    points, ring = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(shapes)), return_index=True)
    jumps = np.abs(np.diff(points[:, 0]))[np.diff(ring) == 0] > 180
    return bool(jumps.any() or np.ptp(shapely.get_coordinates(shapes)[:, 0]) >= 360)


def each_unwrapped(shapes: np.ndarray) -> np.ndarray:
    """Each shape `unwrapped` by itself, as a map of the world has no meridian that is free."""
    west, _, east, _ = shapely.bounds(shapes).T
    shapes = shapes.copy()
    for wide in np.flatnonzero(east - west > 180):
        shapes[wide] = unwrapped(shapes[[wide]])[0]
    return shapes


def unwrapped(shapes: np.ndarray) -> np.ndarray:
    """The shapes with longitudes that run on without a jump, counted from a meridian that none of them crosses.

    An edge between two points near 180° goes the short way round, so one from 179° to −179° is two degrees long.
    """
    if np.ptp(shapely.get_coordinates(shapes)[:, 0]) <= 180:
        return shapes
    parts = shapely.get_parts(shapely.get_parts(shapes))
    is_polygon = shapely.get_dimensions(parts) == 2
    points, line = shapely.get_coordinates([*shapely.get_rings(parts), *parts[~is_polygon]], return_index=True)
    lon = points[:, 0]
    step = np.where(np.diff(line, append=-1) == 0, np.diff(lon, append=0), 0.0)  # to the next point of the same line
    if (np.abs(step) == 360).any():  # a band round the whole world
        return shapes

    jumps = np.abs(step) > 180
    if jumps.any():
        ends = np.abs(np.concatenate([lon[jumps], (lon + step)[jumps]]))
        if lon.max() <= 180 and ends.min() < 150:  # An edge that ends so far from 180° is truly long.
            return unwrapped(shapely.segmentize(shapes, 90))
        _note_crossing(360 - np.abs(step[jumps]).min())

    short_step = (step + 180) % 360 - 180
    start = _free_meridian(lon, short_step)
    if start is None:
        return shapes
    return shapely.transform(shapes, lambda lon, lat: (lon - 360 * ((lon - start) // 360), lat), interleaved=False)


def _note_crossing(longest: float) -> None:
    if longest > 5:
        notify(
            "edge-crosses-180",
            f"An edge of a shape is taken to cross 180°, and to be {longest:g}° long. If it is not, add points to it.",
        )


def _free_meridian(lon: np.ndarray, step: np.ndarray) -> float | None:
    """The longitude, from −360 to 0, in the middle of the widest gap between edges. None if there is no gap."""
    west = (lon + np.minimum(step, 0)) % 360
    east = west + np.abs(step)
    order = np.argsort(west)
    west = west[order]
    reached = np.maximum.accumulate(np.maximum(east[order], east.max() - 360))  # the farthest east of any edge so far
    gaps = np.append(west[1:], west[0] + 360) - reached
    if gaps.max() < 1e-9:
        return None
    return (reached + gaps / 2)[np.argmax(gaps)] % 360 - 360
