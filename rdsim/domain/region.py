"""A real outline, projected so that areas are true, and covered with cells."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from rdsim.domain.features import read_shapes
from rdsim.errors import InputError

_LENGTH_UNITS = {  # as models write them: PROJ's name
    **dict.fromkeys(["km", "kilometre", "kilometer"], "km"),
    **dict.fromkeys(["m", "metre", "meter"], "m"),
    **dict.fromkeys(["mi", "mile"], "mi"),
}


@dataclass(frozen=True)
class Region:
    """An outline in a Lambert azimuthal equal-area projection, whose bounds start at (0, 0)."""

    outline: shapely.Geometry
    crs: pyproj.CRS

    @cached_property
    def _projection(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)

    def from_lonlat(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        return self._projection.transform(lon, lat)

    def to_lonlat(self, x: Any, y: Any) -> tuple[Any, Any]:
        return self._projection.transform(x, y, direction="INVERSE")

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        shapely.prepare(self.outline)
        return shapely.intersects_xy(self.outline, x, y)

    def rings_json(self, detail: float) -> str:
        """The outline as a JSON list of closed rings of [x, y], simplified to within `detail`."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.outline.simplify(detail))))
        digits = 1 - math.floor(math.log10(detail))
        return json.dumps(
            [shapely.get_coordinates(ring).round(digits).tolist() for ring in rings], separators=(",", ":")
        )


def read_region(path: Path, length_unit: str) -> Region:
    """The union of the polygons in a file, in the model's unit of length."""
    unit = _LENGTH_UNITS.get(length_unit.lower().removesuffix("s") or "km")
    if unit is None:
        raise InputError(f"on a map the model's units.length must be km, m or mile, not '{length_unit}'.")
    polygons = _polygons(read_shapes(path))
    if not len(polygons):
        raise InputError("the file holds only lines or points, and a region needs polygons.", file=path)
    polygons = _across_date_line(polygons)
    west, south, east, north = shapely.total_bounds(polygons)
    centre = (west + east) / 2
    laea = f"+proj=laea +datum=WGS84 +lon_0={centre - 360 * (centre > 180)} +lat_0={(south + north) / 2}"

    # An edge is straight in degrees, so a long one has to bend when it is projected.
    whole = shapely.union_all(_polygons(shapely.make_valid(polygons, method="structure")))
    outline = shapely.transform(whole.segmentize(0.05), pyproj.Proj(laea), interleaved=False)
    if outline.is_empty or not np.isfinite(outline.bounds).all():
        raise InputError("the polygons have no area, or are too large for one flat map.", file=path)
    x, y = outline.bounds[:2]
    crs = pyproj.CRS(f"{laea} +x_0={-x} +y_0={-y} +units={unit}")
    metres = crs.axis_info[0].unit_conversion_factor
    return Region(shapely.transform(outline, lambda points: (points - (x, y)) / metres), crs)


def _polygons(shapes: np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]


def _across_date_line(polygons: np.ndarray) -> np.ndarray:
    """Count longitudes from 0 to 360 if that makes the region narrower, as it does for one that spans 180°."""
    lon = shapely.get_coordinates(polygons)[:, 0]
    if np.ptp(lon) <= 180 or np.ptp(lon % 360) >= np.ptp(lon):
        return polygons
    return shapely.transform(polygons, lambda lon, lat: (lon % 360, lat), interleaved=False)
