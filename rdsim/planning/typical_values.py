"""Reduces a model or a scenario to what theory needs of it without a map: medians, and formulas in x."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.model.expression import RANDOM, Apply, Expression, names_in, rewritten
from rdsim.model.formula import formula, is_random, tree
from rdsim.model.model import Model, expressions_of, formulas_of, names_used
from rdsim.model.names import BUILT_IN, COORDINATES, check_uses
from rdsim.model.parser import text_of
from rdsim.model.system import System
from rdsim.planning.fields import is_data
from rdsim.planning.gridded_model import GriddedModel
from rdsim.scenario.edges import held_values, periodic_axes
from rdsim.theory.disease_free import DoesNotExist, disease_free, open_compartments
from rdsim.theory.rates import active_compartments
from rdsim.theory.uniform_model import TypicalValues, UniformModel

_MOST_PATCHES = 100  # in one period of a raster or an array


def typical_values(gridded: GriddedModel, periods: Mapping[str, float]) -> TypicalValues:
    scenario, model, constants = gridded.scenario, gridded.system.model, gridded.system.constants
    formulas: dict[str, Any] = {name: each.value for name, each in model.parameters.items()} | scenario.parameters
    medians = {name: float(np.median(value)) for name, value in constants.items() if np.ndim(value)}

    def typical(name: str) -> Any:
        """A parameter that varies only through other parameters keeps its formula."""
        given = formulas[name]
        if name in medians and (is_data(given) or is_random(given) or names_in(tree(given)) & set(COORDINATES)):
            return medians[name]
        return text_of(rewritten(tree(given), {RANDOM: 0.5}.get)) if is_random(given) else given  # type: ignore[arg-type]

    parameters = {name: typical(name) for name in formulas if name in scenario.parameters or name in medians}
    surroundings = {name: medians[name] for name in COORDINATES if name in medians} | {"area": gridded.grid.area}
    tables = expressions_of(model, "equations", "diffusion", "advection", "new_infections", "disease_free").values()
    needed = System(model, {}, formulas_of(model, gridded.overrides)).needed(tables)
    uneven = [name for name in medians if name in needed and np.ptp(constants[name])]
    direct = gridded.system.needed(tables)
    varying = [name for name in uneven if name in model.parameters or (name in COORDINATES and name in direct)]
    # Others vary through a definition, or through random numbers in a rate that depends on t.
    varying = (
        varying
        or [name for name in uneven if name in COORDINATES]
        or [n for n in formulas if uneven and is_random(formulas[n])]
    )
    populations, overruled = _populations(gridded)

    sources = {name for name in uneven if name not in {*formulas, *model.definitions} or is_data(formulas.get(name))}
    stripes = {name: _stripes(constants[name], gridded, periods.get("x")) for name in sources & formulas.keys()}
    is_along_x = bool(varying) and not populations and sources <= {"x", *stripes} and all(stripes.values())
    kept = {name: formulas[name] for name in parameters if name in needed and not is_data(formulas[name])}
    edges = gridded.grid.dimensions == 2 and held_values(scenario.domain, model)
    others = {"barriers": scenario.barriers, "held edges": edges, "interventions": scenario.interventions}
    return TypicalValues(
        parameters,
        surroundings | scenario.constants,
        {name: float(np.median(value)) for name, value in gridded.initial.items()},
        (*varying, *populations),
        along_x=parameters | kept | stripes if is_along_x else None,
        overruled=overruled,
        dimensions=gridded.grid.dimensions,
        start=None if model.infected else [float(np.mean(gridded.initial.get(name, 0))) for name in model.compartments],
        length=gridded.grid.land.shape[1] * gridded.grid.spacing * (1 + periodic_axes(scenario.domain)[0]),
        left_out=tuple(name for name, given in (others | {"jumps": scenario.jumps}).items() if given),
        periods=periods,
    )


def without_domain(model: Model, settings: Mapping[str, Any]) -> TypicalValues:
    surroundings = dict.fromkeys(COORDINATES, 0.0) | {"area": 1.0}
    bare, values = UniformModel(model, TypicalValues({}, surroundings, {}, ())), {}
    for key, value in settings.items():
        name = key.removeprefix("parameters.")
        with blame(f"parameters.{name}"):
            bare.check_parameter(name)
            values[name] = formula(value)
    trees = {name: tree(value) for name, value in values.items()}
    declared = [*model.parameters, *model.definitions, *model.equations]
    check_uses("parameters", trees, [*model.parameters, *BUILT_IN], declared)
    varying = tuple(name for name in COORDINATES if name in names_used(model, values))
    dimensions = 1 if model.advection and all(len(velocity) == 1 for velocity in model.advection.values()) else 2
    return TypicalValues(
        values, surroundings, {}, varying, values if varying == ("x",) else None, dimensions=dimensions
    )


def _populations(gridded: GriddedModel) -> tuple[list[str], list[str]]:
    """Of the healthy compartments that the equations leave open, so that their starts are their disease-free values:

    those that vary over the map, and those that differ from the model's [disease_free]. Both by more than the seed.
    """
    system, initial, model = gridded.system, gridded.initial, gridded.system.model
    active = {model.compartments[c] for c in active_compartments(system)} - set(model.infected)
    names = [name for name in initial if name in active]
    if not (model.infected and any(np.ndim(initial[name]) or name in model.disease_free for name in names)):
        return [], []
    try:
        is_open = open_compartments(replace(system, model=model.model_copy(update={"disease_free": {}})))
        names = [name for name in names if name in is_open]
        own = dict(zip(model.compartments, disease_free(system, initial, settle=False), strict=True)) if names else {}
    except (DoesNotExist, InputError):
        return [], []
    cells = np.ones(np.count_nonzero(gridded.grid.land))
    seed = sum(np.abs(initial.get(name, 0.0)) for name in model.infected) * cells
    is_clean = seed <= np.median(seed)

    def is_marked(change: Any, name: str) -> bool:
        return np.abs(change * cells)[is_clean].max() > 2 * seed[is_clean].max() + 1e-9 * np.max(initial[name])

    is_far = any(is_marked(initial[name] - own[name], name) for name in names)
    overruled = [name for name in names if is_far and name in model.disease_free]
    kept = [name for name in names if is_far or name not in model.disease_free]
    return [n for n in kept if is_marked(initial[n] - np.median((initial[n] * cells)[is_clean]), n)], overruled


def _stripes(field: np.ndarray, gridded: GriddedModel, period: float | None) -> str | None:
    """As a formula in x, the values of a raster or an array that repeat along x and are the same along y."""
    grid, cells = gridded.grid, round((period or 0) / gridded.grid.spacing)
    if not period or not np.isclose(cells * grid.spacing, period, rtol=1e-9) or not 0 < cells <= grid.land.shape[1]:
        return None
    phase, profile = grid.land_cells[1] % cells, np.zeros(cells)
    profile[phase] = field
    starts = np.flatnonzero(np.abs(np.diff(profile, prepend=np.inf)) > 1e-9 * np.abs(profile).max())
    if not np.allclose(profile[phase], field, rtol=0, atol=1e-6 * np.abs(profile).max()):
        return None
    if len(starts) > _MOST_PATCHES:
        raise InputError(f"a period of data can have up to {_MOST_PATCHES} values. Write it as a formula.", "period")

    def among(some: np.ndarray) -> Expression:
        if len(some) == 1:
            return float(profile[some[0]])
        half = len(some) // 2
        test = Apply("<", (Apply("mod", ("x", period)), float(some[half] * grid.spacing)))
        return Apply("where", (test, among(some[:half]), among(some[half:])))

    return text_of(among(starts))
