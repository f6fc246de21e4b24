"""Reduces a model or a scenario to one value for each parameter, for theory to work on."""

import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.inputs.bundled import locate
from rdsim.inputs.toml import read_toml
from rdsim.model.expression import names_in
from rdsim.model.model import Model, formula, tree
from rdsim.model.names import BUILT_IN, COORDINATES, check_uses
from rdsim.planning.data_files import DataFiles
from rdsim.planning.fields import is_data
from rdsim.planning.gridded_model import GriddedModel, names_used, put_on_grid
from rdsim.scenario.schema import Scenario, load_scenario
from rdsim.theory.uniform_model import TypicalValues, UniformModel

Source: TypeAlias = Model | Scenario | str | os.PathLike[str]


def uniform_model_of(source: Source, settings: Mapping[str, Any] | None = None) -> UniformModel:
    if isinstance(source, str | os.PathLike):
        path = locate(source, "model", "scenario")
        source = load_scenario(path) if "model" in read_toml(path) else Model.load(path)
    if not isinstance(source, Model | Scenario):
        raise InputError(f"expected a Model, a Scenario, a path or a bundled name, not a {type(source).__name__}.")
    with blame(file=source._file):
        if isinstance(source, Scenario):
            scenario = load_scenario(source, settings)
            uniform = UniformModel(scenario.model, typical_values(put_on_grid(scenario, DataFiles())))
        else:
            uniform = _without_domain(source, settings or {})
        uniform.system.diffusivities()
    return uniform


def typical_values(gridded: GriddedModel) -> TypicalValues:
    """The median of whatever varies over the map."""
    model, constants = gridded.system.model, gridded.system.constants
    given: dict[str, Any] = gridded.scenario.parameters
    formulas = {name: parameter.value for name, parameter in model.parameters.items()} | given
    medians = {name: float(np.median(value)) for name, value in constants.items() if np.ndim(value)}
    # A parameter that varies only through other parameters keeps its formula.
    parameters = {name: value for name, value in given.items() if name not in medians} | {
        name: medians[name] if is_data(formula) or names_in(tree(formula)) & set(COORDINATES) else formula
        for name, formula in formulas.items()
        if name in medians
    }
    surroundings = {name: medians[name] for name in COORDINATES if name in medians} | {"area": gridded.grid.area}
    surroundings |= gridded.scenario.constants
    direct = names_used(model.model_copy(update={"parameters": {}})) & set(COORDINATES)
    initial = {name: float(np.median(value)) for name, value in gridded.initial.items()}
    return TypicalValues(
        parameters,
        surroundings,
        initial,
        tuple(name for name in medians if name in model.parameters or name in direct),
    )


def _without_domain(model: Model, settings: Mapping[str, Any]) -> UniformModel:
    surroundings = dict.fromkeys(COORDINATES, 0.0) | {"area": 1.0}
    bare, values = UniformModel(model, TypicalValues({}, surroundings, {}, ())), {}
    for key, value in settings.items():
        name = key.removeprefix("parameters.")
        with blame(f"parameters.{name}"):
            bare.check_parameter(name)
            values[name] = formula(value)
    trees = {name: tree(value) for name, value in values.items()}
    check_uses("parameters", trees, [*model.parameters, *BUILT_IN], [*model.definitions, *model.equations])
    used = names_used(model, values)
    return UniformModel(
        model, TypicalValues(values, surroundings, {}, tuple(name for name in COORDINATES if name in used))
    )
