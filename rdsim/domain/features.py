"""Reads shapes from a vector file, in longitude and latitude."""

import warnings
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from rdsim.errors import InputError
from rdsim.inputs.text import read_text


def read_shapes(path: Path) -> np.ndarray:
    """The file's geometries, flat and in WGS84."""
    if path.suffix.lower() not in (".geojson", ".json"):
        raise InputError(f"'{path}' is not a GeoJSON file. Its name must end in .geojson or .json.")
    text = read_text(path, limit_mb=500).lstrip()
    try:
        if not text.startswith("{"):
            raise DataSourceError
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on rings and IDs, which it mends.
            meta, _, geometry, _ = pyogrio.raw.read(text.encode(), force_2d=True, columns=[])
    except (DataSourceError, DataLayerError):
        raise InputError("this is not valid GeoJSON. Export it again from a GIS program.", file=path) from None
    shapes = shapely.from_wkb(geometry, on_invalid="fix")
    shapes = shapes[~shapely.is_missing(shapes) & ~shapely.is_empty(shapes)]
    if not len(shapes):
        raise InputError("the file holds no shapes.", file=path)
    to_degrees = pyproj.Transformer.from_crs(meta["crs"] or "EPSG:4326", "EPSG:4326", always_xy=True)
    shapes = shapely.transform(shapes, to_degrees.transform, interleaved=False)
    _check_degrees(shapes, path)
    return shapes


def _check_degrees(shapes: np.ndarray, path: Path) -> None:
    lon, lat = np.abs(shapely.get_coordinates(shapes)).max(axis=0)
    if lon <= 90 < lat <= 180:
        raise InputError(
            f"a latitude of {lat:g} is impossible. Swap the coordinates: longitude comes first.", file=path
        )
    if not (lon <= 360 and lat <= 90):
        raise InputError(
            "the coordinates are not degrees, and the file does not name their projection. "
            "Export it again with its CRS, or in WGS84.",
            file=path,
        )
