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
from rdsim.planning.edges import faces_of, values_on_edges
from rdsim.planning.gridded_model import GriddedModel, put_on_grid
from rdsim.planning.memo import each_notice_once
from rdsim.planning.spatial.barriers import barriers_on_grid
from rdsim.planning.spatial.geography import geography_of
from rdsim.planning.typical_values import typical_values, without_domain
from rdsim.scenario.edges import held_values, periodic_axes
from rdsim.scenario.schema import Scenario, load_scenario
from rdsim.theory.habitat import Habitat
from rdsim.theory.varying.landscape import Landscape
from rdsim.theory.varying.periods import period_of, repeats_after

Source: TypeAlias = Model | Scenario | str | os.PathLike[str]


def loaded(source: Source) -> Model | Scenario:
    """The model or the scenario that a path or a bundled name stands for. One that is loaded already is kept."""
    if isinstance(source, str | os.PathLike):
        path = locate(source, "model", "scenario")
        return load_scenario(path) if "model" in read_toml(path) else Model.load(path)
    if not isinstance(source, Model | Scenario):
        raise InputError(f"expected a Model, a Scenario, a path or a bundled name, not a {type(source).__name__}.")
    return source


def habitat_of(
    source: Source, settings: Mapping[str, Any] | None = None, period: Mapping[str, Any] | None = None
) -> Habitat:
    """The Habitat of a model or a scenario, with `settings` applied, and the `period` of its rates in t or x."""
    source = loaded(source)
    periods = _checked_periods({} if period is None else period)
    with blame(file=source._file):
        if isinstance(source, Model):
            typical = replace(without_domain(source, settings or {}), periods=periods)
            habitat = _at_medians(Habitat(source, typical))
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
    """The Habitat of a model on a grid. It has a landscape unless a uniform or a periodic model has the same R0."""
    scenario = gridded.scenario
    model = scenario.model
    habitat = Habitat.of(model, typical_values(gridded, periods or {}))
    is_ring = all(periodic_axes(scenario.domain)[: gridded.grid.dimensions])
    needs_whole_map = (
        habitat.patch_period == math.inf
        or (habitat.patch_period and (gridded.grid.region or scenario.barriers))
        or held_values(scenario.domain, model)
        or (any(map(gridded.system.drifts, set(model.compartments) - set(model.infected))) and not is_ring)
    )
    if not model.infected:
        return habitat
    if needs_whole_map:
        return replace(habitat, landscape=_landscape(habitat, gridded, barriers))
    if habitat.patch_period and not is_ring and not habitat.uniform.period:
        return replace(habitat, walled=_landscape(habitat, gridded, barriers))
    return habitat


def _landscape(habitat: Habitat, gridded: GriddedModel, barriers: np.ndarray | None) -> Landscape:
    """The model on its whole map, with its barriers and its boundary conditions."""
    faces = faces_of(gridded, barriers)
    initial = {
        name: field if name in habitat.typical.varying else habitat.typical.initial[name]
        for name, field in gridded.initial.items()
    }
    return Landscape(
        model=habitat.model,
        overrides=gridded.overrides,
        surroundings=gridded.surroundings,
        fallback=initial,
        faces=faces,
        held=functools.partial(values_on_edges, gridded, faces),
        seasons=habitat.uniform.seasons,
    )


def _at_medians(habitat: Habitat) -> Habitat:
    """The habitat of a model with no domain, with each parameter that repeats along x at its median over a period."""
    period = habitat.patch_period
    if not (habitat.along_x and period and period < math.inf):
        return habitat
    typical = habitat.typical
    values = habitat.along_x.values(t=(np.arange(1000) + 0.5) * period / 1000)
    formulas = formulas_of(habitat.model, typical.parameters)
    in_x = [name for name in habitat.model.parameters if "x" in names_in(formulas[name])]
    medians = {name: float(np.median(values[name])) for name in in_x if name not in habitat.uniform.seasonal.variables}
    texts = {name: text_of(formulas[name]) for name in in_x}
    typical = replace(
        typical,
        parameters={**typical.parameters, **medians},
        surroundings={**typical.surroundings, "x": period / 2},
        along_x={**texts, **(typical.along_x or {})},
        varying=(*in_x, "x"),
    )
    return replace(habitat, typical=typical)


def _checked_periods(given: Any) -> dict[str, float]:
    if not isinstance(given, Mapping) or given.keys() - {"t", "x"}:
        raise InputError('give it for t or for x, as in --period t=365, or in Python {"t": 365}.', "period")
    with blame("period"):
        return {name: positive(value) for name, value in given.items()}


def _check_periods(habitat: Habitat) -> None:
    """Refuse a given period after which the rates do not repeat, and give a notice of one that nothing uses."""
    for name, period in habitat.typical.periods.items():
        system = habitat.uniform.seasonal if name == "t" else habitat.along_x
        if system is None:
            is_used = bool(habitat.typical.varying)
        else:
            is_used = bool(period_of(system, [*habitat.typical.varying, "moment "]))
        if not is_used:
            notify("period-unused", f"Nothing depends on {name}, so its period has no effect.")
        elif system is None or not repeats_after(system, period):
            also = ", or they vary along y too" if name == "x" and system is None else ""
            raise InputError(
                f"the rates do not repeat every {period:g} in {name}{also}. Correct it, or leave it out.", "period"
            )
