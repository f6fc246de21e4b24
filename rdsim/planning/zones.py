"""A scenario's zones, as the cells of its grid that each one holds."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.domain.zones import Zones, divide
from rdsim.errors import InputError, blame, notify
from rdsim.formatting import listed
from rdsim.planning.fields import features_of
from rdsim.scenario.schema import Scenario

if TYPE_CHECKING:
    from rdsim.domain.shapes.features import Features


def zones_on_grid(scenario: Scenario, grid: Grid) -> Zones | None:
    """Features with one label make one zone, and where two overlap the first has the cell."""
    if scenario.zones is None:
        return None
    from rdsim.domain.shapes_on_grid import inside, projected

    with blame("zones"):
        features = features_of(scenario.zones)
        with blame("zones.label"):
            labels = [label or "(unnamed)" for label in features.labels(scenario.zones.label)]
        numbers = {name: number for number, name in enumerate(dict.fromkeys(labels))}
        index, present, disputed = np.full(grid.land.shape, -1), [], np.zeros(grid.land.shape, bool)
        for feature, (label, shape) in enumerate(zip(labels, projected(features, grid), strict=True)):
            cells = inside(shape, grid) & grid.land
            present += [feature] if cells.any() else []
            disputed |= cells & (index >= 0) & (index != numbers[label])
            index[cells & (index < 0)] = numbers[label]
        if not present:
            raise InputError(f"no polygon in '{features.path}' covers a cell of the domain. Is it of another place?")
    if (share := disputed.sum() / grid.land.sum()) > 0.005:
        notify(f"The zones overlap in {share:.1%} of the domain. There the first in {features.path} has the cell.")
    _report_namesakes(features, labels, present)
    zones = divide(grid, list(numbers), index)
    if missing := [name for name in numbers if name not in zones.names]:
        notify(f"These zones hold no cell of the domain, and are left out: {listed(missing)}.")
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
    notify(f"Features that share a label are merged into one zone: {listed(shared)}. {advice}")
