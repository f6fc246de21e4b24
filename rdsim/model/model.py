"""The schema of a model file."""

import functools
import json
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from rdsim.errors import InputError, blame, suggest
from rdsim.inputs.bundled import locate
from rdsim.inputs.schema import Document
from rdsim.inputs.toml import read_toml
from rdsim.model.expression import Apply, Expression, names_in
from rdsim.model.formula import Formula, Velocity, formula, tree, unparsed
from rdsim.model.names import BUILT_IN, check_declared, check_no_delays, check_uses, in_order
from rdsim.model.tables import Parameter, PrintedSpeed, Units, WrittenTransition, equations_of

MAX_COMPARTMENTS = 200

_DERIVATIVE = re.compile(r"[d∂](.+)/[d∂]t|(.+?)(?:\(t\))?['′’](?:\(t\))?")


class Model(Document):
    """A compartment model. The arguments are the keys of a model file:

    Model(parameters={"r": 1}, equations={"u": "r*u*(1 - u)"}, diffusion={"u": 1}, infected=["u"])
    """

    name: str = "model"
    description: str = ""
    source: str = ""
    units: Units = Units()
    infected: list[str] = Field(default_factory=list)
    signed: list[str] = Field(default_factory=list)
    labels: dict[str, str] = Field(default_factory=dict)
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    definitions: dict[str, Formula] = Field(default_factory=dict)
    transitions: list[WrittenTransition] = Field(default_factory=list)
    equations: dict[str, Formula] = Field(default_factory=dict, validate_default=True)
    diffusion: dict[str, Formula] = Field(default_factory=dict)
    advection: dict[str, Velocity] = Field(default_factory=dict)
    new_infections: dict[str, Formula] = Field(default_factory=dict)
    disease_free: dict[str, Formula] = Field(default_factory=dict)
    printed_speed: PrintedSpeed | None = None

    if TYPE_CHECKING:  # Tables can be given as dictionaries.

        def __init__(self, **keys: Any) -> None: ...

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Self:
        """Read a model file, or a bundled model by its name."""
        path = locate(source, "model")
        keys = read_toml(path)
        with blame(file=path):
            if "model" in keys and not keys.keys() & {"equations", "transitions"}:
                raise InputError("this is a scenario, and a model file is needed here.", code="not-a-model")
            model = cls(**{"name": Path(path).stem, **keys})
        model._file = path
        return model

    @property
    def compartments(self) -> tuple[str, ...]:
        """The names of the compartments, in the order of their equations."""
        return tuple(self.equations)

    @field_validator("equations", mode="before")
    @classmethod
    def _as_printed(cls, given: Any) -> Any:
        """Read the keys "dI/dt" and "I'" as I."""
        if not isinstance(given, Mapping):
            return given
        equations = {}
        for key, equation in given.items():
            found = _DERIVATIVE.fullmatch(str(key).replace(" ", ""))
            name = (found[1] or found[2]).removesuffix("(t)") if found else key
            if re.search(r"['′’]$|/[d∂]t", str(name)):
                raise InputError("only first derivatives in t can be given. Add a compartment for the first.", key)
            if name in equations:
                raise InputError(f"{name} already has an equation. Keep one.", key, code="duplicate-name")
            equations[name] = equation
        return equations

    @field_validator("equations")
    @classmethod
    def _from_transitions(cls, given: dict[str, float | str], info: ValidationInfo) -> dict[str, float | str]:
        """Make the equations from any transitions.

        Beside transitions, an equation may only declare a compartment that none of them changes.
        """
        made = equations_of(info.data.get("transitions", []))
        if not made:
            return given
        if any(equation != made.get(name, 0) for name, equation in given.items()):
            raise InputError("give either [equations] or [[transitions]], and not both.")
        return {name: formula(equation) for name, equation in (made | given).items()}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not 1 <= len(self.equations) <= MAX_COMPARTMENTS:
            advice = f'give from 1 to {MAX_COMPARTMENTS} equations, such as S = "-beta*S*I", or else [[transitions]].'
            raise InputError(advice, "equations", code="too-large" if self.equations else "bad-input")
        check_declared({"parameters": self.parameters, "definitions": self.definitions, "equations": self.equations})
        self._check_compartment_keys()
        self._check_expressions()
        return self

    def _check_expressions(self) -> None:
        """Refuse unknown and misplaced names, circular formulas, and delays."""
        parameters = {name: tree(parameter.value) for name, parameter in self.parameters.items()}
        declared = [*self.parameters, *self.definitions, *self.equations]
        check_uses("parameters", parameters, [*parameters, *BUILT_IN], declared)
        for n, each in enumerate(self.transitions, start=1):
            check_uses(f"transitions[{n}]", {"rate": tree(each.rate)}, [*declared, *BUILT_IN], declared)
        for key, expression in expressions_of(self).items():
            table, _, name = key.partition(".")
            check_uses(table, {name: expression}, [*declared, *BUILT_IN], declared)

        in_order("parameters", parameters)  # which refuses a cycle
        stateless = stateless_names(self)
        keyed = {f"parameters.{name}": each for name, each in parameters.items()} | expressions_of(self)
        check_no_delays(keyed, formulas_of(self, {}), self.equations)
        for key, expression in expressions_of(self, "advection", "disease_free").items():
            table, _, name = key.partition(".")
            check_uses(table, {name: expression}, stateless, declared)

    def _check_compartment_keys(self) -> None:
        for table in ("infected", "signed", "labels", "diffusion", "advection", "new_infections", "disease_free"):
            for name in getattr(self, table):
                if name not in self.equations:
                    problem = f"'{name}' has no equation. {suggest(name, self.equations)}"
                    raise InputError(problem, table, code="unknown-name")
        if len(set(self.infected)) < len(self.infected):
            raise InputError("a compartment is listed twice. Keep one.", "infected", code="duplicate-name")
        for name in self.new_infections:
            if name not in self.infected:
                raise InputError(f"add '{name}' to `infected`, at the top of the file.", f"new_infections.{name}")
        for name, value in self.disease_free.items():
            if name in self.infected and value != 0:
                raise InputError("an infected compartment is 0 in that state. Leave it out.", f"disease_free.{name}")


