"""Turns a model or a scenario into the Habitat that theory works on."""

import functools
import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from rdsim.errors import InputError, blame, notify
from rdsim.inputs.bundled import locate
from rdsim.inputs.schema import positive
from rdsim.inputs.toml import read_toml
from rdsim.model.expression import names_in
from rdsim.model.model import Model, formulas_of
from rdsim.model.parser import text_of
from rdsim.planning.barriers import barriers_on_grid
from rdsim.planning.edges import faces_of, values_on_edges
from rdsim.planning.geography import geography_of
from rdsim.planning.gridded_model import GriddedModel, put_on_grid
from rdsim.planning.memo import each_notice_once
from rdsim.planning.typical_values import typical_values, without_domain
from rdsim.scenario.edges import held_values, periodic_axes
from rdsim.scenario.schema import Scenario, load_scenario
from rdsim.theory.habitat import Habitat
from rdsim.theory.varying.landscape import Landscape
from rdsim.theory.varying.periods import period_of, repeats_after

Source: TypeAlias = Model | Scenario | str | os.PathLike[str]


def loaded(source: Source) -> Model | Scenario:
    if isinstance(source, str | os.PathLike):
        path = locate(source, "model", "scenario")
        return load_scenario(path) if "model" in read_toml(path) else Model.load(path)
    if not isinstance(source, Model | Scenario):
        raise InputError(f"expected a Model, a Scenario, a path or a bundled name, not a {type(source).__name__}.")
    return source


def habitat_of(
    source: Source, settings: Mapping[str, Any] | None = None, period: Mapping[str, Any] | None = None
) -> Habitat:
    source, periods = loaded(source), _periods({} if period is None else period)
    with blame(file=source._file):
        if isinstance(source, Model):
            habitat = _at_medians(Habitat(source, replace(without_domain(source, settings or {}), periods=periods)))
            habitat.uniform.system.check_transport()
        else:
            habitat = _habitat_of_scenario(load_scenario(source, settings), periods)
        _check_periods(habitat)
    return habitat


def _habitat_of_scenario(scenario: Scenario, periods: Mapping[str, float]) -> Habitat:
    with each_notice_once():
        files = geography_of(scenario)
        gridded = put_on_grid(scenario, files)
        barriers = barriers_on_grid(scenario, files)
    return habitat_on_grid(gridded, barriers.resistance, periods)


def habitat_on_grid(
    gridded: GriddedModel, barriers: np.ndarray | None, periods: Mapping[str, float] | None = None
) -> Habitat:
    """It has a landscape unless a uniform or a periodic model has the same R0."""
    scenario, model = gridded.scenario, gridded.scenario.model
    habitat = Habitat.of(model, typical_values(gridded, periods or {}))
    is_ring = all(periodic_axes(scenario.domain)[: gridded.grid.dimensions])
    is_whole = (
        habitat.patch_period == math.inf
        or (habitat.patch_period and (gridded.grid.region or scenario.barriers))
        or held_values(scenario.domain, model)
        or (any(map(gridded.system.drifts, set(model.compartments) - set(model.infected))) and not is_ring)
    )
    if not (model.infected and (is_whole or habitat.patch_period)):
        return habitat
    faces = faces_of(gridded, barriers)
    initial = {
        name: field if name in habitat.typical.varying else habitat.typical.initial[name]
        for name, field in gridded.initial.items()
    }
    held = functools.partial(values_on_edges, gridded, faces)
    parts = gridded.overrides, gridded.surroundings, initial, faces, held, habitat.uniform.seasons
    landscape = Landscape(habitat.model, *parts)
    if is_whole:
        return replace(habitat, landscape=landscape)
    return habitat if is_ring or habitat.uniform.period else replace(habitat, walled=landscape)


def _at_medians(habitat: Habitat) -> Habitat:
    """Of one period, for a model whose patches have no domain."""
    typical, period = habitat.typical, habitat.patch_period
    if not (habitat.along_x and period and period < math.inf):
        return habitat
    values = habitat.along_x.values(t=(np.arange(1000) + 0.5) * period / 1000)
    formulas = formulas_of(habitat.model, typical.parameters)
    direct = [name for name in habitat.model.parameters if "x" in names_in(formulas[name])]
    steady = {name: float(np.median(values[name])) for name in direct if name not in habitat.uniform.seasonal.variables}
    parameters, surroundings = {**typical.parameters, **steady}, {**typical.surroundings, "x": period / 2}
    along_x = {**{name: text_of(formulas[name]) for name in direct}, **(typical.along_x or {})}
    typical = replace(
        typical, parameters=parameters, surroundings=surroundings, along_x=along_x, varying=(*direct, "x")
    )
    return replace(habitat, typical=typical)


def _periods(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping) or given.keys() - {"t", "x"}:
        raise InputError('give it for t or for x, as in --period t=365, or in Python {"t": 365}.', "period")
    with blame("period"):
        return {name: positive(value) for name, value in given.items()}


def _check_periods(habitat: Habitat) -> None:
    for name, period in habitat.typical.periods.items():
        system = habitat.uniform.seasonal if name == "t" else habitat.along_x
        if (system is None and not habitat.typical.varying) or (
            system and not period_of(system, [*habitat.typical.varying, "moment "])
        ):
            notify("period-unused", f"Nothing depends on {name}, so its period has no effect.")
        elif system is None or not repeats_after(system, period):
            also = ", or they vary along y too" if name == "x" and system is None else ""
            raise InputError(
                f"the rates do not repeat every {period:g} in {name}{also}. Correct it, or leave it out.", "period"
            )
