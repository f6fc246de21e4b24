"""A scenario's zones, as the cells of its grid that each one holds."""

from collections import Counter, defaultdict
from typing import TYPE_CHECKING

import numpy as np

from rdsim.domain.zones import Zones, divide
from rdsim.errors import InputError, blame, notify
from rdsim.formatting import listed
from rdsim.planning.data_files import DataFiles
from rdsim.scenario.schema import Scenario

if TYPE_CHECKING:
    from rdsim.domain.shapes.features import Features


def zones_on_grid(scenario: Scenario, files: DataFiles) -> Zones | None:
    """Features with one label make one zone, and where two overlap the first has the cell."""
    if scenario.zones is None:
        return None
    import shapely

    from rdsim.domain.shapes_on_grid import cells_inside, clipped, projected

    with blame("zones"):
        grid, features = files.grid, files.features(scenario.zones)
        with blame("zones.label"):
            labels = [label or "(unnamed)" for label in features.labels(scenario.zones.label)]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(labels))}
        index, present, disputed = np.full(grid.land.shape, -1), [], np.zeros(grid.land.shape, bool)
        shapes, parts = projected(features, grid), defaultdict(list)
        for feature, (label, shape) in enumerate(zip(labels, shapes, strict=True)):
            owners = index[cells := cells_inside(shape, grid)]
            disputed[cells] |= (owners >= 0) & (owners != numbers[label])
            index[cells] = np.where(owners < 0, numbers[label], owners)
            present += [feature] if owners.size else []
        for label, piece in zip(labels, clipped(shapes, grid) if grid.dimensions == 2 else (), strict=False):
            parts[label].append(piece)
        if not present:
            raise InputError(f"no polygon in '{features.path}' covers a cell of the domain. Is it of another place?")
    if (share := disputed.sum() / grid.land.sum()) > 0.005:
        notify(
            "zones-overlap",
            f"The zones overlap in {share:.1%} of the domain. There the first in {features.path} has the cell.",
            "zones",
        )
    _report_namesakes(features, labels, present)
    zones = divide(grid, list(numbers), index, {name: shapely.union_all(each) for name, each in parts.items()})
    if missing := sorted(numbers.keys() - zones.names, key=numbers.__getitem__):
        notify("zones-empty", f"These zones hold no cell of the domain, and are left out: {listed(missing)}.", "zones")
    return zones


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
