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
    shapes, (west, _, east, _) = shapes.copy(), shapely.bounds(shapes).T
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
    step = np.where(np.diff(line, append=-1) == 0, np.diff(lon, append=0), 0.0)
    jumps = np.abs(step) > 180
    ends = np.abs(np.r_[lon[jumps], (lon + step)[jumps]])
    if (np.abs(step) == 360).any():  # a band round the whole world
        return shapes
    if jumps.any() and lon.max() <= 180 and ends.min() < 150:
        return unwrapped(shapely.segmentize(shapes, 90))
    if jumps.any() and (longest := 360 - np.abs(step[jumps]).min()) > 5:
        notify(
            "edge-crosses-180",
            f"An edge of a shape is taken to cross 180°, and to be {longest:g}° long. If it is not, add points to it.",
        )
    step = (step + 180) % 360 - 180
    west = (lon + np.minimum(step, 0)) % 360
    order = np.argsort(west)
    west, east = west[order], (west + np.abs(step))[order]
    east = np.maximum.accumulate(np.maximum(east, east.max() - 360))
    gaps = np.r_[west[1:], west[0] + 360] - east
    if gaps.max() < 1e-9:
        return shapes
    start = (east + gaps / 2)[np.argmax(gaps)] % 360 - 360
    return shapely.transform(shapes, lambda lon, lat: (lon - 360 * ((lon - start) // 360), lat), interleaved=False)
