"""The outline, towns, barriers, zones and interventions to draw on a map, which a result stores as `drawing`."""

import json
import math
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.domain.tracing import trace
from rdsim.domain.zones import Zones
from rdsim.errors import blame
from rdsim.scenario.schema import Scenario
from rdsim.scenario.tables import Intervention


def map_overlays(
    scenario: Scenario, grid: Grid, barriers: list[np.ndarray], zones: Zones | None, places: list[Any]
) -> str:
    """JSON, in which every shape is a list of lines of [x, y]."""
    digits = 2 - math.floor(math.log10(grid.spacing))

    def lines(shape: list[np.ndarray]) -> list[Any]:
        return [line.round(digits).tolist() for line in shape]

    parts = {
        "outline": lines(grid.region.rings(grid.spacing / 20)) if grid.region else [],
        "towns": _towns(scenario, grid),
        "barriers": lines(barriers),
        "zones": [
            {"name": name, "at": _middle(zones.index == n, grid), "outline": lines(trace(zones.index == n, grid))}
            for n, name in enumerate(zones.names if zones else [])
            if zones
        ],
        "interventions": [
            {
                "label": entry.label or _label(entry, scenario.model.labels),
                "spells": [[time, time] for time in entry.time]
                if entry.move
                else [[entry.start or 0, entry.end or scenario.time.end]],
                "outline": None if place is None else lines(trace(grid.spread(place) > 0, grid)),
            }
            for entry, place in zip(scenario.interventions, places, strict=True)
        ],
    }
    return json.dumps(parts, ensure_ascii=False, separators=(",", ":"))


def _towns(scenario: Scenario, grid: Grid) -> list[tuple[str, float, float]]:
    if grid.region is None or scenario.domain.towns is None:
        return []
    from rdsim.domain.towns import read_towns

    with blame("domain.towns"):
        return read_towns(scenario.domain.towns, grid.region)


def _middle(cells: np.ndarray, grid: Grid) -> list[float]:
    """The centre of the cell nearest the middle of a set."""
    rows, columns = np.nonzero(cells)
    nearest = np.argmin(np.hypot(rows - rows.mean(), columns - columns.mean()))
    return [float(grid.x[columns[nearest]]), float(grid.y[rows[nearest]])]


def _label(entry: Intervention, labels: dict[str, str]) -> str:
    if move := entry.move:
        share = f"{move.fraction:.0%} of " if isinstance(move.fraction, float) else ""
        return (
            f"{share}{move.source} → {move.to}" if move.to else f"cull of {share}{labels.get(move.source, move.source)}"
        )
    return ", ".join(
        f"{name} = {value:g}" if isinstance(value, float) else f"{name} changed"
        for name, value in (entry.set or {}).items()
    )
