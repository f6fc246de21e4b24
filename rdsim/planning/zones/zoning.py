"""A scenario's zones, as the cells of its grid that each one holds or shares."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.domain.zones import NO_ZONE, Parts, Zones
from rdsim.errors import InputError, blame, notify
from rdsim.formatting import listed
from rdsim.planning.events.places import Discs
from rdsim.planning.events.schedule import Stop
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.start import Start
from rdsim.planning.zones.shared_cells import SharedCells, places_of, reaches_of
from rdsim.scenario.tables import ZoneFile

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.districts import Districts
    from rdsim.domain.shapes.features import Features

_ROUND_OFF = 1e-6  # of a feature or a cell


class Zoning(NamedTuple):
    """The zones of a plan, and what a run needs to divide the cells that they share."""

    zones: Zones
    shared_cells: SharedCells


def zones_on_grid(table: ZoneFile | None, start: Start, stops: Sequence[Stop], files: DataFiles) -> Zoning | None:
    """A scenario's zones. Features with one label make one zone, and where two overlap the first has the land."""
    if table is None:
        return None
    places = places_of(stops)
    return files.memo.recall("zones", (table, start, places), lambda: _zoning(table, start, places, files))


def _zoning(table: ZoneFile, start: Start, places: "list[Districts | Discs]", files: DataFiles) -> Zoning:
    from rdsim.planning.cell_parts.inhabitants import censuses_of, inhabitants_of

    with blame("zones"):
        censuses = censuses_of(start.gridded.scenario, files)
        features = files.memo.recall("zone features", (table, censuses), lambda: _features(table, censuses, files))
        found = inhabitants_of(features.districts, start, files)

    parts = found.parts._replace(area=found.parts.shares(found.parts.area, found.parts.area))
    zones, is_shared = _zones_of(features, parts, files.grid)
    shared = parts.only(is_shared)
    usual = np.array([shared.shares(row[is_shared], shared.area) for row in found.population])
    at_start = np.array([shared.shares(row[is_shared], each) for row, each in zip(found.start, usual, strict=True)])
    reaches = reaches_of(places, features.districts, shared, files)
    return Zoning(zones, SharedCells(at_start, usual, reaches, has_census=bool(censuses)))


class _ZoneFeatures(NamedTuple):
    """The features of a file of zones that hold some of the domain."""

    districts: "Districts"  # without overlaps
    labels: list[str]
    shapes: dict[str, Any]  # of each zone on a map, by its label


def _features(table: ZoneFile, censuses: list["Districts"], files: DataFiles) -> _ZoneFeatures:
    features = files.features(table)
    with blame("zones.label"):
        labels = [label or "(unnamed)" for label in features.labels(table.label)]
    laid = files.zones(table)
    districts = _without_overlaps(laid, labels, files)
    present = _present(districts, laid, censuses)
    if not present.size:
        raise InputError(
            f"no polygon in '{features.path}' covers any of the domain. Is it of another place? "
            "Points can be zones only if a census counts them."
        )
    _report_namesakes(features, labels, present.tolist())
    present_labels = [labels[feature] for feature in present]
    empty = set(labels) - set(present_labels)
    if empty:
        in_order = [label for label in dict.fromkeys(labels) if label in empty]
        notify("zones-empty", f"These zones hold none of the domain, and are left out: {listed(in_order)}.", "zones")
    shapes = _merged_shapes(laid.pieces[present], present_labels) if files.grid.dimensions == 2 else {}
    return _ZoneFeatures(districts.subset(present), present_labels, shapes)


def _zones_of(features: _ZoneFeatures, parts: Parts, grid: Grid) -> tuple[Zones, np.ndarray]:
    """The zones that the features' parts of cells make up, and whether each part is in a cell that zones share."""
    names = list(dict.fromkeys(features.labels))
    nobody = len(names)
    numbers = {name: number for number, name in enumerate(names)}
    zone_of_feature = np.array([*(numbers[label] for label in features.labels), nobody])
    by_zone = parts._replace(owner=zone_of_feature[parts.owner])
    merged = Parts.joined([by_zone])
    is_shared = np.bincount(merged.cell)[parts.cell] > 1
    owners = _largest_owners(merged, features.districts.shares.shape[1], nobody)
    if nobody in owners or nobody in merged.owner:
        names.append(NO_ZONE)
    index = np.full(grid.land.shape, len(names))
    index[grid.land] = owners
    strips = float(features.districts.strips.sum())
    return Zones(names, index, by_zone.only(is_shared), strips, features.shapes), is_shared


