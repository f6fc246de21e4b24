"""Opens a GeoTIFF or an ASCII grid, and knows the side files that go with one."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyproj
import rasterio
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from rdsim.domain.rasters.ascii_grid import plain_grid
from rdsim.errors import InputError
from rdsim.inputs.text import beside, check_readable, existing_file, read_text

DRIVERS = {".tif": "GTiff", ".tiff": "GTiff", ".asc": "AAIGrid", ".txt": "AAIGrid"}


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """Naming the driver keeps GDAL from following a file that points at a server."""
    if (driver := DRIVERS.get(existing_file(path).suffix.lower())) is None:
        raise InputError(f"'{path}' is not a GeoTIFF (.tif) or an ASCII grid (.asc).")
    check_readable(path)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        source, options = path, {}
        if driver == "AAIGrid":
            source, options = Path(folder, "grid.asc"), {"DATATYPE": "Float64"}
            source.write_text(plain_grid(path), "utf-8")
            for prj in beside(path, ".prj"):
                source.with_suffix(".prj").write_text(read_text(prj, 1), "utf-8")
        try:
            with rasterio.open(source.absolute(), driver=driver, **options) as raster:
                yield raster
        except RasterioError:
            problem = f"'{path}' is damaged, or is not what its name says. Export it again from a GIS."
            raise InputError(problem) from None


def crs_of(raster: Any, path: Path) -> pyproj.CRS | None:
    """The raster's own CRS, or else that of a .prj beside it, which GDAL reads only for some formats."""
    if raster.crs:
        return pyproj.CRS(raster.crs.to_wkt())
    for prj in beside(path, ".prj"):
        try:
            return pyproj.CRS(read_text(prj, 1).strip())
        except pyproj.exceptions.CRSError:
            raise InputError(f"'{prj}' does not describe a CRS. Export the raster again from a GIS.") from None
    return None


def side_files(path: Path) -> list[Path]:
    """Those that GDAL names, such as a mask or a world file, and a .prj. A bad raster is left to its reader."""
    named = []
    if DRIVERS[path.suffix.lower()] == "GTiff":
        with suppress(InputError), open_raster(path) as raster:
            named = [path.with_name(Path(name).name) for name in raster.files[1:]]
    return list(dict.fromkeys([*named, *beside(path, ".prj")]))
