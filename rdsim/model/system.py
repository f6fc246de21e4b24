"""A System is a model bound to the values of its parameters, which may differ from cell to cell."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rdsim.errors import InputError
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Expression, names_in
from rdsim.model.formula import tree
from rdsim.model.model import Model, expressions_of
from rdsim.model.names import NUMBERS, in_order


@dataclass(frozen=True)
class System:
    """A model with values for its parameters. Each is a number, or an array with one entry for each cell of land."""

    model: Model
    constants: Mapping[str, Any]  # names that depend on neither the state nor the time
    variables: Mapping[str, Expression]  # the other parameters and definitions, each after those it needs
    derived: Mapping[str, Expression] = field(default_factory=dict)  # how constants were worked out, in order

    @property
    def equations(self) -> list[Expression]:
        """The right-hand side of each compartment's equation."""
        return [tree(equation) for equation in self.model.equations.values()]

    def values(self, state: Any = None, t: Any = 0.0) -> dict[str, Any]:
        """The value of every name at time `t`; without a `state`, of every name that needs none."""
        values = {"t": t, **self.constants}  # In theory, times can stand in a row like cells.
        if state is not None:
            values.update(zip(self.model.compartments, state, strict=True))
        for name, expression in self.variables.items():
            if state is not None or names_in(expression) <= values.keys():
                values[name] = evaluate(expression, values)
        return values

    def transport(self, name: str) -> list[Expression]:
        """A compartment's D, and then the east and north components of any velocity."""
        velocity = self.model.advection.get(name, [])
        if len(velocity) == 1:
            velocity = [*velocity, 0.0]
        return [tree(part) for part in (self.model.diffusion.get(name, 0.0), *velocity)]

    @property
    def all_transport(self) -> list[Expression]:
        """The D and any velocity of every compartment."""
        return [part for name in self.model.compartments for part in self.transport(name)]

    def moves(self, name: str) -> bool:
        """Whether a compartment may diffuse or drift, anywhere or at any time."""
        return any(map(self._may_not_vanish, self.transport(name)))

    def drifts(self, name: str) -> bool:
        """Whether a compartment may have a velocity, anywhere or at any time."""
        return any(map(self._may_not_vanish, self.transport(name)[1:]))

    @property
    def has_plain_transport(self) -> bool:
        """Whether nothing drifts, and each D is for ever what it is now."""
        names = self.model.compartments
        is_steady = self.needed(self.transport(name)[0] for name in names) <= self.constants.keys()
        return is_steady and not any(map(self.drifts, names))

    def diffusivities(self, state: Any = None, t: float = 0.0) -> list[Any]:
        """D for each compartment. Without a `state`, one that needs it is None."""
        names = self.model.compartments
        values = self.only(self.transport(name)[0] for name in names).values(state, t)
        found: list[Any] = []
        for name in names:
            formula = self.model.diffusion.get(name, 0.0)
            if not names_in(tree(formula)) <= values.keys():
                found.append(None)
                continue
            # Point at the parameter where there is just one, as that is what the user will have set.
            key = f"parameters.{formula}" if formula in self.model.parameters else f"diffusion.{name}"
            D = finite(evaluate(tree(formula), values), key)
            lowest = 0 if state is None else -1e-6 * np.max(np.abs(D))  # A state may be a little below 0.
            if np.min(D) < lowest:
                raise InputError(f"D must be 0 or more, and the D of {name} comes to {np.min(D):g}.", key)
            found.append(D)
        return found

    def velocities(self, t: float = 0.0) -> list[list[Any]]:
        """[east, north] for each compartment."""
        values = self.values(t=t)
        found = []
        for name in self.model.compartments:
            velocity = self.transport(name)[1:] or [0.0, 0.0]
            found.append([finite(evaluate(part, values), f"advection.{name}") for part in velocity])
        return found

    def check_transport(self, t: float = 0.0) -> None:
        """Refuse a D that is negative from this time, and a D or a velocity that is not finite."""
        t *= 1 + 1e-12  # A ramp may begin a round-off later.
        self.diffusivities(t=t)
        self.velocities(t)

    def _may_not_vanish(self, part: Expression) -> bool:
        return not names_in(part) <= self.constants.keys() or bool(np.any(evaluate(part, self.constants)))

    def only(self, expressions: Iterable[Expression]) -> "System":
        """The same system without the names that these do not need."""
        used = self.needed(expressions)
        constants = {name: value for name, value in self.constants.items() if name in used}
        return System(self.model, constants, {name: part for name, part in self.variables.items() if name in used})

    def needed(self, expressions: Iterable[Expression]) -> set[str]:
        """Every name that some expressions depend on, directly or not."""
        used = set[str]().union(*map(names_in, expressions))
        for name, expression in reversed(list(self.variables.items())):
            if name in used:
                used |= names_in(expression)
        return used

    def inputs_of(self, names: Iterable[str]) -> dict[str, Any]:
        """What decides the values of some names: the formulas behind them, and the numbers and fields behind those."""
        formulas = {**self.derived, **self.variables}
        found: dict[str, Any] = {}
        pending = sorted(names)
        while pending:
            name = pending.pop()
            if name in found:
                continue
            if name in formulas:
                found[name] = formulas[name]
                pending += sorted(names_in(formulas[name]))
            else:
                found[name] = self.constants.get(name)
        return found

    def at(self, cells: Any) -> "System":
        """The same system in some of its cells."""
        return replace(self, constants={name: v[cells] if np.ndim(v) else v for name, v in self.constants.items()})


