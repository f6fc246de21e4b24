"""Everything that can be worked out, and refused, before the first step."""

import json
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rdsim.errors import blame, notify
from rdsim.model.switches import switch_times
from rdsim.results.header import Header
from rdsim.scenario.events import Jump, Stop, frame_times, place, schedule
from rdsim.scenario.outlook import Marker, look_ahead
from rdsim.scenario.schema import Scenario
from rdsim.scenario.setting import Setting, lay_out


@dataclass(frozen=True)
class Plan:
    setting: Setting
    initial: list[Any]
    stops: list[Stop]
    marker: Marker
    header: Header


def make_plan(scenario: Scenario) -> Plan:
    setting = lay_out(scenario)
    model, grid, end = scenario.model, setting.grid, scenario.time.end
    initial = setting.initial_fields()
    heights = np.array([np.max(field) for field in initial])

    events: list[tuple[float, Jump | None]] = [(time, None) for time in switch_times(setting.system, end)]
    for n, introduction in enumerate(scenario.introductions, start=1):
        seeding = place(introduction, model, grid, f"introductions[{n}]")
        events.append((introduction.time, seeding))
        if introduction.time > end:
            notify(f"introductions[{n}] comes after time.end, and has no effect.")
        index = model.compartments.index(introduction.compartment)
        heights[index] = max(heights[index], seeding.density.max())
    stops = schedule(frame_times(scenario.time), events)

    typical = setting.typical()
    marker = look_ahead(setting, typical, heights)
    header = Header(
        grid=grid,
        compartments=model.compartments,
        dtype=scenario.output.dtype,
        time_unit=model.units.time,
        length_unit=model.units.length or ("km" if grid.region else ""),
        proportions=model.units.compartments == "proportion",
        arrival=marker,
        attributes={
            "title": scenario.title or (scenario._file.stem if scenario._file else model.name),
            "model": model.model_dump_json(),
            "scenario": _scenario_json(scenario),
            "typical_values": json.dumps(asdict(typical)),
            **_map_attributes(setting),
        },
    )
    return Plan(setting, initial, stops, marker, header)


def _scenario_json(scenario: Scenario) -> str:
    keys = scenario.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"model"})
    return json.dumps({"model": scenario.model.name, **keys}, ensure_ascii=False)


def _map_attributes(setting: Setting) -> dict[str, str]:
    """What a map needs to be drawn from the result file alone."""
    region, path = setting.grid.region, setting.scenario.domain.towns
    if region is None:
        return {}
    from rdsim.domain.towns import read_towns

    with blame("domain.towns"):
        towns = read_towns(path, region) if path else []
    return {"outline": region.rings_json(setting.grid.spacing / 20), "towns": json.dumps(towns, ensure_ascii=False)}
