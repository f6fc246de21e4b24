"""Opens a raster of any format that is read, and knows the side files that go with one."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from rdsim.domain.rasters.ascii_grid import plain_grid
from rdsim.domain.rasters.band import Band, Layer, choose_band
from rdsim.errors import InputError
from rdsim.formatting import labelled
from rdsim.inputs.text import beside, existing_file, read_bytes, read_text, reading, starts_with

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".txt": "AAIGrid", ".grd": "RRASTER"}
DRIVERS |= {".nc": "netCDF", ".nc4": "netCDF", ".bil": "EHdr", ".flt": "EHdr"}
DRIVERS |= {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".bmp": "BMP", ".gif": "GIF"}

_OTHER_GRD = {b"DSAA": "GSAG", b"DSBB": "GSBG", b"DSRB": "GS7BG", b"CDF": "netCDF", b"\x89HDF": "netCDF"}  # Surfer, GMT
_NEEDED_BESIDE = {"RRASTER": ".gri", "EHdr": ".hdr"}


@contextmanager
def open_band(path: Path, variable: str | None, band: int | str | None) -> Iterator[Band]:
    """Open one band of a raster, which can be read until the block ends."""
    driver = _driver(path)
    if driver == "netCDF":
        from rdsim.domain.rasters.netcdf import open_netcdf

        with open_netcdf(path, variable, band) as found:
            yield found
        return
    with _open(path, driver) as raster:
        number = 1 + choose_band(path, [name or "" for name in raster.descriptions], band or variable)

        def read(rows: slice, columns: slice) -> np.ma.MaskedArray:
            window = (rows.start, rows.stop), (columns.start, columns.stop)
            return raster.read(number, window=window, masked=True, out_dtype=np.float64)

        yield Band(
            shape=raster.shape,
            transform=raster.transform,
            is_placed=not raster.transform.is_identity,
            crs=_crs(raster, path),
            read=read,
            scaling=(raster.scales[number - 1], raster.offsets[number - 1]),
            has_legend=raster.colorinterp[number - 1].name == "palette",
            description=_description(raster, number, path),
        )


def layers_of(path: Path) -> dict[str, Layer]:
    """The maps in a raster, by name."""
    driver = _driver(path)
    if driver == "netCDF":
        from rdsim.domain.rasters.netcdf import netcdf_layers

        return netcdf_layers(path)
    with _open(path, driver) as raster:
        return {
            labelled(f"Band {number}", name): Layer({"band": number}, _description(raster, number, path))
            for number, name in enumerate(raster.descriptions, start=1)
        }


def side_files(path: Path) -> list[Path]:
    """The files that go with a raster: a .prj, and those that GDAL names, such as a mask or a world file.

    A bad raster is left for its reader to refuse.
    """
    named = []
    with suppress(InputError):
        driver = _driver(path)
        if driver not in ("AAIGrid", "netCDF"):
            with _open(path, driver) as raster:
                named = [path.with_name(Path(name).name) for name in raster.files]
    return [file for file in dict.fromkeys([*named, *beside(path, ".prj")]) if file != path]


def _driver(path: Path) -> str:
    """The name of GDAL's driver for a raster, from its suffix and, for a .grd, its first bytes."""
    driver = DRIVERS.get(existing_file(path).suffix.lower())
    if driver is None:
        raise InputError(f"'{path}' is not a raster that rdsim reads. Use {', '.join(DRIVERS)}.", code="format-unknown")
    with reading(path) as file:
        start = file.read(4)
    if driver == "RRASTER":
        driver = next((other for mark, other in _OTHER_GRD.items() if start.startswith(mark)), driver)
    needed = _NEEDED_BESIDE.get(driver)
    if needed and not beside(path, needed):
        raise InputError(f"'{path}' needs its {needed} file beside it.", code="file-missing")
    return driver


@contextmanager
def _open(path: Path, driver: str) -> Iterator[Any]:
    """Open a raster with rasterio. Naming the driver keeps GDAL from following a file that points at a server."""
    _check_side_files(path)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        source = path
        options = {}
        if driver == "AAIGrid":
            source = Path(folder, "grid.asc")
            options = {"DATATYPE": "Float64"}
            source.write_text(plain_grid(path), "utf-8")
            for prj in beside(path, ".prj"):
                source.with_suffix(".prj").write_text(read_text(prj, limit_mb=1), "utf-8")
        try:
            with rasterio.open(source.absolute(), driver=driver, **options) as raster:
                yield raster
        except RasterioError:
            problem = f"'{path}' is damaged, or is not what its name says. Export it again from a GIS."
            raise InputError(problem, code="file-invalid") from None


def _check_side_files(path: Path) -> None:
    """Refuse a mask or an overview that could point elsewhere. GDAL opens one with whatever driver it calls for."""
    for side in beside(path, f"{path.suffix}.msk", f"{path.suffix}.ovr", f"{path.suffix}.aux.xml"):
        if side.suffix.lower() == ".xml":
            points_away = b"OVERVIEW_FILE" in read_bytes(side, limit_mb=100)
        else:
            is_tiff = starts_with(side, b"II") or starts_with(side, b"MM")
            points_away = not is_tiff
        if points_away:
            raise InputError(
                f"'{side}' points to data elsewhere, and only local files are read. Delete it.", code="file-not-allowed"
            )


def _description(raster: Any, number: int, path: Path) -> str:
    return " ".join(filter(None, [path.stem, raster.descriptions[number - 1], raster.units[number - 1]]))


def _crs(raster: Any, path: Path) -> pyproj.CRS | None:
    """The raster's own CRS, or else that of a .prj beside it, which GDAL reads only for some formats."""
    if raster.crs:
        return pyproj.CRS(raster.crs.to_wkt())
    for prj in beside(path, ".prj"):
        try:
            return pyproj.CRS(read_text(prj, limit_mb=1).strip())
        except pyproj.exceptions.CRSError:
            raise InputError(
                f"'{prj}' does not describe a CRS. Export the raster again from a GIS.", code="crs-unknown"
            ) from None
    return None
