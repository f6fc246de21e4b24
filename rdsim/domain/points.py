"""Finds the cells that a point or a disc covers, and moves a point just off the coast onto land."""

from collections.abc import Sequence

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import InputError, notify

_SUBCELLS = 16  # along each side of a cell, to measure how much of it a disc covers


def locate_lonlat(grid: Grid, lon: float, lat: float) -> tuple[float, ...]:
    """The grid's x and y of a longitude and a latitude, which must be on or near the land."""
    region = grid.region
    if region is None:
        raise InputError(
            "this needs a domain with a region. On a line or a rectangle, use `at`.", code="conflicting-keys"
        )

    def is_near_land(lon: float, lat: float) -> bool:
        if abs(lat) > 90:
            return False
        _, distance = _nearest_land(grid, region.from_lonlat(lon, lat))
        return distance <= grid.coast_error

    if is_near_land(lon, lat):
        return region.from_lonlat(lon, lat)
    given = f"[{lon:g}, {lat:g}]"
    if is_near_land(lat, lon):
        raise InputError(
            f"{given} is not in the region. Swap them: longitude comes first, [{lat:g}, {lon:g}].",
            code="outside-domain",
        )
    left, bottom, right, top = region.outline.bounds
    west, south = region.to_lonlat(left, bottom)
    east, north = region.to_lonlat(right, top)
    if west < lon < east and south < lat < north:
        raise InputError(f"{given} is not on the region's land. Check the coordinates.", code="outside-domain")
    raise InputError(
        f"{given} is far outside the region, which lies between about "
        f"longitudes {west:.1f} and {east:.1f}, and latitudes {south:.1f} and {north:.1f}.",
        code="outside-domain",
    )


def onto_land(grid: Grid, point: Sequence[float], what: str, unit: str) -> tuple[float, ...]:
    """Return `point` if it is on land, or else the nearest land if that is close. `what` names it in a notice."""
    if len(point) != grid.dimensions:
        raise InputError(
            "on a line, give one number: at = x." if grid.dimensions == 1 else "give both: at = [x, y].",
            code="wrong-type",
        )
    extent = np.multiply(grid.land.shape[::-1][: grid.dimensions], grid.spacing)
    if grid.region is None:
        if (np.less(point, 0) | np.greater(point, extent + grid.spacing / 2)).any():
            lengths = " by ".join(f"{length:g}" for length in extent)
            raise InputError(f"this is outside the domain, which runs from 0 to {lengths}.", code="outside-domain")
        return tuple(np.minimum(point, extent))
    centre, distance = _nearest_land(grid, point)
    if np.abs(np.subtract(centre, point)).max() <= grid.spacing / 2:
        return tuple(point)
    if distance > grid.coast_error:
        raise InputError(
            f"this is {distance:.4g} {unit} from the region. Check the coordinates.", code="outside-domain"
        )
    notify(
        "moved-to-land",
        f"{what} is just off the coast of the grid, and was moved {distance:.2g} {unit} to the nearest land.",
    )
    return centre


def footprint(grid: Grid, point: Sequence[float], radius: float) -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The cells of land under a disc, as (rows, columns), and the share of it in each.

    A point belongs to the cell it is in, or equally to those whose common edge it lies on.
    """
    x = point[0]
    y = point[1] if len(point) > 1 else grid.spacing / 2
    window_rows, window_columns = grid.window(x - radius, y - radius, x + radius, y + radius)
    land_rows, land_columns = np.nonzero(grid.land[np.ix_(window_rows, window_columns)])
    rows = window_rows[land_rows]
    columns = window_columns[land_columns]

    dx = np.abs((columns + 0.5) * grid.spacing - x)
    dy = np.abs((rows + 0.5) * grid.spacing - y)
    cover = _cover(dx, dy, radius, grid)
    if not cover.any():
        touch = (0.5 + 1e-9) * grid.spacing
        cover = np.where((dx <= touch) & (dy <= touch), 1.0, 0.0)
    kept = cover > 0
    return (rows[kept], columns[kept]), cover[kept] / cover.sum()


def _cover(dx: np.ndarray, dy: np.ndarray, radius: float, grid: Grid) -> np.ndarray:
    """The area of a disc in cells whose centres are (dx, dy) from its own, up to a common factor."""
    half = grid.spacing / 2
    offsets = (np.arange(_SUBCELLS) + 0.5) / _SUBCELLS * grid.spacing - half if grid.dimensions == 2 else [0.0]
    radius_squared = np.square(np.float64(min(radius, 1e100)))  # Any more would overflow.
    cover = np.zeros(len(dx))
    for offset in offsets:  # Exact along x, in thin slices along y.
        half_chord = np.sqrt(np.maximum(radius_squared - (dy + offset) ** 2, 0.0))
        cover += np.maximum(np.minimum(dx + half, half_chord) - np.maximum(dx - half, -half_chord), 0.0)
    return cover


def _nearest_land(grid: Grid, point: Sequence[float]) -> tuple[tuple[float, float], float]:
    """The centre of the nearest cell of land, and the distance to it."""
    x, y = grid.centres()
    distances = np.hypot(x - point[0], y - point[1])
    nearest = np.argmin(distances)
    return (float(x[nearest]), float(y[nearest])), float(distances[nearest])
