"""A System is a model bound to the values of its parameters, which may differ from cell to cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rdsim.errors import InputError
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Expression, names_in
from rdsim.model.model import Model, tree
from rdsim.model.names import in_order


@dataclass(frozen=True)
class System:
    """Each value is a number, or an array with one entry for each cell of land."""

    model: Model
    constants: Mapping[str, Any]  # names that depend on neither the state nor the time
    variables: Mapping[str, Expression]  # the other parameters and definitions, each after those it needs

    @property
    def equations(self) -> list[Expression]:
        return [tree(equation) for equation in self.model.equations.values()]

    def values(self, state: Any = None, t: float = 0.0) -> dict[str, Any]:
        """The value of every name at time `t`; without a `state`, of every name that needs none."""
        values = {**self.constants, "t": t}
        if state is not None:
            values.update(zip(self.model.compartments, state, strict=True))
        for name, expression in self.variables.items():
            if state is not None or names_in(expression) <= values.keys():
                values[name] = evaluate(expression, values)
        return values

    def for_equations(self) -> "System":
        """The same system without the constants that the rates do not use."""
        used = set().union(*map(names_in, (*self.equations, *self.variables.values())))
        return replace(self, constants={name: value for name, value in self.constants.items() if name in used})

    def diffusivities(self) -> list[Any]:
        """D for each compartment."""
        found = []
        for name in self.model.compartments:
            formula = self.model.diffusion.get(name, 0.0)
            used = names_in(tree(formula))
            # Point at the parameter where there is just one, as that is what the user will have set.
            key = f"parameters.{formula}" if formula in self.model.parameters else f"diffusion.{name}"
            if not used <= self.constants.keys():
                raise InputError("D cannot depend on t.", key)
            D = finite(evaluate(tree(formula), self.constants), key)
            if np.min(D) < 0:
                raise InputError(f"D must be 0 or more, and the D of {name} comes to {np.min(D):g}.", key)
            found.append(D)
        return found


def bind(
    model: Model, overrides: Mapping[str, Any], surroundings: Mapping[str, Any], more: Mapping[str, Any] | None = None
) -> System:
    """Work out a model's parameters, given formulas or arrays that override them, and x, y, area, lon and lat.

    `more` are fields that may use all of those, under the keys at which they were given.
    """
    given = {name: parameter.value for name, parameter in model.parameters.items()} | dict(overrides)
    arrays = {name: value for name, value in {**given, **(more or {})}.items() if isinstance(value, np.ndarray)}
    constants = {**surroundings, **arrays}
    if "pi" not in {*given, *model.definitions, *model.equations}:
        constants["pi"] = math.pi
    known = {*constants, *given, *model.definitions, *model.equations, "t"}
    variables = {}
    for table, formulas in (("parameters", given), ("definitions", model.definitions), ("", more or {})):
        trees = {name: tree(formula) for name, formula in formulas.items() if name not in constants}
        for name in in_order(table, trees):
            check_available(trees[name], known, key := f"{table}.{name}".lstrip("."))
            if names_in(trees[name]) <= constants.keys():
                constants[name] = finite(evaluate(trees[name], constants), key)
            else:
                variables[name] = trees[name]
    for table in ("equations", "diffusion", "new_infections", "disease_free"):
        for name, formula in getattr(model, table).items():
            check_available(tree(formula), known, f"{table}.{name}")
    return System(model, constants, variables)


def check_available(expression: Expression, known: Any, key: str) -> None:
    """Refuse a coordinate that this domain does not have."""
    for name in sorted(names_in(expression) - set(known)):
        needs = "a 2-D domain" if name == "y" else "a domain with a region"
        raise InputError(f"'{name}' has no value here. It needs {needs}.", key)


def finite(values: Any, key: str) -> Any:
    """`values` as a float or an array of floats, once they are known to be finite."""
    if bad := np.count_nonzero(~np.isfinite(values)):
        where = f" in {bad:,} of {np.size(values):,} cells" if np.ndim(values) else ""
        raise InputError(f"this is undefined or infinite{where}. Look for a division by 0 or a missing value.", key)
    return np.asarray(values, np.float64) if np.ndim(values) else float(values)
