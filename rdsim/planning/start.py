"""The population at time 0, before any introduction: the scenario's initial fields, or else the disease-free state."""

from dataclasses import dataclass
from typing import Any

from rdsim.errors import InputError, notify
from rdsim.model.formula import tree
from rdsim.model.infection_free import names_without_infection
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.schema import Scenario
from rdsim.theory.disease_free import DoesNotExist, disease_free


@dataclass(frozen=True, eq=False)
class Start:
    """Plans share one Start for as long as nothing changes that it, or the districts' shares of it, depend on."""

    fields: list[Any]  # of each compartment
    gridded: GriddedModel  # from which they were worked out. Parameters that they do not depend on may be out of date.


def start_of(gridded: GriddedModel, files: DataFiles) -> Start:
    """The start of a scenario on its grid."""
    return files.memo.recall("start", _inputs(gridded), lambda: Start(initial_fields(gridded), gridded))


def initial_fields(gridded: GriddedModel) -> list[Any]:
    """Each compartment's field. One that the scenario leaves out is disease-free, or 0 in a model without infection."""
    model = gridded.system.model
    fields = {**dict.fromkeys(model.infected, 0.0), **gridded.initial}
    missing = ", ".join(name for name in model.compartments if name not in fields)
    if missing and not model.infected:
        notify("initial-value-missing", f"[initial] has no value for {missing}, which will start at 0.", "initial")
    elif missing:
        try:
            state = disease_free(gridded.system, gridded.initial, settle=False)
        except DoesNotExist as reason:
            raise InputError(f"give a starting value for {missing}. {reason}", "initial") from None
        fields = dict(zip(model.compartments, state, strict=True)) | fields
    return [fields.get(name, 0.0) for name in model.compartments]


def moves_of_events(scenario: Scenario) -> list[tuple[str | None, str | None]]:
    """The source and the target compartment of each campaign and each introduction."""
    campaigns = [(each.move.source, each.move.to) for each in scenario.interventions if each.move]
    return campaigns + [(each.source, each.compartment) for each in scenario.introductions]


def _inputs(gridded: GriddedModel) -> tuple[Any, ...]:
    """All that the start depends on. A parameter that is a plain number and acts only on infection is left out."""
    scenario = gridded.scenario
    system = gridded.system
    given = [*scenario.initial.values(), *scenario.model.disease_free.values()]
    formulas = [field for field in given if isinstance(field, str)]
    names = system.needed(map(tree, formulas)) | names_without_infection(system, system.equations)
    fields = {name: value for name, value in scenario.parameters.items() if not isinstance(value, float)}
    return scenario.initial, fields, system.inputs_of(names), moves_of_events(scenario)