def bind(
    model: Model, overrides: Mapping[str, Any], surroundings: Mapping[str, Any], more: Mapping[str, Any] | None = None
) -> System:
    """Work out a model's parameters, given formulas or arrays that override them, and x, y, area, lon and lat.

    `more` are fields that may use all of those, under the keys at which they were given.
    """
    given = {name: parameter.value for name, parameter in model.parameters.items()} | dict(overrides)
    arrays = {name: value for name, value in {**given, **(more or {})}.items() if isinstance(value, np.ndarray)}
    constants = {**surroundings, **arrays}
    declared = {*constants, *given, *model.definitions, *model.equations}
    constants |= {name: NUMBERS[name] for name in NUMBERS.keys() - declared}
    known = {*declared, *NUMBERS, "t"}
    variables = {}
    derived = {}
    for table, formulas in (("parameters", given), ("definitions", model.definitions), ("", more or {})):
        trees = {name: tree(formula) for name, formula in formulas.items() if name not in constants}
        for name in in_order(table, trees):
            key = f"{table}.{name}" if table else name
            expression = trees[name]
            check_available(expression, known, key)
            if names_in(expression) <= constants.keys():
                constants[name] = finite(evaluate(expression, constants), key)
                derived[name] = expression
            else:
                variables[name] = expression
    for key, expression in expressions_of(model).items():
        check_available(expression, known, key)
    return System(model, constants, variables, derived)


def check_available(expression: Expression, known: Any, key: str) -> None:
    """Refuse a coordinate that this domain does not have."""
    missing = names_in(expression) - set(known)
    if missing:
        name = min(missing)
        needs = "a 2-D domain" if name == "y" else "a domain with a region"
        raise InputError(f"'{name}' has no value here. It needs {needs}.", key)


def finite(values: Any, key: str) -> Any:
    """`values` as a float or an array of floats, once they are known to be finite."""
    bad = np.count_nonzero(~np.isfinite(values))
    if bad:
        where = f" in {bad:,} of {np.size(values):,} cells" if np.ndim(values) else ""
        raise InputError(f"this is undefined or infinite{where}. Look for a division by 0 or a missing value.", key)
    return np.asarray(values, np.float64) if np.ndim(values) else float(values)
