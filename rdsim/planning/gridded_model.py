"""A scenario's model on its grid: the value of each parameter and initial field in every cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import InputError
from rdsim.model.model import names_used
from rdsim.model.system import System, bind
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.fields import field_values, resolved
from rdsim.scenario.contents import field_tables, numbered
from rdsim.scenario.edges import held_values
from rdsim.scenario.schema import Scenario

_ROUND_OFF = 1e-13  # of a field's highest value, by which it may be negative


@dataclass(frozen=True)
class GriddedModel:
    """A model bound to a scenario's parameters, with a value for each cell of land wherever they vary."""

    scenario: Scenario
    grid: Grid
    overrides: Mapping[str, Any]  # the scenario's parameters, with rasters and arrays resolved
    surroundings: Mapping[str, Any]  # coordinates, the area, the scenario's constants, and random numbers
    jump_rates: Mapping[str, Any]  # by their keys
    system: System  # before any intervention
    initial: Mapping[str, Any]  # the fields that the scenario gives


def put_on_grid(scenario: Scenario, files: DataFiles) -> GriddedModel:
    """Work out a scenario's parameters and the fields of its [initial] table."""
    gridded = bind_on_grid(scenario, files)
    known = gridded.system.values()
    initial = {name: _initial_field(scenario, name, files, known) for name in scenario.initial}
    return replace(gridded, initial=initial)


def bind_on_grid(scenario: Scenario, files: DataFiles, time: float = 0.0) -> GriddedModel:
    """Work out a scenario's parameters alone, for a run that has them from this time on."""
    surroundings = _coordinates(scenario, files) | scenario.constants
    overrides = {}
    for name, value in scenario.parameters.items():
        overrides[name] = resolved(value, files, f"parameters.{name}", surroundings)
    jump_rates = {}
    for key, jump in numbered("jumps", scenario.jumps):
        jump_rates[f"{key}.rate"] = resolved(jump.rate, files, f"{key}.rate", surroundings)
    system = bind(scenario.model, overrides, surroundings, jump_rates)
    system.check_transport(time)
    return GriddedModel(
        scenario=scenario,
        grid=files.grid,
        overrides=overrides,
        surroundings=surroundings,
        jump_rates=jump_rates,
        system=system,
        initial={},
    )


def _coordinates(scenario: Scenario, files: DataFiles) -> dict[str, Any]:
    """The area, and those of x, y, lon and lat that some formula uses."""
    tables = [fields for fields, _ in field_tables(scenario).values()]
    tables.append({each.key: each.value for each in held_values(scenario.domain, scenario.model)})
    formulas = {value for table in tables for value in table.values() if isinstance(value, str)}

    def work_out() -> dict[str, Any]:
        return files.grid.surroundings(names_used(scenario.model, *tables))

    return files.memo.recall("coordinates", frozenset(formulas), work_out)


def _initial_field(scenario: Scenario, name: str, files: DataFiles, known: Mapping[str, Any]) -> Any:
    key = f"initial.{name}"
    field = field_values(scenario.initial[name], files, known, key)
    lowest = np.min(field)
    if lowest < -_ROUND_OFF * np.max(field) and name not in scenario.model.signed:
        advice = f'If {name} may be negative, add signed = ["{name}"] to the model.'
        raise InputError(f"a density must be 0 or more, and this comes to {lowest:g}. {advice}", key)
    return field
