"""The attributes by which a result records its scenario."""

import json
from dataclasses import asdict
from typing import Any

from rdsim.domain.zones import Zones
from rdsim.planning.events.timeline import Timeline
from rdsim.planning.map_overlays import map_overlays
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.schema import Scenario
from rdsim.theory.uniform_model import TypicalValues


def description(scenario: Scenario) -> dict[str, str]:
    """The title, the model and the keys of a scenario, which every kind of result has."""
    keys = scenario.model_dump(mode="json", by_alias=True, exclude_none=True, exclude={"model", "sweep"})
    return {
        "title": scenario.title or (scenario._file.stem if scenario._file else scenario.model.name),
        "model": scenario.model.model_dump_json(),
        "scenario": json.dumps({"model": scenario.model.name, **keys}, ensure_ascii=False),
    }


def result_attributes(
    scenario: Scenario, typical: TypicalValues, timeline: Timeline, zones: Zones | None, files: DataFiles
) -> dict[str, Any]:
    """The `description`, with what theory and maps need of the scenario when only the result is at hand."""
    return {
        **description(scenario),
        "typical_values": json.dumps(asdict(typical)),
        "drawing": map_overlays(scenario, timeline, zones, files),
    }
