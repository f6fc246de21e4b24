"""Reads a variable of a NetCDF file as a raster. GDAL would take its last dimension for x, whatever that is."""

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cftime
import h5py
import numpy as np
import pyproj
import rasterio
import xarray

from rdsim.domain.rasters.band import Band, Layer, choose_band
from rdsim.domain.rasters.valid_range import valid_range
from rdsim.errors import InputError, notify, suggest
from rdsim.inputs.text import starts_with

_AXES = {  # by name, standard name or units
    "x": {"x", "lon", "longitude", "easting", "projection_x_coordinate", "degrees_east", "degree_east"},
    "y": {"y", "lat", "latitude", "northing", "projection_y_coordinate", "degrees_north", "degree_north"},
}
_DEGREES = {"lon", "longitude", "degrees_east", "degree_east"}
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "metres": 1.0, "meters": 1.0, "km": 1000.0}
_NO_TIMES: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}


@contextmanager
def open_netcdf(path: Path, variable: str | None, band: int | str | None) -> Iterator[Band]:
    """Open one band of a NetCDF variable. Its bands are the steps along any other dimension, such as time."""
    with _readable(path) as stored:
        yield _band(stored, path, variable, band)


def netcdf_layers(path: Path) -> dict[str, Layer]:
    """The variables of a NetCDF file that are maps, by name."""
    with _readable(path) as stored:
        _, _, names = _maps(stored, path)
        return {name: Layer({"variable": name}, _description(stored[name], path)) for name in names}


@contextmanager
def _readable(path: Path) -> Iterator[xarray.Dataset]:
    """Open a file, and turn any library's failure to read it, then or later, into an InputError."""
    try:
        with _open(path) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, pyproj.exceptions.CRSError):
        problem = f"'{path}' is damaged, or is not NetCDF-4 or classic NetCDF. Export it again from a GIS."
        raise InputError(problem, code="file-invalid") from None


