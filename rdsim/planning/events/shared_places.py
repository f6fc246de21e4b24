"""The cells that the places of campaigns cover only in part, and how those places overlap there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rdsim.domain.zones import Parts
from rdsim.planning.events.campaigns import Campaign
from rdsim.planning.events.places import Discs, Places
from rdsim.planning.spatial.data_files import DataFiles

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from scipy import sparse
    from shapely import Geometry

    from rdsim.domain.districts import Districts

_SLIVER = 1e-3  # of a cell or a place. Less than this comes of rounding a border.


@dataclass(frozen=True)
class SharedPlaces:
    """The parts that the places of campaigns have in the cells that they share.

    Places of different maps may overlap, so the parts of a cell need not add up to it.
    """

    cells: np.ndarray  # by their numbers among the cells of land
    parts: Parts  # whose owners are the places, and whose cells are positions in `cells`
    within: "sparse.csr_array"  # the share of each part that lies in each other, [part, other]
    firsts: "dict[Districts | Discs, int]"  # the owner that is the first district of each map
    shapes: np.ndarray  # of each owner

    def parts_of(self, places: Places, which: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """The part that each of some of the places has in each of some of the `cells`."""
        return self.parts.find(self.firsts[places.among] + places.numbers[which], cells)

    def widths_of(self, places: Places) -> np.ndarray:
        """The width of each place, as 4 area / perimeter, which for a square is its side."""
        shapes = self.shapes[self.firsts[places.among] + places.numbers]
        return np.array([4 * shape.area / shape.length if shape.length else 0.0 for shape in shapes])


def shared_places(campaigns: Sequence[Campaign], files: DataFiles) -> SharedPlaces | None:
    """The cells that campaigns share. None unless there are several in shapes, and one covers only part of a cell."""
    firsts: dict[Districts | Discs, int] = {}
    shapes: list[np.ndarray] = []
    of_campaigns = []
    for campaign in campaigns:
        places = campaign.places
        if places is None or isinstance(places.among, Discs):
            continue
        if places.among not in firsts:
            firsts[places.among] = len(shapes)
            shapes.extend(places.among.pieces)
        overlap = campaign.ground.overlap
        owners = firsts[places.among] + places.numbers[overlap.place]
        of_campaigns.append(Parts(owners, files.grid.land_numbers(campaign.cells)[overlap.cell], overlap.share))
    if len(of_campaigns) < 2:
        return None
    cells = np.unique(np.concatenate([parts.cell[parts.area < 1 - _SLIVER] for parts in of_campaigns]))
    if not cells.size:
        return None
    parts = Parts.joined(parts.only(np.isin(parts.cell, cells)) for parts in of_campaigns)
    all_shapes = np.array(shapes)
    return SharedPlaces(
        cells=cells,
        parts=parts._replace(cell=np.searchsorted(cells, parts.cell)),
        within=_within(parts, all_shapes, files),
        firsts=firsts,
        shapes=all_shapes,
    )


def _within(parts: Parts, shapes: np.ndarray, files: DataFiles) -> "sparse.csr_array":
    """The share of each part that lies in each other part of its cell, [part, other]."""
    import shapely
    from scipy import sparse

    used = np.unique(parts.owner)
    ours, theirs = used[shapely.STRtree(shapes[used]).query(shapes[used], "intersects")]
    rows = []
    columns = []
    shares = []
    for our, their in zip(ours, theirs, strict=True):
        common = shapes[our] if our == their else shapes[our] & shapes[their]
        if common.area <= _SLIVER * min(shapes[our].area, shapes[their].area):
            continue
        own = np.flatnonzero(parts.owner == our)
        others = parts.find(np.full(len(own), their), parts.cell[own])
        share = np.ones(len(own))
        if common.area < (1 - _SLIVER) * shapes[our].area:
            whole = _areas(shapes[our], parts.cell[own], files)
            np.divide(_areas(common.buffer(0), parts.cell[own], files), whole, out=share, where=whole > 0)
        rows += own[others >= 0].tolist()
        columns += others[others >= 0].tolist()
        shares += share[others >= 0].tolist()
    return sparse.csr_array((shares, (rows, columns)), (len(parts.cell),) * 2)


def _areas(shape: "Geometry", cells: np.ndarray, files: DataFiles) -> np.ndarray:
    """The share of each of some cells that a shape covers."""
    covered, shares = files.catchments.shares(shape)
    return np.where(np.isin(cells, covered), np.interp(cells, covered, shares), 0.0)
