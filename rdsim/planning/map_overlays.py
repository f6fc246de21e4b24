"""The outline, towns, barriers, zones, interventions and cases to draw on a map, which a result stores as `drawing`.

It is JSON, in which every shape is a list of lines of [x, y].
"""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.domain.tracing import rings_of, trace
from rdsim.domain.zones import Zones
from rdsim.errors import blame
from rdsim.planning.events.interventions import TimedCampaign
from rdsim.planning.events.places import Discs
from rdsim.planning.events.placing import PlacedIntervention
from rdsim.planning.events.tables.cases import read_cases
from rdsim.planning.events.timeline import Timeline
from rdsim.planning.spatial.barriers import barriers_on_grid
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.contents import clock_of
from rdsim.scenario.events import CampaignTable, Intervention
from rdsim.scenario.schema import Scenario
from rdsim.scenario.sources import TableFile

_MOST_ROUNDS = 200  # into which a table's campaigns are gathered, by their times


def map_overlays(scenario: Scenario, timeline: Timeline, zones: Zones | None, files: DataFiles) -> str:
    """The attribute `drawing` of a scenario's results."""
    inputs = scenario.time.end, scenario.barriers, scenario.observed, zones, timeline.interventions, timeline.campaigns
    return files.memo.recall("drawing", inputs, lambda: _drawing(scenario, timeline, zones, files))


def _drawing(scenario: Scenario, timeline: Timeline, zones: Zones | None, files: DataFiles) -> str:
    grid = files.grid
    memo = files.memo
    digits = 2 - math.floor(math.log10(grid.spacing))
    marks: list[dict[str, Any]] = []
    for placed, campaigns in zip(timeline.interventions, timeline.campaigns, strict=True):
        marks += _marks(placed, campaigns, scenario, grid)
    parts = {
        "outline": rings_of(grid.outline, grid) if grid.region else [],
        "towns": memo.recall("towns", (), lambda: _towns(scenario, grid)),
        "barriers": barriers_on_grid(scenario, files).lines,
        "zones": memo.recall("zone outlines", zones, lambda: list(_zones(zones, grid))) if zones else [],
        "interventions": marks,
    }
    if scenario.observed:
        inputs = scenario.observed, scenario.time.end
        parts["cases"] = memo.recall("observed", inputs, lambda: _observed(scenario, files, digits))
    return json.dumps(
        parts, ensure_ascii=False, separators=(",", ":"), default=lambda line: line.round(digits).tolist()
    )


def _towns(scenario: Scenario, grid: Grid) -> list[tuple[str, float, float]]:
    towns = scenario.domain.towns
    if grid.region is None or towns is None:
        return []
    from rdsim.domain.towns import read_towns

    with blame("domain.towns"):
        table = towns if isinstance(towns, TableFile) else TableFile(table=towns)
        return read_towns(table.table, table.options(), grid.region)


def _zones(zones: Zones, grid: Grid) -> Iterator[dict[str, Any]]:
    """Each zone's name, the point at which to write it, and its outline.

    The point is the cell nearest its middle, if that is in it. A zone with no polygon is outlined by its cells.
    """
    import shapely

    order = np.argsort(zones.index, axis=None, kind="stable")
    largest = np.split(order, np.cumsum(np.bincount(zones.index.ravel(), minlength=len(zones.names))))
    order = np.argsort(zones.parts.owner, kind="stable")
    sizes = np.bincount(zones.parts.owner, minlength=len(zones.names))
    shared = np.split(zones.places_of_parts[order], np.cumsum(sizes))
    for name, own_cells, shared_cells in zip(zones.names, largest, shared, strict=False):
        rows, columns = np.unravel_index(own_cells if own_cells.size else shared_cells, zones.index.shape)
        middle = np.argmin(np.hypot(rows - rows.mean(), columns - columns.mean()))
        at = [(axis[middle] + 0.5) * grid.spacing for axis in (columns, rows)]
        shape = zones.shapes.get(name)
        if shape is not None and not shapely.intersects_xy(shape, *at):
            at = list(shape.point_on_surface().coords[0])
        outline = [] if shape is None else rings_of(shape, grid)
        yield {"name": name, "at": at, "outline": outline or trace(rows, columns, grid)}


def _marks(
    placed: PlacedIntervention, campaigns: Sequence[TimedCampaign], scenario: Scenario, grid: Grid
) -> Iterator[dict[str, Any]]:
    """The label, the spells of time and the outline of an intervention, or of each round of a table of campaigns."""
    entry = placed.entry
    label = entry.label or _label(entry, scenario.model.labels)
    end = scenario.time.end
    shape = _outline_of_shapes(placed, grid)
    if isinstance(entry, Intervention):
        spells = [[time, time] for time in entry.time] if entry.move else [[entry.start or 0, entry.end or end]]
        if not shape and placed.cells is not None:
            yield {"label": label, "spells": spells, "outline": trace(*placed.cells, grid)}
        else:
            yield {"label": label, "spells": spells, "outline": shape or None}
        return
    rounds = defaultdict(list)
    for time, campaign in campaigns:
        rounds[math.ceil(time / end * _MOST_ROUNDS)].append((time, campaign.cells))
    for members in rounds.values():
        times, places = zip(*members, strict=True)
        rows, columns = (np.concatenate(axis) for axis in zip(*places, strict=True))
        outline = None if entry.where is None else shape or trace(rows, columns, grid)
        yield {
            "label": label,
            "spells": [[time, time] for time in sorted({times[0], times[-1]})],
            "outline": outline,
            "round": True,
        }


def _outline_of_shapes(placed: PlacedIntervention, grid: Grid) -> list[np.ndarray]:
    """The outline of the shapes that a campaign is in, if it is in any. Its cells overhang them."""
    places = placed.ground.places if placed.ground else None
    if places is None or isinstance(places.among, Discs) or grid.dimensions == 1:
        return []
    return rings_of(places.among.pieces[0], grid)


def _label(entry: Intervention | CampaignTable, labels: dict[str, str]) -> str:
    """A few words on what an intervention does, for one that has no label."""
    move = entry.move
    if move:
        share = f"{move.fraction:.0%} of " if isinstance(move.fraction, float) else ""
        if move.to:
            return f"{share}{move.source} → {move.to}"
        return f"cull of {share}{labels.get(move.source, move.source)}"
    assert isinstance(entry, Intervention)
    changes = []
    for name, value in (entry.set or {}).items():
        changes.append(f"{name} = {value:g}" if isinstance(value, float) else f"{name} changed")
    return ", ".join(changes)


def _observed(scenario: Scenario, files: DataFiles, digits: int) -> list[list[float]]:
    """The [time, x, y, amount] of each case. One that is known only by its district is put in the middle of that."""
    table = scenario.observed
    assert table is not None
    with blame("observed"):
        cases = read_cases(table, files, clock_of(scenario), scenario.time.end)
    points = files.districts(table.where, table.where.buffer).middles[cases.districts] if table.where else cases.points
    assert points is not None
    return np.column_stack([cases.times, points.round(digits), cases.amounts]).tolist()
