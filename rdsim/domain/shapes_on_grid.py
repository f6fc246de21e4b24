"""Projects shapes onto a grid, and finds the cells, areas and lines that they make there."""

import numpy as np
import shapely

from rdsim.domain.grid import Grid
from rdsim.domain.shapes.features import Features
from rdsim.domain.shapes.longitudes import each_unwrapped
from rdsim.errors import InputError

_POINT = 0  # dimensions
_POLYGON = 2


def projected(features: Features, grid: Grid) -> np.ndarray:
    """The shapes in the grid's x and y. A line or a rectangle is nowhere on Earth, so there they are as written."""
    if grid.region is None:
        return shapely.make_valid(features.shapes)
    shapes = shapely.make_valid(each_unwrapped(features.in_degrees()))
    # The far side of the Earth is the rim of the map, so a country that holds it would turn inside out.
    lon, lat = grid.region.centre
    far_side = shapely.multipoints([(lon + turn, -lat) for turn in (-540, -180, 180, 540)]).buffer(3, quad_segs=32)
    behind = shapely.intersects(shapes, far_side)
    shapes[behind] = shapely.difference(shapes[behind], far_side)
    shapes = shapely.segmentize(shapes, 0.05)
    return shapely.make_valid(shapely.transform(shapes, grid.region.from_lonlat, interleaved=False))


def clipped(shapes: np.ndarray, grid: Grid) -> np.ndarray:
    """The part of each shape that is within the domain's outline."""
    outline = grid.outline
    shapely.prepare(outline)
    pieces = np.where(shapely.intersects(outline, shapes), shapes, shapely.Polygon())
    for edge in np.flatnonzero(~shapely.covers(outline, pieces) & ~shapely.is_empty(pieces)):
        # Cutting the outline down first keeps the cost to that of the coast nearby.
        nearby = shapely.clip_by_rect(outline, *shapes[edge].envelope.buffer(grid.spacing).bounds)
        pieces[edge] = shapes[edge] & shapely.make_valid(nearby)
    return pieces


def along_line(shapes: np.ndarray, grid: Grid) -> np.ndarray:
    """Shapes on a line: the stretches where each crosses the centres of the cells, at the cells' full height."""
    middle = grid.spacing / 2
    line = shapely.LineString([(0, middle), (grid.land.shape[1] * grid.spacing, middle)])
    found = []
    for crossing in shapely.intersection(shapes, line):
        ends = [part.bounds[::2] for part in shapely.get_parts(crossing) if part.length]
        found.append(shapely.union_all([shapely.box(west, 0, east, grid.spacing) for west, east in ends]))
    return np.array(found, object)


def cells_inside(shape: shapely.Geometry, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the cells of land that have their centre in a shape."""
    if shape.is_empty:
        return np.zeros(0, int), np.zeros(0, int)
    rows, columns = grid.window(*shape.bounds)
    shapely.prepare(shape)
    x = (columns + 0.5) * grid.spacing
    y = (rows + 0.5) * grid.spacing
    row, column = np.nonzero(shapely.intersects_xy(shape, x, y[:, None]) & grid.land[np.ix_(rows, columns)])
    return rows[row], columns[column]


def area_of(shapes: np.ndarray, buffer: float) -> shapely.Geometry:
    """The union of some shapes, widened by a buffer. Lines and points are refused without one."""
    area = shapely.union_all(shapes).buffer(buffer)
    if area.is_empty and shapely.get_dimensions(shapes).max() < _POLYGON:
        raise InputError("lines and points have no area. Give them one with `buffer`, a distance around them.")
    return area


def lines_of(shapes: np.ndarray) -> list[np.ndarray]:
    """The points of each line, and of each edge of a polygon. An edge that two polygons share counts once."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    parts = parts[shapely.get_dimensions(parts) > _POINT]
    edges = np.where(shapely.get_dimensions(parts) == _POLYGON, shapely.boundary(parts), parts)
    merged = shapely.line_merge(shapely.union_all(edges))
    return [shapely.get_coordinates(line) for line in shapely.get_parts(merged)]
