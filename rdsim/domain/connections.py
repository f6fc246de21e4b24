"""Warns where cells part land that is joined, or join land that is apart. Either decides where a disease can go."""

import itertools

import numpy as np
import shapely

from rdsim.domain.grid import Grid
from rdsim.domain.pieces import pieces_of
from rdsim.domain.region import Region
from rdsim.errors import notify
from rdsim.formatting import figures

_STRAY = 0.003  # of the area; a few cells that come off a coast do not count
_ISLET = 0.01  # nor does a small island that is joined to one


def check_connections(grid: Grid, region: Region) -> None:
    """Give a notice wherever the grid cuts an island in two, or joins two islands."""
    _check_necks(grid, region)
    _check_straits(grid, region)


def _check_necks(grid: Grid, region: Region) -> None:
    """Give a notice of each island that comes apart at a neck narrower than a cell."""
    pieces = pieces_of(grid.land)
    _, members, sizes = np.unique(pieces[grid.land], return_index=True, return_counts=True)
    large = np.flatnonzero(sizes >= max(2, _STRAY * sizes.sum()))
    large = large[np.argsort(-sizes[large])]
    x, y = (axis[members[large]] for axis in grid.centres())
    islands = region.part_at(x, y).tolist()
    for n, island in enumerate(islands):
        if island not in islands[:n]:  # This is the island's largest piece.
            continue
        notify(
            "grid-cuts-region",
            f"Cells of {grid.spacing:g} cut the region in two: {sizes[large[n]] / sizes.sum():.1%} of it, around "
            f"{_place(region, x[n], y[n])}, loses its link to the rest. Try domain.spacing = {grid.spacing / 2:g}.",
            "domain.spacing",
        )


def _check_straits(grid: Grid, region: Region) -> None:
    """Give a notice of the widest strait that has neighbouring cells on its two sides, and so joins two islands."""
    straits = []
    for one, other in itertools.combinations(region.islands(_ISLET), 2):
        if shapely.dwithin(one, other, grid.spacing) and _bridged(grid, one, other):
            straits.append(shapely.shortest_line(one, other))
    widest = max(straits, key=shapely.length, default=None)
    if widest is None or widest.length == 0:
        return
    which = "two islands" if len(straits) == 1 else f"{len(straits)} pairs of islands, one"
    notify(
        "grid-joins-islands",
        f"Cells of {grid.spacing:g} join {which} across a strait {figures(widest.length, 2)} wide at "
        f"{_place(region, *widest.centroid.coords[0])}, so infection can cross. "
        "To keep them apart, add a barrier there or make domain.spacing less than that.",
        "domain.spacing",
    )


def _bridged(grid: Grid, one: shapely.Polygon, other: shapely.Polygon) -> bool:
    """Whether a cell of one island shares a face with a cell of the other."""
    corners = shapely.bounds([one, other])
    west, south = corners[:, :2].max(axis=0) - grid.spacing  # Only where their boxes meet can they be neighbours.
    east, north = corners[:, 2:].min(axis=0) + grid.spacing
    x = grid.x[(grid.x >= west) & (grid.x <= east)]
    y = grid.y[(grid.y >= south) & (grid.y <= north)]

    shapely.prepare([one, other])
    in_one = shapely.intersects_xy(one, x[None, :], y[:, None])
    in_other = shapely.intersects_xy(other, x[None, :], y[:, None])
    padded = np.pad(in_one, 1)
    beside_one = padded[2:, 1:-1] | padded[:-2, 1:-1] | padded[1:-1, 2:] | padded[1:-1, :-2]
    return bool((in_other & (in_one | beside_one)).any())


def _place(region: Region, x: float, y: float) -> str:
    lon, lat = region.to_lonlat(x, y)
    return f"[{lon:.2f}, {lat:.2f}]"
