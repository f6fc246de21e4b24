"""A scenario's model on its grid: the value of each parameter and initial field in every cell."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid, box_grid, region_grid
from rdsim.errors import InputError, blame, notify
from rdsim.model.model import names_used
from rdsim.model.system import System, bind
from rdsim.planning.data_files import DataFiles
from rdsim.planning.fields import field_values, resolved
from rdsim.scenario.edges import held_values
from rdsim.scenario.schema import Scenario, field_tables, numbered
from rdsim.theory.disease_free import DoesNotExist, disease_free
from rdsim.units import KILOMETRES, size_of

ResourceCheck = Callable[[Sequence[float], float], None]
"""May refuse a domain, given its size and its share of land, before any cell of it is made."""


@dataclass(frozen=True)
class GriddedModel:
    scenario: Scenario
    grid: Grid
    overrides: Mapping[str, Any]  # the scenario's parameters, with rasters and arrays resolved
    surroundings: Mapping[str, Any]
    jump_rates: Mapping[str, Any]  # by their keys
    system: System  # before any intervention
    initial: Mapping[str, Any]  # the fields that the scenario gives

    def initial_fields(self) -> list[Any]:
        """Each compartment's field at the start, before any introduction."""
        model = self.system.model
        fields = {**dict.fromkeys(model.infected, 0.0), **self.initial}
        missing = [name for name in model.compartments if name not in fields]
        if missing and not model.infected:
            notify(
                "initial-value-missing",
                f"[initial] has no value for {', '.join(missing)}, which will start at 0.",
                "initial",
            )
        elif missing:
            try:
                fields = (
                    dict(zip(model.compartments, disease_free(self.system, self.initial, settle=False), strict=True))
                    | fields
                )
            except DoesNotExist as reason:
                raise InputError(f"give a starting value for {', '.join(missing)}. {reason}", "initial") from None
        return [fields.get(name, 0.0) for name in model.compartments]


def put_on_grid(scenario: Scenario, files: DataFiles, check_resources: ResourceCheck | None = None) -> GriddedModel:
    grid = files.grid = _grid(scenario, files, check_resources or (lambda *_: None))
    files.unit_in_km = size_of(scenario.model.units.length or ("km" if grid.region else ""), KILOMETRES)
    files.seed = scenario.seed or 0
    tables = [fields for fields, _ in field_tables(scenario).values()]
    tables.append({each.key: each.value for each in held_values(scenario.domain, scenario.model)})
    surroundings = grid.surroundings(names_used(scenario.model, *tables)) | scenario.constants
    overrides = {
        name: resolved(value, files, f"parameters.{name}", surroundings) for name, value in scenario.parameters.items()
    }
    rates = {f"{key}.rate": jump.rate for key, jump in numbered("jumps", scenario.jumps)}
    rates = {key: resolved(rate, files, key, surroundings) for key, rate in rates.items()}
    system = bind(scenario.model, overrides, surroundings, rates)
    system.check_transport()
    known, initial = system.values(), {}
    for name, field in scenario.initial.items():
        initial[name] = field_values(field, files, known, f"initial.{name}")
        if (lowest := np.min(initial[name])) < -1e-13 * np.max(initial[name]) and name not in scenario.model.signed:
            advice = f'If {name} may be negative, add signed = ["{name}"] to the model.'
            raise InputError(f"a density must be 0 or more, and this comes to {lowest:g}. {advice}", f"initial.{name}")
    return GriddedModel(scenario, grid, overrides, surroundings, rates, system, initial)


def _grid(scenario: Scenario, files: DataFiles, check_resources: ResourceCheck) -> Grid:
    domain = scenario.domain
    if domain.region is None:
        check_resources(domain.size, 1.0)
        return box_grid(domain.size, domain.spacing)
    from rdsim.domain.connections import check_connections  # Only a map needs the geography libraries.
    from rdsim.domain.region import make_region

    with blame("domain.region"):
        region = make_region(files.features(domain.region), scenario.model.units.length, domain.region.buffer)
    check_resources(size := region.outline.bounds[2:], region.outline.area / math.prod(size))
    check_connections(grid := region_grid(region, domain.spacing), region)
    return grid
