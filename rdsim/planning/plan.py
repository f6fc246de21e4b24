"""Makes the Plan of a scenario: all that can be worked out, and refused, before the first step."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import notify
from rdsim.model.model import Model
from rdsim.planning.barriers import barriers_on_grid
from rdsim.planning.defaults import ArrivalMarker, settle_defaults
from rdsim.planning.events.interventions import Regimes
from rdsim.planning.events.introductions import place_introduction
from rdsim.planning.events.schedule import Impulse, Stop, frame_times, schedule, with_turns
from rdsim.planning.gridded_model import ResourceCheck, put_on_grid
from rdsim.planning.map_overlays import map_overlays
from rdsim.planning.typical_values import typical_values
from rdsim.planning.zones import zones_on_grid
from rdsim.results.header import Header
from rdsim.scenario.schema import Scenario, numbered
from rdsim.scenario.tables import Time


@dataclass(frozen=True)
class Plan:
    """What any solver needs to run a scenario."""

    model: Model
    grid: Grid
    time: Time
    initial: list[Any]
    regimes: Regimes
    barriers: np.ndarray | None
    stops: list[Stop]
    marker: ArrivalMarker
    tolerance: float
    header: Header


def make_plan(scenario: Scenario, check_resources: ResourceCheck | None = None) -> Plan:
    gridded = put_on_grid(scenario, check_resources)
    model, grid, end = scenario.model, gridded.grid, scenario.time.end
    initial = gridded.initial_fields()
    heights = np.array([np.max(field) for field in initial])

    events: list[tuple[float, Impulse | None]] = []
    for key, introduction in numbered("introductions", scenario.introductions):
        placed = place_introduction(introduction, model, grid, key)
        events.append((introduction.time, placed))
        if introduction.time > end:
            notify(f"{key} comes after time.end, and has no effect.")
        index = model.compartments.index(introduction.compartment)
        heights[index] = max(heights[index], placed.density.max())
    regimes = Regimes(gridded)
    changes, turns = regimes.events()
    stops = with_turns(schedule(frame_times(scenario.time), events + changes), turns, scenario.time.step)

    lines, barriers = barriers_on_grid(scenario, grid)
    zones = zones_on_grid(scenario, grid)
    typical = typical_values(gridded)
    marker, tolerance = settle_defaults(gridded, typical, heights)
    header = Header(
        grid=grid,
        compartments=model.compartments,
        dtype=scenario.output.dtype,
        time_unit=model.units.time,
        length_unit=model.units.length or ("km" if grid.region else ""),
        proportions=model.units.compartments == "proportion",
        arrival=marker,
        attributes={
            **description(scenario),
            **({} if scenario.time.step else {"tolerance": tolerance}),
            "typical_values": json.dumps(asdict(typical)),
            "drawing": map_overlays(scenario, grid, lines, zones, regimes.places),
        },
        counted=tuple(model.new_infections) if zones or scenario.output.cumulative else (),
        zones=zones,
    )
    return Plan(model, grid, scenario.time, initial, regimes, barriers, stops, marker, tolerance, header)


def description(scenario: Scenario) -> dict[str, str]:
    """The attributes by which a result records its scenario."""
    keys = scenario.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"model", "sweep"})
    return {
        "title": scenario.title or (scenario._file.stem if scenario._file else scenario.model.name),
        "model": scenario.model.model_dump_json(),
        "scenario": json.dumps({"model": scenario.model.name, **keys}, ensure_ascii=False),
    }
