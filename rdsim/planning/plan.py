"""Makes the Plan of a scenario: all that can be worked out, and refused, before the first step."""

import itertools
import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import blame
from rdsim.model.model import Model
from rdsim.model.transitions import transitions_of
from rdsim.planning.barriers import barriers_on_grid
from rdsim.planning.data_files import DataFiles
from rdsim.planning.defaults import ArrivalMarker, settle_defaults
from rdsim.planning.events.coverage import report_missed_coverage
from rdsim.planning.events.interventions import Regimes, campaigns_of, place_interventions
from rdsim.planning.events.introductions import place_introductions
from rdsim.planning.events.schedule import Impulse, Stop, frame_times, schedule, with_turns
from rdsim.planning.gridded_model import GriddedModel, ResourceCheck, put_on_grid
from rdsim.planning.map_overlays import map_overlays
from rdsim.planning.shared_cells import SharedCells
from rdsim.planning.stochastic.markov_model import MarkovModel
from rdsim.planning.stochastic.rate_checks import check_sources
from rdsim.planning.typical_values import typical_values
from rdsim.planning.zones import zones_on_grid
from rdsim.results.header import Header
from rdsim.scenario.edges import held_values
from rdsim.scenario.schema import Scenario, clock_of, counted_compartments, is_stochastic, numbered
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
    gridded: GriddedModel
    stops: list[Stop]
    marker: ArrivalMarker
    tolerance: float
    header: Header
    shared_cells: SharedCells | None  # with zones
    markov: MarkovModel | None  # for a run in whole individuals

    @property
    def frames(self) -> list[float]:
        return [stop.time for stop in self.stops if stop.save]


def make_plan(scenario: Scenario, check_resources: ResourceCheck | None = None) -> Plan:
    files, clock = DataFiles(), clock_of(scenario)
    gridded = put_on_grid(scenario, files, check_resources)
    model, grid, end = scenario.model, gridded.grid, scenario.time.end
    if is_stochastic(scenario):  # Such a model may have no disease-free state either, and this says why.
        with blame(file=model._file):
            check_sources(gridded.system, transitions_of(model), [1.0] * len(model.compartments), 0.0)
    initial, step = gridded.initial_fields(), None if is_stochastic(scenario) else scenario.time.step
    gridded.system.diffusivities(initial)
    heights = np.array([np.max(np.abs(field)) for field in initial])

    for held in held_values(scenario.domain, model):
        if isinstance(held.value, float):
            np.maximum.at(heights, model.compartments.index(held.compartment), abs(held.value))

    events: list[tuple[float, Impulse | None]] = []
    for key, entry in numbered("introductions", scenario.introductions):
        for each in place_introductions(entry, model, files, clock, end, key):
            events.append((each.time, each))
            heights[each.compartment] = max(heights[each.compartment], each.density.max())
    placed = place_interventions(gridded, files)
    regimes = Regimes(gridded, placed, files)
    switches, turns = regimes.changes(end)
    campaigns = [list(campaigns_of(each, gridded, regimes, files, clock, end)) for each in placed]
    events += [*((time, None) for time in switches), *itertools.chain(*campaigns)]
    stops = with_turns(schedule(frame_times(scenario.time), events), turns, step)
    report_missed_coverage(stops, initial, regimes, files, clock)

    lines, barriers = barriers_on_grid(scenario, files)
    zones, shared_cells = zones_on_grid(gridded, files, stops)
    typical = typical_values(gridded, {})
    marker, tolerance = settle_defaults(gridded, typical, heights, is_forced=bool(turns))
    markov = MarkovModel(gridded, regimes, files, initial, barriers, stops) if is_stochastic(scenario) else None
    header = Header(
        grid=grid,
        compartments=model.compartments,
        dtype=scenario.output.dtype,
        clock=clock,
        length_unit=model.units.length or ("km" if grid.region else ""),
        proportions=model.units.compartments == "proportion",
        arrival=marker,
        attributes={
            **description(scenario),
            **({"seed": markov.seed} if markov else {} if step else {"tolerance": tolerance}),
            "typical_values": json.dumps(asdict(typical)),
            "drawing": map_overlays(scenario, files, clock, lines, zones, list(zip(placed, campaigns, strict=True))),
        },
        counted=tuple(markov.infections) if markov else counted_compartments(scenario),
        zones=zones,
        is_stochastic=bool(markov),
    )
    return Plan(
        model,
        grid,
        scenario.time,
        initial,
        regimes,
        barriers,
        gridded,
        stops,
        marker,
        tolerance,
        header,
        shared_cells,
        markov,
    )


def description(scenario: Scenario) -> dict[str, str]:
    """The attributes by which a result records its scenario."""
    keys = scenario.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"model", "sweep"})
    return {
        "title": scenario.title or (scenario._file.stem if scenario._file else scenario.model.name),
        "model": scenario.model.model_dump_json(),
        "scenario": json.dumps({"model": scenario.model.name, **keys}, ensure_ascii=False),
    }
