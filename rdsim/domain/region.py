"""The region of a scenario: a real outline, projected onto a plane so that areas are true."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely

from rdsim.domain.shapes.features import Features
from rdsim.domain.shapes.longitudes import circles_the_earth, unwrapped
from rdsim.errors import InputError, notify
from rdsim.units import KILOMETRES, size_of

_EARTH_RADIUS = 6_371_007  # metres


@dataclass(frozen=True)
class Region:
    """An outline in a Lambert azimuthal equal-area projection, whose bounds start at (0, 0)."""

    outline: shapely.Geometry
    crs: pyproj.CRS
    centre: tuple[float, float]  # of the projection, as longitude and latitude
    crs_on_prime_meridian: pyproj.CRS  # the same projection, in a world that is turned to bring the centre there

    @cached_property
    def _projection(self) -> pyproj.Transformer:
        return pyproj.Transformer.from_crs("EPSG:4326", self.crs, always_xy=True)

    def from_lonlat(self, lon: Any, lat: Any) -> tuple[Any, Any]:
        """The grid's x and y of longitudes and latitudes in WGS84."""
        return self._projection.transform(lon, lat)

    def to_lonlat(self, x: Any, y: Any) -> tuple[Any, Any]:
        """The longitudes and latitudes in WGS84 of the grid's x and y."""
        return self._projection.transform(x, y, direction="INVERSE")

    def covers(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Whether each point is inside the outline, or on it."""
        shapely.prepare(self.outline)
        return shapely.intersects_xy(self.outline, x, y)

    def islands(self, share: float) -> list[shapely.Polygon]:
        """The separate polygons of the outline that have at least this share of its area."""
        least = share * self.outline.area
        return [part for part in shapely.get_parts(self.outline) if part.area >= least]

    def part_at(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The number of the island that each point is on, or is nearest to."""
        return shapely.STRtree(shapely.get_parts(self.outline)).nearest(shapely.points(x, y))


def make_region(features: Features, length_unit: str, buffer: float = 0.0) -> Region:
    """The region that is the union of some polygons, widened by any `buffer`, in the model's unit of length."""
    kilometres = size_of(length_unit or "km", KILOMETRES)
    if kilometres is None:
        raise InputError(f"on a map the model's units.length must be km, m or mile, not '{length_unit}'.")
    metres = 1000 * kilometres  # in one unit
    shapes = _shapes_in_degrees(features, is_buffered=buffer > 0)
    west, south, east, north = shapely.total_bounds(shapes)
    lon = (west + east) / 2
    lon -= 360 * round(lon / 360)
    lat = (south + north) / 2
    laea = f"+proj=laea +datum=WGS84 +lat_0={lat}"

    whole = shapely.union_all(shapely.make_valid(shapes, method="structure", keep_collapsed=False))
    if len(shapes) > 1:
        whole = _without_cracks(whole)
    # An edge is straight in degrees, so a long one has to bend when it is projected.
    outline = shapely.transform(whole.segmentize(0.05), pyproj.Proj(f"{laea} +lon_0={lon}"), interleaved=False)
    if buffer:
        outline = outline.buffer(buffer * metres)
    if outline.is_empty or not np.isfinite(outline.bounds).all():
        raise InputError("the polygons have no area, or are too large for one flat map.", file=features.path)
    _check_stretch(outline)

    x, y = outline.bounds[:2]
    origin_and_unit = f"+x_0={-x} +y_0={-y} +to_meter={metres}"
    return Region(
        outline=shapely.transform(outline, lambda points: (points - (x, y)) / metres),
        crs=pyproj.CRS(f"{laea} +lon_0={lon} {origin_and_unit}"),
        centre=(lon, lat),
        crs_on_prime_meridian=pyproj.CRS(f"{laea} +lon_0=0 {origin_and_unit}"),
    )


def _shapes_in_degrees(features: Features, *, is_buffered: bool) -> np.ndarray:
    """The shapes that make a region, with no jump in longitude. Lines and points count only with a buffer."""
    shapes = features.in_degrees()
    if not is_buffered:
        shapes = _polygons(shapes)
    if not len(shapes):
        problem = "the file holds only lines or points. A region needs polygons, or a `buffer`."
        raise InputError(problem, file=features.path)
    shapes = unwrapped(shapes)
    if circles_the_earth(shapes):
        problem = "the region goes round a pole, or round the world, which rdsim cannot map. Take a part of it."
        raise InputError(problem, file=features.path)
    return shapes


def _without_cracks(whole: shapely.Geometry) -> shapely.Geometry:
    """Close the gaps of a few centimetres or less that rounding leaves between districts, which are no straits."""

    def rings(shape: shapely.Geometry) -> int:
        return len(shapely.get_rings(shapely.get_parts(shape)))

    if rings(whole) < 2:
        return whole
    closed = whole.buffer(1e-6, join_style="mitre").buffer(-1e-6, join_style="mitre")
    keeps_area = np.isclose(closed.area, whole.area, rtol=1e-4, atol=0)
    return closed if rings(closed) < rings(whole) and keeps_area else whole


def _check_stretch(outline: shapely.Geometry) -> None:
    """Give a notice if the projection distorts lengths by more than 2%.

    At a distance ρ from its centre, the map stretches one way and shrinks the other by 1/√(1 − (ρ/2R)²).
    """
    reach = np.hypot(*shapely.get_coordinates(outline).T).max() / (2 * _EARTH_RADIUS)
    stretch = 1 / np.sqrt(max(1 - reach**2, 1e-6)) - 1
    if stretch > 0.02:
        notify(
            "region-stretched",
            f"The region is so wide that its flat map stretches lengths by up to {stretch:.1%}, at its far ends. "
            "Areas are true, but speeds there are wrong by as much. A smaller region is stretched less.",
        )


def _polygons(shapes: np.ndarray) -> np.ndarray:
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
