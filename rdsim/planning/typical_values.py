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
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.spatial.fields import is_data
from rdsim.scenario.edges import held_values, periodic_axes
from rdsim.theory.disease_free import DoesNotExist, disease_free, open_compartments
from rdsim.theory.rates import active_compartments
from rdsim.theory.uniform_model import INTERVENTIONS, TypicalValues, UniformModel

_MOST_PATCHES = 100  # in one period of a raster or an array


def typical_values(gridded: GriddedModel, periods: Mapping[str, float]) -> TypicalValues:
    """The typical values of a scenario on its grid, with a record of what varies over the map."""
    scenario = gridded.scenario
    grid = gridded.grid
    model = gridded.system.model
    constants = gridded.system.constants
    formulas: dict[str, Any] = {name: each.value for name, each in model.parameters.items()} | scenario.parameters
    medians = {name: float(np.median(value)) for name, value in constants.items() if np.ndim(value)}
    parameters = {
        name: _typical_parameter(given, medians.get(name))
        for name, given in formulas.items()
        if name in scenario.parameters or name in medians
    }
    surroundings = {name: medians[name] for name in COORDINATES if name in medians} | {"area": grid.area}

    rates = expressions_of(model, "equations", "diffusion", "advection", "new_infections", "disease_free").values()
    needed = System(model, {}, formulas_of(model, gridded.overrides)).needed(rates)
    uneven = [name for name in medians if name in needed and np.ptp(constants[name])]
    varying = _varying(uneven, formulas, gridded.system.needed(rates))
    populations, overruled = _populations(gridded)

    # All unevenness starts from coordinates, random numbers and data. Formulas only pass it on.
    sources = {name for name in uneven if name not in {*formulas, *model.definitions} or is_data(formulas.get(name))}
    stripes = {name: _stripes(constants[name], gridded, periods.get("x")) for name in sources & formulas.keys()}
    along_x = None
    if varying and not populations and sources <= {"x", *stripes} and all(stripes.values()):
        kept = {name: formulas[name] for name in parameters if name in needed and not is_data(formulas[name])}
        along_x = parameters | kept | stripes

    start = None
    if not model.infected:
        start = [float(np.mean(gridded.initial.get(name, 0))) for name in model.compartments]
    width = grid.land.shape[1] * grid.spacing
    is_ring = periodic_axes(scenario.domain)[0]
    return TypicalValues(
        parameters=parameters,
        surroundings=surroundings | scenario.constants,
        initial={name: float(np.median(value)) for name, value in gridded.initial.items()},
        varying=(*varying, *populations),
        along_x=along_x,
        overruled=overruled,
        dimensions=grid.dimensions,
        start=start,
        length=2 * width if is_ring else width,
        left_out=_left_out(gridded),
        periods=periods,
    )


def without_domain(model: Model, settings: Mapping[str, Any]) -> TypicalValues:
    """The typical values of a model by itself, with `settings` for its parameters. All coordinates are 0."""
    surroundings = dict.fromkeys(COORDINATES, 0.0) | {"area": 1.0}
    bare = UniformModel(model, TypicalValues(parameters={}, surroundings=surroundings, initial={}, varying=()))
    values = {}
    for key, value in settings.items():
        name = key.removeprefix("parameters.")
        with blame(f"parameters.{name}"):
            bare.check_parameter(name)
            values[name] = formula(value)
    trees = {name: tree(value) for name, value in values.items()}
    declared = [*model.parameters, *model.definitions, *model.equations]
    check_uses("parameters", trees, [*model.parameters, *BUILT_IN], declared)
    varying = tuple(name for name in COORDINATES if name in names_used(model, values))
    is_on_line = model.advection and all(len(velocity) == 1 for velocity in model.advection.values())
    return TypicalValues(
        parameters=values,
        surroundings=surroundings,
        initial={},
        varying=varying,
        along_x=values if varying == ("x",) else None,
        dimensions=1 if is_on_line else 2,
    )


def _typical_parameter(given: Any, median: float | None) -> Any:
    """A parameter's median over the map, if it has one. One that varies only through others keeps its formula."""
    if median is not None and (is_data(given) or is_random(given) or names_in(tree(given)) & set(COORDINATES)):
        return median
    if is_random(given):
        return text_of(rewritten(tree(given), {RANDOM: 0.5}.get))  # type: ignore[arg-type]
    return given


