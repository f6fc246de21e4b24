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
    _check_necks(grid, region)
    _check_straits(grid, region)


def _check_necks(grid: Grid, region: Region) -> None:
    """An island comes apart at a neck narrower than a cell."""
    pieces = pieces_of(grid.land)
    _, members, sizes = np.unique(pieces[grid.land], return_index=True, return_counts=True)
    large = np.flatnonzero(sizes >= max(2, _STRAY * sizes.sum()))
    large = large[np.argsort(-sizes[large])]
    x, y = (axis[members[large]] for axis in grid.centres())
    islands = region.part_at(x, y).tolist()
    for n in (n for n, island in enumerate(islands) if island in islands[:n]):
        notify(
            "grid-cuts-region",
            f"Cells of {grid.spacing:g} cut the region in two: {sizes[large[n]] / sizes.sum():.1%} of it, around "
            f"{_place(region, x[n], y[n])}, loses its link to the rest. Try domain.spacing = {grid.spacing / 2:g}.",
            "domain.spacing",
        )


def _check_straits(grid: Grid, region: Region) -> None:
    """Two islands are one if neighbouring cells lie on either side of a strait. Only the widest is reported."""
    straits = [
        shapely.shortest_line(one, other)
        for one, other in itertools.combinations(region.islands(_ISLET), 2)
        if shapely.dwithin(one, other, grid.spacing) and _bridged(grid, one, other)
    ]
    if straits and (widest := max(straits, key=shapely.length)).length > 0:
        which = "two islands" if len(straits) == 1 else f"{len(straits)} pairs of islands, one"
        notify(
            "grid-joins-islands",
            f"Cells of {grid.spacing:g} join {which} across a strait {figures(widest.length, 2)} wide at "
            f"{_place(region, *widest.centroid.coords[0])}, so infection can cross. "
            "To keep them apart, add a barrier there or make domain.spacing less than that.",
            "domain.spacing",
        )


def _bridged(grid: Grid, one: shapely.Polygon, other: shapely.Polygon) -> bool:
    """Whether a cell of one shares a face with a cell of the other."""
    corners = shapely.bounds([one, other])
    low, high = corners[:, :2].max(axis=0) - grid.spacing, corners[:, 2:].min(axis=0) + grid.spacing
    x, y = (axis[(axis >= start) & (axis <= end)] for axis, start, end in zip((grid.x, grid.y), low, high, strict=True))
    shapely.prepare([one, other])
    here, there = (shapely.intersects_xy(island, x[None, :], y[:, None]) for island in (one, other))
    beside = np.pad(here, 1)
    return bool((there & (here | beside[2:, 1:-1] | beside[:-2, 1:-1] | beside[1:-1, 2:] | beside[1:-1, :-2])).any())


def _place(region: Region, x: float, y: float) -> str:
    return "[{:.2f}, {:.2f}]".format(*region.to_lonlat(x, y))
