"""Reads the pixels of a raster that lie over a domain, and finds how much of each is inside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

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
    """The window of a raster that lies over the domain. Arrays are [row, column]."""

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
        half = step / 2
        east = np.subtract(place(x + half, y), place(x - half, y))  # in columns and rows
        north = np.subtract(place(x, y + half), place(x, y - half))
        return step**2 / np.abs(east[0] * north[1] - east[1] * north[0])


class _Placing:
    """Takes the grid's x and y to a raster's columns and rows."""

    def __init__(self, grid_crs: pyproj.CRS, crs: pyproj.CRS, transform: Any) -> None:
        self._project = pyproj.Transformer.from_crs(grid_crs, crs, always_xy=True).transform
        self._inverse = ~transform

    def __call__(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = self._project(x, y)
        inverse = self._inverse
        with np.errstate(invalid="ignore"):  # Places that its projection does not reach are infinite.
            return inverse.a * x + inverse.b * y + inverse.c, inverse.d * x + inverse.e * y + inverse.f


class _Layout(NamedTuple):
    """How a raster and the grid lie to each other."""

    crs: pyproj.CRS
    grid_crs: pyproj.CRS
    transform: Any  # from (place in `columns`, row) to the x and y of `crs`
    columns: np.ndarray  # those of the raster, in the order in which they are laid side by side


def read_pixels(path: Path, grid: Grid, options: RasterOptions) -> Pixels:
    """Read and check the pixels that lie over the domain, with their classes or their scaling applied."""
    with open_band(path, options.variable, options.band) as band:
        height, width = band.shape
        crs, grid_crs, transform, columns = _layout(band, grid, path)
        place = _Placing(grid_crs, crs, transform)
        outline = shapely.transform(grid.outline.segmentize(2 * grid.spacing), place, interleaved=False)
        (top, bottom), (left, right) = _window(outline, height, len(columns), path)
        stored = masked(_read_columns(band, columns[left:right], top, bottom), options.nodata)
        can_add = options.counts and not options.classes and width * height <= MAX_PIXELS
        whole_sum = _whole_sum(band, options.nodata) if can_add else None

    in_window = shapely.transform(outline, lambda points: points - (left, top))
    inside = coverage(in_window, *stored.shape)
    used = (inside > 0) & ~np.ma.getmaskarray(stored)
    whole_raster = shapely.box(-1e-6, -1e-6, len(columns) + 1e-6, height + 1e-6)
    return Pixels(
        values=_values(stored, used, band, options, path),
        inside=inside,
        spans_domain=whole_raster.covers(outline.envelope),
        transform=_from_corner(transform, left, top),
        crs=crs,
        grid_crs=grid_crs,
        whole_sum=whole_sum,
    )


def _from_corner(transform: Any, column: int, row: int) -> Any:
    """The transform of a window whose first pixel is this one."""
    x = transform.c + column * transform.a + row * transform.b
    y = transform.f + column * transform.d + row * transform.e
    return rasterio.Affine(transform.a, transform.b, x, transform.d, transform.e, y)


def _values(
    stored: np.ma.MaskedArray, used: np.ndarray, band: Band, options: RasterOptions, path: Path
) -> np.ma.MaskedArray:
    """What the stored numbers stand for, once those of the `used` pixels have been checked."""
    if not used.any():
        raise InputError(
            f"'{path}' has no values inside the domain. Is it of another place, or its CRS wrong?",
            code="outside-domain",
        )
    if options.classes:
        return reclassified(stored, used, options.classes, path, can_fill=options.fill is not None)
    if options.nodata is None or len(options.nodata):
        check_marks(stored.data[used], path, counts=options.counts)
    if options.counts:
        check_counts(band, path)
    else:
        check_meaning(band, stored.data[used], path)
    return stored * band.scaling[0] + band.scaling[1]


def _layout(band: Band, grid: Grid, path: Path) -> _Layout:
    """Place a raster on the grid. Either both must be on Earth, or neither."""
    columns = np.arange(band.shape[1])
    if grid.region is None:
        if band.crs:
            raise InputError(
                f"'{path}' is a map of a real place, so the domain needs a `region` and not a `size`.",
                code="conflicting-keys",
            )
        return _Layout(_FLAT, _FLAT, band.transform, columns)
    if band.crs is None or not (band.crs.is_geographic or band.crs.is_projected):
        raise InputError(
            f"'{path}' has no CRS, so its place is unknown. Assign one in a GIS, or add its .prj file.",
            code="crs-unknown",
        )
    if not band.is_placed:
        raise InputError(
            f"'{path}' does not say where its pixels lie. Put its world file, such as a .tfw, beside it.",
            code="crs-unknown",
        )
    layout = _Layout(band.crs, grid.region.crs, band.transform, columns)
    runs_east = band.transform.b == band.transform.d == 0 and band.transform.a > 0
    return _recentred(layout, grid) if band.crs.is_geographic and runs_east else layout


def _recentred(layout: _Layout, grid: Grid) -> _Layout:
    """The layout of a raster in degrees, changed if need be so that no seam of longitude lies near the domain.

    Where one would, as at 180° or at the 0° of a raster that counts to 360°, the world is turned until the domain is
    on the prime meridian. A raster that goes all the way round is cut open behind it instead.
    """
    region = grid.region
    assert region is not None
    old = layout.transform
    step = old.a  # degrees in a column
    surround = grid.outline.buffer(3 * grid.spacing).convex_hull
    lon, _ = region.to_lonlat(*shapely.get_coordinates(surround).T)
    is_clear_in_west = max(-180, old.c) < lon.min() - 3 * step
    is_clear_in_east = lon.max() + 3 * step < min(180, old.c + 360)
    if np.ptp(lon) < 180 and is_clear_in_west and is_clear_in_east:
        return layout

    columns = layout.columns
    west = old.c - region.centre[0]
    turn = round(360 / step)  # columns round the world
    if len(columns) >= turn and math.isclose(turn * step, 360, abs_tol=0.1 * step):
        first = math.ceil((-180 - west) / step)
        west += first * step
        columns = (first + np.arange(turn)) % turn
    else:
        west -= 360 * round((west + len(columns) * step / 2) / 360)
    turned = rasterio.Affine(step, 0, west, 0, old.e, old.f)
    return _Layout(pyproj.CRS("EPSG:4326"), region.crs_on_prime_meridian, turned, columns)


def _window(outline: shapely.Geometry, rows: int, columns: int, path: Path) -> np.ndarray:
    """The rows and the columns that lie over the domain, so that a map of the world is not read whole."""
    points = shapely.get_coordinates(outline)[:, ::-1]
    if not np.isfinite(points).all():
        raise InputError(
            f"the projection of '{path}' does not reach all of the domain. Is its CRS wrong?", code="outside-domain"
        )
    edges = np.clip([points.min(axis=0) - 2, points.max(axis=0) + 3], 0, (rows, columns)).astype(int).T
    count = np.diff(edges).prod()
    if not count:
        raise InputError(
            f"'{path}' does not overlap the domain. Is it of another place, or its CRS wrong?", code="outside-domain"
        )
    if count > MAX_PIXELS:
        raise InputError(
            f"'{path}' has more than the limit of {MAX_PIXELS:,} pixels over the domain. Coarsen it.", code="too-large"
        )
    return edges


def _read_columns(band: Band, columns: np.ndarray, top: int, bottom: int) -> np.ma.MaskedArray:
    """Some rows of these columns, which may run off one side of the raster and on from the other."""
    runs = np.split(columns, np.flatnonzero(np.diff(columns) != 1) + 1)
    return np.ma.hstack([band.read(slice(top, bottom), slice(run[0], run[-1] + 1)) for run in runs])


def _whole_sum(band: Band, nodata: Sequence[float] | None) -> float:
    """The sum of all a band's counts, read some rows at a time. Likely marks for missing data are left out."""
    height, width = band.shape
    factor, offset = band.scaling
    rows_at_a_time = max(1, 4_000_000 // width)
    total = 0.0
    for top in range(0, height, rows_at_a_time):
        rows = slice(top, min(top + rows_at_a_time, height))
        stored = masked(band.read(rows, slice(0, width)), nodata).compressed()
        total += (stored[(stored >= 0) & (stored < 1e19)] * factor + offset).sum()
    return float(total)
