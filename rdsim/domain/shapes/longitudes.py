"""Mends shapes that cross the line at 180°."""

import numpy as np
import shapely


def unwrapped(shapes: np.ndarray) -> np.ndarray:
    """The shapes with longitudes that run on without a jump, counted from a meridian that none of them crosses.

    An edge goes the short way round, so one from 179° to −179° is two degrees long.
    """
    if np.ptp(shapely.get_coordinates(shapes)[:, 0]) <= 180:
        return shapes
    parts = shapely.get_parts(shapely.get_parts(shapes))
    is_polygon = shapely.get_dimensions(parts) == 2
    points, line = shapely.get_coordinates([*shapely.get_rings(parts), *parts[~is_polygon]], return_index=True)
    lon = points[:, 0]
    step = np.where(np.diff(line, append=-1) == 0, np.diff(lon, append=0), 0.0)
    if (np.abs(step) == 360).any():  # a band round the whole world
        return shapes
    step = (step + 180) % 360 - 180
    west = (lon + np.minimum(step, 0)) % 360
    order = np.argsort(west)
    west, east = west[order], (west + np.abs(step))[order]
    east = np.maximum.accumulate(np.maximum(east, east.max() - 360))
    gaps = np.r_[west[1:], west[0] + 360] - east
    if gaps.max() <= 0:
        return shapes
    start = (east + gaps / 2)[np.argmax(gaps)] % 360 - 360
    return shapely.transform(shapes, lambda lon, lat: (lon - 360 * ((lon - start) // 360), lat), interleaved=False)