def _open(path: Path) -> xarray.Dataset:
    """Open a file with its values as they are stored: neither masked nor unpacked."""
    options: dict[str, Any] = {"mask_and_scale": False, "cache": False, "lock": False, **_NO_TIMES}
    is_classic = starts_with(path, b"CDF")
    if not is_classic:
        _refuse_links(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # xarray's remarks on conventions, which it mends
        return xarray.open_dataset(path, engine="scipy" if is_classic else "h5netcdf", **options)


def _refuse_links(path: Path) -> None:
    with h5py.File(path, "r") as file:
        for name in file:
            is_link = isinstance(file.get(name, getlink=True), h5py.ExternalLink)
            if is_link or getattr(file[name], "is_virtual", False) or getattr(file[name], "external", None):
                raise InputError(
                    f"'{path}' points to data elsewhere, and only files that hold their own are read.",
                    code="file-not-allowed",
                )


def _decoded(stored: xarray.DataArray) -> xarray.DataArray:
    """A variable and its coordinates, with their fill values masked and their packing undone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        dataset = stored.coords.to_dataset() if stored.name in stored.coords else stored.to_dataset()
        return xarray.decode_cf(dataset.copy(), **_NO_TIMES)[stored.name]


def _maps(dataset: xarray.Dataset, path: Path) -> tuple[xarray.DataArray, xarray.DataArray, list[str]]:
    """The coordinates x and y, and the names of the variables that have both."""
    x = _coordinate(dataset, _AXES["x"])
    y = _coordinate(dataset, _AXES["y"])
    if x is None or y is None:
        raise InputError(
            f"'{path}' has no coordinates such as lon and lat, or x and y, along its dimensions.", code="file-invalid"
        )
    names = [str(name) for name, values in dataset.data_vars.items() if {x.name, y.name} <= set(values.dims)]
    return x, y, sorted(names)


def _coordinate(dataset: xarray.Dataset, words: set[str]) -> xarray.DataArray | None:
    """The coordinate of the first dimension that one of these words describes."""
    for name in dataset.dims:
        if name in dataset.coords and _words(dataset[name]) & words:
            return dataset[name]
    return None


def _band(dataset: xarray.Dataset, path: Path, variable: str | None, band: int | str | None) -> Band:
    x, y, maps = _maps(dataset, path)
    if variable not in maps and (variable or len(maps) != 1):
        problem = f"say which `variable` of '{path}' to read. {suggest(variable or '', maps)}"
        raise InputError(problem, code="unknown-name" if variable else "missing-key")
    values = _one_map(dataset[variable or maps[0]], (x.name, y.name), band, path)
    valid = valid_range(values.attrs, values.dtype, str(values.name), path)
    if valid and valid.dtype.kind != values.dtype.kind:
        values = values.assign_attrs(_Unsigned="true" if valid.dtype.kind == "u" else "false")

    def read(rows: slice, columns: slice) -> np.ma.MaskedArray:
        window = values.isel({y.name: rows, x.name: columns}).load().transpose(y.name, x.name)
        unpacked = np.ma.masked_invalid(_decoded(window).to_numpy().astype(np.float64))
        if valid:
            unpacked[valid.excludes(window.to_numpy())] = np.ma.masked
        return unpacked

    crs = _crs(dataset, values, x, path)
    factor = 1.0
    if crs and crs.is_projected and x.attrs.get("units", "") in _METRES:
        factor = _METRES[x.attrs["units"]] / crs.axis_info[0].unit_conversion_factor
    west, width = _edge_and_step(_decoded(x), factor, path)
    north, height = _edge_and_step(_decoded(y), factor, path)
    return Band(
        shape=(y.size, x.size),
        transform=rasterio.Affine(width, 0, west, 0, height, north),
        is_placed=True,
        crs=crs,
        read=read,
        scaling=(1.0, 0.0),  # xarray has applied it.
        has_legend="flag_values" in values.attrs,
        description=_description(values, path),
    )


def _one_map(
    values: xarray.DataArray, plane: tuple[Hashable, Hashable], band: int | str | None, path: Path
) -> xarray.DataArray:
    """A variable at one step of the dimension that it may have besides the two of the `plane`."""
    values = values.squeeze([name for name in values.dims if values.sizes[name] == 1 and name not in plane])
    if values.ndim > 3:
        raise InputError(
            f"'{values.name}' in '{path}' has the dimensions {values.dims}. Save it with one besides x and y.",
            code="file-invalid",
        )
    along = next((name for name in values.dims if name not in plane), None)
    names = _step_names(_decoded(values[along])) if along else [""]
    index = choose_band(path, names, band)
    return values.isel({along: index}) if along else values


def _description(values: xarray.DataArray, path: Path) -> str:
    parts = path.stem, values.name, values.attrs.get("long_name", ""), values.attrs.get("units", "")
    return " ".join(map(str, parts))


def _step_names(axis: xarray.DataArray) -> list[str]:
    """A name for each step along a dimension: its date, if that tells them apart, or else its value."""
    with suppress(ValueError, OverflowError):
        dates = cftime.num2date(axis.values, axis.attrs.get("units", ""), axis.attrs.get("calendar", "standard"))
        days = [date.isoformat()[:10] for date in dates]
        if len(set(days)) == len(days):
            return days
    return [f"{step:g}" if isinstance(step, float) else str(step) for step in axis.values.tolist()]


def _words(axis: xarray.DataArray) -> set[str]:
    """What a coordinate is called by its name and its attributes, in lower case."""
    return {str(word).lower() for word in (axis.name, *map(axis.attrs.get, ("standard_name", "units", "axis")))}


def _edge_and_step(axis: xarray.DataArray, factor: float, path: Path) -> tuple[float, float]:
    """Where the first pixel along an axis begins, and the signed size of each, both times `factor`."""
    centres = axis.to_numpy().astype(np.float64)
    if _words(axis) & _DEGREES:
        centres = np.unwrap(centres, period=360)
    centres = factor * centres
    step = (centres[-1] - centres[0]) / max(len(centres) - 1, 1)
    if not step or np.abs(centres - centres[0] - step * np.arange(len(centres))).max() > 0.05 * abs(step):
        raise InputError(
            f"the values of '{axis.name}' in '{path}' are not evenly spaced. Resample it in a GIS.", code="file-invalid"
        )
    return centres[0] - step / 2, step


def _crs(dataset: xarray.Dataset, values: xarray.DataArray, x: xarray.DataArray, path: Path) -> pyproj.CRS | None:
    """The CRS of a variable's grid mapping, or else WGS84 if its x is a longitude."""
    for name in (values.attrs.get("grid_mapping"), "crs", "spatial_ref"):
        if name in dataset.variables and dataset[name].attrs.keys() & {"crs_wkt", "spatial_ref", "grid_mapping_name"}:
            return pyproj.CRS.from_cf(dataset[name].attrs)
    if not _words(x) & _DEGREES:
        return None
    if "degree" not in x.attrs.get("units", ""):
        notify("crs-assumed", f"{path} names no CRS, so '{x.name}' is taken to be longitude in WGS84.")
    return pyproj.CRS("EPSG:4326")
