"""A real outline, projected so that areas are true, and covered with cells."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from rdsim.domain.features import Features
from rdsim.errors import InputError
from rdsim.units import KILOMETRES, size_of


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

    def rings(self, detail: float) -> list[np.ndarray]:
        """The outline's closed rings, simplified to within `detail`."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.outline.simplify(detail))))
        return [shapely.get_coordinates(ring) for ring in rings]

    def islands(self, share: float) -> list[shapely.Polygon]:
        """Those with at least this share of the area."""
        least = share * self.outline.area
        return [part for part in shapely.get_parts(self.outline) if part.area >= least]

    def part_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The number of the island that each point is on, or is nearest to."""
        return shapely.STRtree(shapely.get_parts(self.outline)).nearest(shapely.points(x, y))


def make_region(features: Features, length_unit: str, buffer: float = 0.0) -> Region:
    """The union of some polygons, in the model's unit of length."""
    if (kilometres := size_of(length_unit or "km", KILOMETRES)) is None:
        raise InputError(f"on a map the model's units.length must be km, m or mile, not '{length_unit}'.")
    shapes, path = features.in_degrees(), features.path
    polygons = shapes if buffer > 0 else _polygons(shapes)
    if not len(polygons):
        raise InputError("the file holds only lines or points. A region needs polygons, or a `buffer`.", file=path)
    polygons = _across_date_line(polygons)
    west, south, east, north = shapely.total_bounds(polygons)
    centre = (west + east) / 2
    laea = f"+proj=laea +datum=WGS84 +lon_0={centre - 360 * (centre > 180)} +lat_0={(south + north) / 2}"

    # An edge is straight in degrees, so a long one has to bend when it is projected.
    whole = shapely.union_all(shapely.make_valid(polygons, method="structure", keep_collapsed=False))
    outline = shapely.transform(whole.segmentize(0.05), pyproj.Proj(laea), interleaved=False)
    metres = 1000 * kilometres
    outline = outline.buffer(buffer * metres) if buffer else outline
    if outline.is_empty or not np.isfinite(outline.bounds).all():
        raise InputError("the polygons have no area, or are too large for one flat map.", file=path)
    x, y = outline.bounds[:2]
    crs = pyproj.CRS(f"{laea} +x_0={-x} +y_0={-y} +to_meter={metres}")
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
