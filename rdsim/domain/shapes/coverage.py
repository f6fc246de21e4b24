"""The exact share of each square of a lattice that a polygon covers.

The edges are cut at every line of the lattice. A piece that rises by dy covers dy of each square to its east in that
row, and the part of its own square that lies east of it. Summing along the row, with the sign of dy, leaves the area.
"""

import numpy as np
import shapely


def coverage(shape: shapely.Geometry, rows: int, columns: int) -> np.ndarray:
    """The share of each square that a shape covers, [row, column], where its x counts columns and its y rows."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    polygons = shapely.orient_polygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])
    points, ring = shapely.get_coordinates(shapely.get_rings(polygons), return_index=True)
    is_edge = np.diff(ring) == 0  # and not the step from one ring to the next
    starts = points[:-1][is_edge]
    ends = points[1:][is_edge]
    for axis, size in enumerate((columns, rows)):
        starts, ends = _cut(starts, ends, axis, size)

    x, y = ((starts + ends) / 2).T
    kept = (y > 0) & (y < rows) & (x < columns)
    x = np.maximum(x[kept], 0)  # A piece west of the lattice covers the whole of its row.
    row = y[kept].astype(int)
    column = x.astype(int)
    rise = (starts - ends)[kept, 1]

    shares = np.zeros((rows, columns + 1))
    np.add.at(shares, (row, column), rise * (column + 1 - x))
    np.add.at(shares, (row, column + 1), rise * (x - column))
    np.cumsum(shares, axis=1, out=shares)
    shares.round(9, out=shares)
    shares.clip(0, 1, out=shares)
    return shares[:, :-1]


def _cut(starts: np.ndarray, ends: np.ndarray, axis: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Split segments where one coordinate is a whole number from 0 to `size`."""
    start = starts[:, axis]
    end = ends[:, axis]
    first_line = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
    last_line = np.minimum(np.ceil(np.maximum(start, end)) - 1, size)
    cuts = np.maximum(last_line - first_line + 1, 0).astype(int)

    # These have an entry for each cut, in order along its segment.
    segment = np.repeat(np.arange(len(start)), cuts)
    number = np.arange(len(segment)) - np.searchsorted(segment, segment)
    line = np.where((start < end)[segment], first_line[segment] + number, last_line[segment] - number)
    fraction = (line - start[segment]) / (end - start)[segment]
    crossings = starts[segment] + (ends - starts)[segment] * fraction[:, None]
    piece_before = np.arange(len(segment)) + segment

    piece_starts = starts.repeat(cuts + 1, axis=0)
    piece_ends = ends.repeat(cuts + 1, axis=0)
    piece_ends[piece_before] = crossings
    piece_starts[piece_before + 1] = crossings
    return piece_starts, piece_ends
