"""Resamples a GeoTIFF or an ASCII grid onto the cells, weighting each pixel by its overlap."""

import math
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.warp import Resampling, reproject
from rasterio.windows import Window
from scipy import ndimage

from rdsim.domain.ascii_grid import plain_grid
from rdsim.domain.grid import Grid
from rdsim.errors import InputError, notify
from rdsim.inputs.text import existing_file, read_text

MAX_PIXELS = 100_000_000  # that lie over the domain

_DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".txt": "AAIGrid"}
_FLAT = "EPSG:3857"  # Any one plane will do where neither the raster nor the domain is on Earth.


class _Overlap(NamedTuple):
    """For each cell, [row, column], over the pixels that have a value."""

    values: np.ndarray  # the sum of value × the share of the pixel that is in the cell
    pixels: np.ndarray  # the sum of those shares
    pixel_area: np.ndarray


def raster_field(path: Path, grid: Grid, fill: float | None, counts: bool) -> np.ndarray:
    """The raster's mean over each cell of land or, for `counts`, a density that keeps the region's total."""
    if grid.dimensions == 1:
        raise InputError("a raster needs a 2-D domain.")
    values, pixels, pixel_area = _overlap(path, grid)
    cover = np.minimum(pixels * pixel_area / grid.cell_area, 1.0)
    if not (covered := cover[grid.land] > 1e-6).any():
        raise InputError(f"'{path}' has no values inside the domain. Is it of another place, or its CRS wrong?")
    if fill is None and not covered.all():
        raise InputError(
            f"'{path}' leaves {max(1 - covered.mean(), 0.001):.1%} of the domain uncovered or as nodata. "
            "Say what belongs there with `fill`, such as fill = 0."
        )
    total = (values * _share_in_region(grid, cover)).sum() if counts else 0.0
    values, pixels, pixel_area, cover = (cells[grid.land] for cells in (values, pixels, pixel_area, cover))
    field = np.divide(values, pixels, out=np.zeros_like(values), where=covered)
    gaps = 0.0 if fill is None else np.where(cover > 0.999, 0.0, 1 - cover)
    field *= 1 - gaps
    if counts:
        # Cells follow the outline only roughly; one factor makes up the difference.
        field /= pixel_area
        field *= total / (field.sum() * grid.cell_area) if field.any() else 1.0
    return field + gaps * (fill or 0.0) / (pixel_area if counts else 1.0)


def _share_in_region(grid: Grid, cover: np.ndarray) -> np.ndarray:
    """How much of each cell's count is the region's: all of it where the data stop at the coast too."""
    share = grid.land.astype(np.float64)
    if grid.region:
        block = np.ones((3, 3))
        rows, columns = np.nonzero(
            ndimage.binary_dilation(grid.land, block) & ~ndimage.binary_erosion(grid.land, block)
        )
        dx, dy = np.meshgrid(*[(np.arange(6) - 2.5) / 6 * grid.spacing] * 2)
        within = grid.region.covers(grid.x[columns, None] + dx.ravel(), grid.y[rows, None] + dy.ravel()).mean(axis=1)
        share[rows, columns] = np.minimum(1.0, within / np.maximum(cover[rows, columns], 1e-9))
    return share


def _overlap(path: Path, grid: Grid) -> _Overlap:
    if (driver := _DRIVERS.get(existing_file(path).suffix.lower())) is None:
        raise InputError(f"'{path}' is not a GeoTIFF (.tif) or an ASCII grid (.asc).")
    try:
        with _open(path, driver) as raster:
            source, target = _planes(raster, grid, path)
            to_raster = pyproj.Transformer.from_crs(target, source, always_xy=True)

            def pixel(x: np.ndarray, y: np.ndarray) -> np.ndarray:
                there = np.array([*to_raster.transform(*np.meshgrid(x, y)), np.ones((len(y), len(x)))])
                with np.errstate(invalid="ignore"):  # Places that its projection does not reach are infinite.
                    return np.tensordot(np.reshape(~raster.transform, (3, 3))[:2], there, 1)

            window = _window(pixel, raster, grid, path)
            band = np.ma.masked_invalid(raster.read(1, window=window, masked=True, out_dtype=np.float64))
            band = band * raster.scales[0] + raster.offsets[0]
            transform = raster.window_transform(window)
            if raster.count > 1:
                notify(f"{path} has {raster.count} bands. The first is used.")
    except RasterioError:
        raise InputError(f"'{path}' is damaged, or is not what its name says. Export it again from a GIS.") from None

    sums = np.zeros((2, *grid.land.shape))
    cells = rasterio.Affine(grid.spacing, 0, 0, 0, -grid.spacing, grid.spacing * len(grid.land))
    layers = np.stack([band.filled(0.0), ~np.ma.getmaskarray(band)])
    planes = {"src_transform": transform, "src_crs": source, "dst_transform": cells, "dst_crs": target}
    reproject(layers, sums, resampling=Resampling.sum, **planes)
    centres = pixel(grid.x, grid.y)
    east, north = pixel(grid.x + grid.spacing, grid.y) - centres, pixel(grid.x, grid.y + grid.spacing) - centres
    return _Overlap(sums[0, ::-1], sums[1, ::-1], grid.cell_area / np.abs(east[0] * north[1] - east[1] * north[0]))


@contextmanager
def _open(path: Path, driver: str) -> Iterator[Any]:
    """Naming the driver keeps GDAL from following a file that points at a server."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        if driver == "AAIGrid":
            copy = Path(folder, "grid.asc")
            copy.write_text(plain_grid(path), "utf-8")
            for sidecar in (path.with_suffix(".prj"), path.with_suffix(".PRJ")):
                if sidecar.is_file():
                    copy.with_suffix(".prj").write_text(read_text(sidecar, 1), "utf-8")
            path = copy
        with rasterio.open(
            path.absolute(), driver=driver, **({"DATATYPE": "Float64"} if driver == "AAIGrid" else {})
        ) as raster:
            yield raster


def _planes(raster: Any, grid: Grid, path: Path) -> tuple[str, str]:
    """The CRS of the raster, and that of the grid."""
    if grid.region is None:
        if raster.crs:
            raise InputError(f"'{path}' is a map of a real place, so the domain needs a `region` and not a `size`.")
        return _FLAT, _FLAT
    if not raster.crs or not (raster.crs.is_geographic or raster.crs.is_projected):
        raise InputError(f"'{path}' has no CRS, so its place is unknown. Assign one in a GIS, or add its .prj file.")
    return raster.crs.to_wkt(), grid.region.crs.to_wkt()


def _window(pixel: Any, raster: Any, grid: Grid, path: Path) -> Window:
    """The part of the raster that lies over the grid, so that a map of the world is not read whole."""
    columns, rows = pixel(*(np.linspace(0, count * grid.spacing, 41) for count in grid.land.shape[::-1]))
    edges = []
    for places, size in ((rows, raster.height), (columns, raster.width)):
        places = places[np.isfinite(places)]
        edges.append(
            np.clip([places.min(initial=math.inf) - 2, places.max(initial=-math.inf) + 3], 0, size).astype(int)
        )
    (top, bottom), (left, right) = edges
    if bottom <= top or right <= left:
        raise InputError(f"'{path}' does not overlap the domain. Is it of another place, or its CRS wrong?")
    if (bottom - top) * (right - left) > MAX_PIXELS:
        raise InputError(f"'{path}' has more than the limit of {MAX_PIXELS:,} pixels over the domain. Coarsen it.")
    return Window(left, top, right - left, bottom - top)
