"""Reads the pixels of a raster that lie over a domain, and finds how much of each is inside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
import shapely

from rdsim.domain.grid import Grid
from rdsim.domain.rasters.band import Band, RasterOptions
from rdsim.domain.rasters.classes import check_counts, check_meaning, reclassified
from rdsim.domain.rasters.formats import open_band
from rdsim.domain.rasters.nodata import check_marks, masked
from rdsim.domain.shapes.coverage import coverage
from rdsim.errors import InputError

MAX_PIXELS = 100_000_000  # that lie over the domain

_FLAT = pyproj.CRS("EPSG:3857")  # Any one plane will do where neither the raster nor the domain is on Earth.


@dataclass(frozen=True)
class Pixels:
    """A window of a raster. Arrays are [row, column]."""

    values: np.ma.MaskedArray  # masked where there is none
    inside: np.ndarray  # the share of each pixel that is in the domain
    spans_domain: bool  # whether no part of the domain lies beyond the raster
    transform: Any
    crs: pyproj.CRS
    grid_crs: pyproj.CRS
    whole_sum: float | None  # of the whole raster, if that was asked for and is not too large to add up

    def area_at(self, x: np.ndarray, y: np.ndarray, step: float) -> np.ndarray:
        """The area of a pixel at some points of the grid, measured over a `step`."""
        place = _Placing(self.grid_crs, self.crs, self.transform)
        east, north = (np.subtract(place(x + dx, y + dy), place(x - dx, y - dy)) for dx, dy in np.eye(2) * step / 2)
        return step**2 / np.abs(east[0] * north[1] - east[1] * north[0])


class _Placing:
    """Takes the grid's x and y to a raster's columns and rows."""

    def __init__(self, grid_crs: pyproj.CRS, crs: pyproj.CRS, transform: Any) -> None:
        self._project, self._inverse = pyproj.Transformer.from_crs(grid_crs, crs, always_xy=True).transform, ~transform

    def __call__(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (x, y), m = self._project(x, y), self._inverse
        with np.errstate(invalid="ignore"):  # Places that its projection does not reach are infinite.
            return m.a * x + m.b * y + m.c, m.d * x + m.e * y + m.f


def read_pixels(path: Path, grid: Grid, options: RasterOptions) -> Pixels:
    with open_band(path, options.variable, options.band) as band:
        crs, grid_crs = _planes(band, grid, path)
        transform, (height, width) = band.transform, band.shape
        columns = np.arange(width)
        if crs.is_geographic and grid.region and transform.b == transform.d == 0 and transform.a > 0:
            crs, grid_crs, transform, columns = _recentred(band, crs, grid)
        place = _Placing(grid_crs, crs, transform)
        outline = shapely.transform(grid.outline.segmentize(2 * grid.spacing), place, interleaved=False)
        (top, bottom), (left, right) = _window(outline, height, len(columns), path)
        stored = masked(_read_columns(band, columns[left:right], top, bottom), options.nodata)
        can_add = options.counts and not options.classes and width * height <= MAX_PIXELS
        whole_sum = _whole_sum(band, options.nodata) if can_add else None

    inside = coverage(shapely.transform(outline, lambda points: points - (left, top)), *stored.shape)
    values = _values(stored, (inside > 0) & ~np.ma.getmaskarray(stored), band, options, path)
    spans_domain = shapely.box(-1e-6, -1e-6, len(columns) + 1e-6, height + 1e-6).covers(outline.envelope)
    corner = transform.c + left * transform.a + top * transform.b, transform.f + left * transform.d + top * transform.e
    transform = rasterio.Affine(transform.a, transform.b, corner[0], transform.d, transform.e, corner[1])
    return Pixels(values, inside, spans_domain, transform, crs, grid_crs, whole_sum)


def _values(
    stored: np.ma.MaskedArray, used: np.ndarray, band: Band, options: RasterOptions, path: Path
) -> np.ma.MaskedArray:
    if not used.any():
        raise InputError(f"'{path}' has no values inside the domain. Is it of another place, or its CRS wrong?")
    if options.classes:
        return reclassified(stored, used, options.classes, options.fill is not None, path)
    if options.nodata is None or len(options.nodata):
        check_marks(stored.data[used], path, options.counts)
    if options.counts:
        check_counts(band, path)
    else:
        check_meaning(band, stored.data[used], path)
    return stored * band.scaling[0] + band.scaling[1]


def _planes(band: Band, grid: Grid, path: Path) -> tuple[pyproj.CRS, pyproj.CRS]:
    """The CRS of the raster, and that of the grid."""
    if grid.region is None:
        if band.crs:
            raise InputError(f"'{path}' is a map of a real place, so the domain needs a `region` and not a `size`.")
        return _FLAT, _FLAT
    if band.crs is None or not (band.crs.is_geographic or band.crs.is_projected):
        raise InputError(f"'{path}' has no CRS, so its place is unknown. Assign one in a GIS, or add its .prj file.")
    if not band.is_placed:
        raise InputError(f"'{path}' does not say where its pixels lie. Put its world file, such as a .tfw, beside it.")
    return band.crs, grid.region.crs


def _recentred(band: Band, crs: pyproj.CRS, grid: Grid) -> tuple[pyproj.CRS, pyproj.CRS, Any, np.ndarray]:
    """The two planes, the transform and the columns to read, so that no seam of longitude lies near the domain.

    Where one would, as at 180° or at the 0° of a raster that counts to 360°, the world is turned until the domain is
    on the prime meridian. A raster that goes all the way round is cut open behind it instead.
    """
    assert grid.region is not None
    region, old, columns = grid.region, band.transform, np.arange(band.shape[1])
    west = old.c - region.centre[0]
    lon, _ = region.to_lonlat(*shapely.get_coordinates(grid.outline.buffer(3 * grid.spacing).convex_hull).T)
    if np.ptp(lon) < 180 and max(-180, old.c) < lon.min() - 3 * old.a and lon.max() + 3 * old.a < min(180, old.c + 360):
        return crs, region.crs, old, columns
    if len(columns) >= (turn := round(360 / old.a)) and math.isclose(turn * old.a, 360, abs_tol=0.1 * old.a):
        first = math.ceil((-180 - west) / old.a)
        west, columns = west + first * old.a, (first + np.arange(turn)) % turn
    else:
        west -= 360 * round((west + len(columns) * old.a / 2) / 360)
    turned = rasterio.Affine(old.a, 0, west, 0, old.e, old.f)
    return pyproj.CRS("EPSG:4326"), region.crs_on_prime_meridian, turned, columns


def _window(outline: shapely.Geometry, rows: int, columns: int, path: Path) -> np.ndarray:
    """The rows and the columns that lie over the domain, so that a map of the world is not read whole."""
    points = shapely.get_coordinates(outline)[:, ::-1]
    if not np.isfinite(points).all():
        raise InputError(f"the projection of '{path}' does not reach all of the domain. Is its CRS wrong?")
    edges = np.clip([points.min(axis=0) - 2, points.max(axis=0) + 3], 0, (rows, columns)).astype(int).T
    if not (count := np.diff(edges).prod()):
        raise InputError(f"'{path}' does not overlap the domain. Is it of another place, or its CRS wrong?")
    if count > MAX_PIXELS:
        raise InputError(f"'{path}' has more than the limit of {MAX_PIXELS:,} pixels over the domain. Coarsen it.")
    return edges


def _read_columns(band: Band, columns: np.ndarray, top: int, bottom: int) -> np.ma.MaskedArray:
    runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
    return np.ma.hstack([band.read(slice(top, bottom), slice(run[0], run[-1] + 1)) for run in runs])


def _whole_sum(band: Band, nodata: Sequence[float] | None) -> float:
    total, (height, width) = 0.0, band.shape
    for top in range(0, height, rows := max(1, 4_000_000 // width)):
        stored = masked(band.read(slice(top, min(top + rows, height)), slice(0, width)), nodata).compressed()
        total += (stored[(stored >= 0) & (stored < 1e19)] * band.scaling[0] + band.scaling[1]).sum()
    return float(total)
