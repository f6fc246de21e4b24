"""The exact share of each square of a lattice that a polygon covers.

The edges are cut at every line of the lattice. A piece that rises by dy covers dy of each square to its east in that
row, and the part of its own square that lies east of it. Summing along the row, with the sign of dy, leaves the area.
"""

import numpy as np
import shapely


def coverage(shape: shapely.Geometry, rows: int, columns: int) -> np.ndarray:
    """From 0 to 1, [row, column], for a shape whose x counts columns and whose y counts rows."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    polygons = shapely.orient_polygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    starts, ends = points[:-1][np.diff(ring) == 0], points[1:][np.diff(ring) == 0]
    for axis, size in enumerate((columns, rows)):
        starts, ends = _cut(starts, ends, axis, size)

    x, y = ((starts + ends) / 2).T
    kept = (y > 0) & (y < rows) & (x < columns)
    x, row, rise = np.maximum(x[kept], 0), y[kept].astype(int), (starts - ends)[kept, 1]
    column = x.astype(int)
    shares = np.zeros((rows, columns + 1))
    np.add.at(shares, (row, column), rise * (column + 1 - x))
    np.add.at(shares, (row, column + 1), rise * (x - column))
    return np.cumsum(shares, axis=1, out=shares).round(9, out=shares).clip(0, 1, out=shares)[:, :-1]


def _cut(starts: np.ndarray, ends: np.ndarray, axis: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Split segments where one coordinate is a whole number from 0 to `size`."""
    a, b = starts[:, axis], ends[:, axis]
    first = np.maximum(np.floor(np.minimum(a, b)) + 1, 0)
    last = np.minimum(np.ceil(np.maximum(a, b)) - 1, size)
    cuts = np.maximum(last - first + 1, 0).astype(int)
    segment = np.repeat(np.arange(len(a)), cuts)
    number = np.arange(len(segment)) - np.searchsorted(segment, segment)
    line = np.where((a < b)[segment], first[segment] + number, last[segment] - number)
    crossings = starts[segment] + (ends - starts)[segment] * ((line - a[segment]) / (b - a)[segment])[:, None]
    starts, ends, piece = starts.repeat(cuts + 1, 0), ends.repeat(cuts + 1, 0), np.arange(len(segment)) + segment
    ends[piece] = starts[piece + 1] = crossings
    return starts, ends