TABLES = ("definitions", "equations", "diffusion", "advection", "new_infections", "disease_free")
"""The tables of a model file that hold expressions, apart from the parameters."""


@functools.lru_cache(maxsize=8)
def model_from_json(text: str) -> Model:
    """The model that `model_dump_json` wrote. Each member of a sweep needs the same one several times."""
    return Model(**json.loads(text))


def expressions_of(model: Model, *tables: str) -> dict[str, Expression]:
    """The parsed expressions of some TABLES, or of all, by keys such as equations.S."""
    found: dict[str, Expression] = {}
    for table in tables or TABLES:
        for name, value in getattr(model, table).items():
            if isinstance(value, list):
                found |= {f"{table}.{name}[{n}]": tree(part) for n, part in enumerate(value, start=1)}
            else:
                found[f"{table}.{name}"] = tree(value)
    return found


def formulas_of(model: Model, overrides: Mapping[str, Any]) -> dict[str, Expression]:
    """The parsed formulas of the parameters and definitions, each after all that it needs. Data is left out."""
    given = {name: parameter.value for name, parameter in model.parameters.items()}
    given |= overrides
    given |= model.definitions
    trees = {name: tree(value) for name, value in given.items() if isinstance(value, float | str | Apply)}
    return {name: trees[name] for name in in_order("parameters", trees)}


def names_used(model: Model, *more: Mapping[str, Any]) -> set[str]:
    """Every name in the formulas of a model and of some further tables."""
    values = [parameter.value for parameter in model.parameters.values()]
    for table in more:
        values.extend(table.values())
    trees = list(expressions_of(model).values())
    trees += [tree(value) for value in values if isinstance(value, str)]
    return set[str]().union(*map(names_in, trees))


def with_expressions(model: Model, change: Callable[[Expression], Expression], *tables: str) -> Model:
    """A copy of a model in which `change` has rewritten each expression of some TABLES, or of all.

    The copy holds trees, and so cannot be saved.
    """

    def changed(value: Any) -> Any:
        return list(map(changed, value)) if isinstance(value, list) else unparsed(change(tree(value)))

    update = {}
    for table in tables or TABLES:
        update[table] = {name: changed(value) for name, value in getattr(model, table).items()}
    return model.model_copy(update=update)


def stateless_names(model: Model) -> list[str]:
    """The names whose values do not depend on the compartments."""
    definitions = {name: tree(value) for name, value in model.definitions.items()}
    names = [*model.parameters, *(name for name in BUILT_IN if name not in {*definitions, *model.equations})]
    for name in in_order("definitions", definitions):
        if names_in(definitions[name]) <= set(names):
            names.append(name)
    return names


def speed_unit(model: Model) -> str:
    """The unit of a speed, such as km/day. It is empty if the model has no unit of time."""
    return f"{model.units.length or 'km'}/{model.units.time}" if model.units.time else ""