def _varying(uneven: list[str], formulas: Mapping[str, Any], in_rates: set[str]) -> list[str]:
    """The parameters and coordinates to name as varying, given all the `uneven` names that the rates depend on."""
    if not uneven:
        return []
    direct = [name for name in uneven if name in formulas or (name in COORDINATES and name in in_rates)]
    through_definitions = [name for name in uneven if name in COORDINATES]
    # If there are neither, it is through random numbers in a rate that depends on t.
    return direct or through_definitions or [name for name in formulas if is_random(formulas[name])]


def _left_out(gridded: GriddedModel) -> tuple[str, ...]:
    """The names of what a scenario has that bears on a front, and that theory ignores."""
    scenario = gridded.scenario
    features = {
        "barriers": scenario.barriers,
        "held edges": gridded.grid.dimensions == 2 and held_values(scenario.domain, gridded.system.model),
        INTERVENTIONS: scenario.interventions,
        "jumps": scenario.jumps,
    }
    return tuple(name for name, given in features.items() if given)


def _populations(gridded: GriddedModel) -> tuple[list[str], list[str]]:
    """The host populations that vary over the map, and those that differ from the model's [disease_free].

    They are among the healthy compartments that the equations leave open, so that their starts are their disease-free
    values. A difference counts only if it is more than the seed of infection could make.
    """
    system = gridded.system
    model = system.model
    initial = gridded.initial
    active = {model.compartments[c] for c in active_compartments(system)} - set(model.infected)
    names = [name for name in initial if name in active]
    if not (model.infected and any(np.ndim(initial[name]) or name in model.disease_free for name in names)):
        return [], []
    try:
        is_open = open_compartments(replace(system, model=model.model_copy(update={"disease_free": {}})))
        names = [name for name in names if name in is_open]
        if not names:
            return [], []
        of_model = dict(zip(model.compartments, disease_free(system, initial, settle=False), strict=True))
    except (DoesNotExist, InputError):
        return [], []
    cells = np.ones(np.count_nonzero(gridded.grid.land))
    seed = sum(np.abs(initial.get(name, 0.0)) for name in model.infected) * cells
    is_clean = seed <= np.median(seed)

    def starts_far_from(level: Any, name: str) -> bool:
        difference = np.abs((initial[name] - level) * cells)
        return difference[is_clean].max() > 2 * seed[is_clean].max() + 1e-9 * np.max(initial[name])

    is_far = any(starts_far_from(of_model[name], name) for name in names)
    overruled = [name for name in names if is_far and name in model.disease_free]
    kept = [name for name in names if is_far or name not in model.disease_free]
    varying = [name for name in kept if starts_far_from(np.median((initial[name] * cells)[is_clean]), name)]
    return varying, overruled


def _stripes(field: np.ndarray, gridded: GriddedModel, period: float | None) -> str | None:
    """As a formula in x, the values of a raster or an array that repeat along x and are the same along y."""
    if not period:
        return None
    grid = gridded.grid
    cells = round(period / grid.spacing)
    if not np.isclose(cells * grid.spacing, period, rtol=1e-9) or not 0 < cells <= grid.land.shape[1]:
        return None
    phase = grid.land_cells[1] % cells
    profile = np.zeros(cells)
    profile[phase] = field
    starts = np.flatnonzero(np.abs(np.diff(profile, prepend=np.inf)) > 1e-9 * np.abs(profile).max())
    if not np.allclose(profile[phase], field, rtol=0, atol=1e-6 * np.abs(profile).max()):
        return None
    if len(starts) > _MOST_PATCHES:
        raise InputError(f"a period of data can have up to {_MOST_PATCHES} values. Write it as a formula.", "period")

    def among(some: np.ndarray) -> Expression:
        """A binary search among the patches that start at these cells."""
        if len(some) == 1:
            return float(profile[some[0]])
        half = len(some) // 2
        test = Apply("<", (Apply("mod", ("x", period)), float(some[half] * grid.spacing)))
        return Apply("where", (test, among(some[:half]), among(some[half:])))

    return text_of(among(starts))