def _present(districts: "Districts", laid: "Districts", censuses: list["Districts"]) -> np.ndarray:
    """The features that have land of their own in the domain, or a count there."""
    has_land = ~districts.are_points & (districts.shares.sum(axis=1) > _ROUND_OFF * laid.shares.sum(axis=1))
    counted = [census.features for census in censuses if census.source == districts.source]
    is_counted = np.isin(districts.features, np.concatenate([[], *counted]))
    return np.flatnonzero((has_land | is_counted) & (districts.inside > 0))


def _without_overlaps(districts: "Districts", labels: list[str], files: DataFiles) -> "Districts":
    """The districts, each less the land that an earlier one has. A notice tells of much overlap between zones."""
    import shapely
    from scipy import sparse

    from rdsim.domain.districts import shares_of_cells

    shares = districts.shares
    pieces = districts.pieces.copy()
    taken = np.full(len(pieces), shapely.Polygon())
    lost_to_other_zones = 0.0
    # An overlap shows in a cell that is more than full. Beside land in no zone it may not, so those count too.
    is_doubtful = np.abs(shares.sum(axis=0) - 1) > _ROUND_OFF
    suspects = np.flatnonzero((shares @ is_doubtful > 0) & ~districts.are_points)
    later, earlier = suspects[shapely.STRtree(pieces[suspects]).query(pieces[suspects], "intersects")]
    is_in_order = earlier < later
    later = later[is_in_order]
    earlier = earlier[is_in_order]
    common = shapely.intersection(pieces[later], pieces[earlier])
    for pair in np.flatnonzero(shapely.area(common) > _ROUND_OFF * files.grid.spacing**2):
        feature = later[pair]
        rival = earlier[pair]
        lost = shapely.intersection(pieces[feature], districts.pieces[rival]).buffer(0)
        taken[feature] = taken[feature] | lost
        pieces[feature] = pieces[feature] - districts.pieces[rival]
        if labels[feature] != labels[rival]:
            lost_to_other_zones += lost.area
    if shapely.is_empty(taken).all():
        return districts

    share = lost_to_other_zones / files.grid.outline.area
    if share > 0.005:
        notify(
            "zones-overlap",
            f"The zones overlap in {share:.1%} of the domain. There the first in {districts.path} has the land.",
        )
    left = sparse.csr_array(shares - shares_of_cells(taken, files.catchments))
    has_lost_land = np.repeat(~shapely.is_empty(taken), np.diff(left.indptr))
    left.data[left.data < np.where(has_lost_land, 1e-8, 0.0)] = 0.0  # what the subtraction left as round-off
    left.eliminate_zeros()
    return replace(districts, pieces=pieces, shares=left)


def _largest_owners(parts: Parts, cells: int, nobody: int) -> np.ndarray:
    """The owner of the largest part of each cell of land. Of equals, it is the first."""
    order = np.lexsort((-parts.area.round(9), parts.cell))
    touched, largest = np.unique(parts.cell[order], return_index=True)
    owners = np.full(cells, nobody)
    owners[touched] = parts.owner[order[largest]]
    return owners


def _merged_shapes(pieces: np.ndarray, labels: list[str]) -> dict[str, Any]:
    """The union of the pieces that have each label."""
    import shapely

    members = defaultdict(list)
    for label, piece in zip(labels, pieces, strict=True):
        members[label].append(piece)
    return {name: shapely.union_all(each) for name, each in members.items()}


def _report_namesakes(features: "Features", labels: list[str], present: list[int]) -> None:
    """Give a notice of features that share a label, and advise an attribute that tells them apart.

    They may be the islands of one district, or districts that happen to share a name.
    """
    counts = Counter(labels[feature] for feature in present)
    shared = [f"{label} ({count} features)" for label, count in counts.items() if count > 1]
    if not shared:
        return

    def zones_by(column: str) -> int:
        values = features.labels(column)
        return len({values[feature] for feature in present} - {""})

    # Text and whole numbers make better names than an area does.
    names = sorted(features.columns, key=lambda column: features.columns[column].dtype.kind == "f")
    finest = max(names, key=zones_by)
    if zones_by(finest) > len(counts):
        advice = f'To keep them apart, use label = "{finest}".'
    else:
        advice = "No attribute tells them apart."
    notify(
        "zones-merged",
        f"Features that share a label are merged into one zone: {listed(shared)}. {advice}",
        "zones.label",
    )
