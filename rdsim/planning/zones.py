"""A scenario's zones, as the cells of its grid that each one holds or shares."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.domain.zones import NO_ZONE, Parts, Zones
from rdsim.errors import InputError, blame, notify
from rdsim.formatting import listed
from rdsim.planning.data_files import DataFiles
from rdsim.planning.events.schedule import Stop
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.shared_cells import SharedCells, reaches_of

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.districts import Districts
    from rdsim.domain.shapes.features import Features

_ROUND_OFF = 1e-6  # of a feature or a cell


def zones_on_grid(
    gridded: GriddedModel, files: DataFiles, stops: Sequence[Stop]
) -> tuple[Zones | None, SharedCells | None]:
    """Features with one label make one zone, and where two overlap the first has the land."""
    table = gridded.scenario.zones
    if table is None:
        return None, None
    from rdsim.planning.inhabitants import censuses_of, inhabitants_of

    with blame("zones"):
        features = files.features(table)
        with blame("zones.label"):
            labels = [label or "(unnamed)" for label in features.labels(table.label)]
        laid = files.zones(table)
        districts = _without_overlaps(laid, labels, files)
        censuses = censuses_of(gridded.scenario, files)
        present = _present(districts, laid, censuses)
        if not present.size:
            raise InputError(
                f"no polygon in '{features.path}' covers any of the domain. Is it of another place? "
                "Points can be zones only if a census counts them."
            )
        _report_namesakes(features, labels, present.tolist())
        districts = districts.subset(present)
        found = inhabitants_of(districts, gridded, files)

    present_labels = [labels[feature] for feature in present]
    names = list(dict.fromkeys(present_labels))
    missing = sorted(set(labels) - set(names), key={label: n for n, label in enumerate(labels)}.__getitem__)
    if missing:
        notify("zones-empty", f"These zones hold none of the domain, and are left out: {listed(missing)}.", "zones")
    numbers = {name: number for number, name in enumerate(names)}
    zone_of = np.array([*(numbers[label] for label in present_labels), len(names)])

    parts = found.parts._replace(area=found.parts.shares(found.parts.area, found.parts.area))
    by_zone = parts._replace(owner=zone_of[parts.owner])
    merged = Parts.joined([by_zone])
    is_shared = np.bincount(merged.cell)[parts.cell] > 1
    owners = _largest_owners(merged, districts.shares.shape[1], len(names))
    if len(names) in owners or len(names) in merged.owner:
        names.append(NO_ZONE)
    index = np.full(files.grid.land.shape, len(names))
    index[files.grid.land] = owners
    shapes = _merged_shapes(laid.pieces[present], present_labels) if files.grid.dimensions == 2 else {}
    zones = Zones(names, index, by_zone.only(is_shared), float(districts.strips.sum()), shapes)

    shared = parts.only(is_shared)
    usual = np.array([shared.shares(row[is_shared], shared.area) for row in found.population])
    start = np.array([shared.shares(row[is_shared], shares) for row, shares in zip(found.start, usual, strict=True)])
    return zones, SharedCells(start, usual, reaches_of(stops, districts, shared, files), bool(censuses))


def _present(districts: "Districts", laid: "Districts", censuses: list["Districts"]) -> np.ndarray:
    """The features that have land of their own in the domain, or a count there."""
    has_land = ~districts.are_points & (districts.shares.sum(axis=1) > _ROUND_OFF * laid.shares.sum(axis=1))
    counted = [census.features for census in censuses if census.source == districts.source]
    is_counted = np.isin(districts.features, np.concatenate([[], *counted]))
    return np.flatnonzero((has_land | is_counted) & (districts.inside > 0))


def _without_overlaps(districts: "Districts", labels: list[str], files: DataFiles) -> "Districts":
    """Each less what an earlier one has."""
    import shapely
    from scipy import sparse

    from rdsim.domain.districts import shares_of_cells

    shares = districts.shares
    pieces = districts.pieces.copy()
    taken = np.full(len(pieces), shapely.Polygon())
    by_others = 0.0
    # An overlap shows in a cell that is more than full. Beside land in no zone it may not, so those count too.
    is_doubtful = np.abs(shares.sum(axis=0) - 1) > _ROUND_OFF
    suspects = np.flatnonzero((shares @ is_doubtful > 0) & ~districts.are_points)
    later, earlier = suspects[shapely.STRtree(pieces[suspects]).query(pieces[suspects], "intersects")]
    later, earlier = later[earlier < later], earlier[earlier < later]
    common = shapely.intersection(pieces[later], pieces[earlier])
    for pair in np.flatnonzero(shapely.area(common) > _ROUND_OFF * files.grid.spacing**2):
        feature, rival = later[pair], earlier[pair]
        lost = shapely.intersection(pieces[feature], districts.pieces[rival]).buffer(0)
        taken[feature] = taken[feature] | lost
        pieces[feature] = pieces[feature] - districts.pieces[rival]
        by_others += lost.area * (labels[feature] != labels[rival])
    if shapely.is_empty(taken).all():
        return districts

    share = by_others / files.grid.outline.area
    if share > 0.005:
        notify(
            "zones-overlap",
            f"The zones overlap in {share:.1%} of the domain. There the first in {districts.path} has the land.",
        )
    left = sparse.csr_array(shares - shares_of_cells(taken, files.catchments))
    left.data[left.data < 1e-8 * np.repeat(~shapely.is_empty(taken), np.diff(left.indptr))] = 0.0
    left.eliminate_zeros()
    return replace(districts, pieces=pieces, shares=left)


def _largest_owners(parts: Parts, cells: int, nobody: int) -> np.ndarray:
    """For each cell of land. Of equals, it is the first."""
    order = np.lexsort((-parts.area.round(9), parts.cell))
    touched, largest = np.unique(parts.cell[order], return_index=True)
    owners = np.full(cells, nobody)
    owners[touched] = parts.owner[order[largest]]
    return owners


def _merged_shapes(pieces: np.ndarray, labels: list[str]) -> dict[str, Any]:
    import shapely

    members = defaultdict(list)
    for label, piece in zip(labels, pieces, strict=True):
        members[label].append(piece)
    return {name: shapely.union_all(each) for name, each in members.items()}


def _report_namesakes(features: "Features", labels: list[str], present: list[int]) -> None:
    """Features with one label may be the islands of one district, or districts that happen to share a name."""
    counts = Counter(labels[feature] for feature in present)
    if not (shared := [f"{label} ({count} features)" for label, count in counts.items() if count > 1]):
        return

    def zones_by(column: str) -> int:
        values = features.labels(column)
        return len({values[feature] for feature in present} - {""})

    # Text and whole numbers make better names than an area does.
    names = sorted(features.columns, key=lambda column: features.columns[column].dtype.kind == "f")
    finest = max(names, key=zones_by)
    advice = (
        f'To keep them apart, use label = "{finest}".'
        if zones_by(finest) > len(counts)
        else "No attribute tells them apart."
    )
    notify(
        "zones-merged",
        f"Features that share a label are merged into one zone: {listed(shared)}. {advice}",
        "zones.label",
    )
