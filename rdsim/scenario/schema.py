"""The schema of a scenario file."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from rdsim.errors import InputError, blame, suggest
from rdsim.inputs.bundled import locate
from rdsim.inputs.schema import Document, NonNegative, Positive, Table, number, positive
from rdsim.inputs.toml import read_toml
from rdsim.model.model import FieldValue, Model, stateless_names, tree
from rdsim.model.names import BUILT_IN, check_uses
from rdsim.scenario.overrides import override

MAX_FRAMES = 100_000
MAX_FIXED_STEPS = 1_000_000_000


def _coordinates(check: Callable[[Any], float], lengths: tuple[int, ...], form: str) -> Any:
    def validate(value: Any) -> tuple[float, ...]:
        values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
        if len(values) not in lengths:
            raise InputError(f"expected {form}, with a point and not a comma in decimals.")
        return tuple(check(value) for value in values)

    return PlainValidator(validate)


def _local_path(value: Any) -> Any:
    return Path(value.replace("\\", "/")) if isinstance(value, str) else value


LocalPath = Annotated[Path, BeforeValidator(_local_path)]


class Domain(Table):
    size: Annotated[Any, _coordinates(positive, (1, 2), "a length or [x, y]")] = None
    region: LocalPath | None = None
    spacing: Positive
    towns: LocalPath | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if (self.size is None) == (self.region is None):
            raise InputError("give either `size` (a line or a rectangle) or `region` (a map), and not both.")
        if self.towns and not self.region:
            raise InputError("towns need a `region` to be placed in.", "towns")
        return self


class Introduction(Table):
    compartment: str
    amount: NonNegative
    at: Annotated[Any, _coordinates(number, (1, 2), "x or [x, y]")] = None
    lonlat: Annotated[Any, _coordinates(number, (2,), "[longitude, latitude]")] = None
    radius: NonNegative = 0.0
    time: NonNegative = 0.0
    source: str | None = Field(None, alias="from")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.at is None) == (self.lonlat is None):
            raise InputError("say where, with either `at` or `lonlat`.")
        if self.source == self.compartment:
            raise InputError("this must be another compartment than the one introduced.", "from")
        return self


class Time(Table):
    end: Positive
    save_every: Positive | None = None
    tolerance: Positive | None = None
    step: Positive | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.step and self.tolerance:
            raise InputError("give either `tolerance` (steps adapt) or `step` (they are fixed), and not both.")
        if self.tolerance and self.tolerance > 0.1:
            raise InputError("the limit is 0.1, as this is a relative error. Try 1e-4.", "tolerance")
        for key, limit, noun in (("save_every", MAX_FRAMES, "frames"), ("step", MAX_FIXED_STEPS, "steps")):
            if (interval := getattr(self, key)) and self.end / interval > limit:
                raise InputError(
                    f"this makes {self.end / interval:.3g} {noun}, and the limit is {limit:,}. "
                    f"Use {self.end / limit:.3g} or more.",
                    key,
                )
        return self


class Arrival(Table):
    compartment: str | None = None
    level: Positive | None = None


class Output(Table):
    dtype: Literal["float32", "float64"] = "float32"
    arrival: Arrival = Arrival()


def _model(value: Any) -> Any:
    return Model.load(value) if isinstance(value, str | os.PathLike) else value


class Scenario(Document):
    """A model on a domain, with a start and an end. The arguments are the keys of a scenario file:

        Scenario(model="fisher-kpp", domain={"size": 50, "spacing": 0.5}, initial={"u": "x < 5"}, time={"end": 9})

    A parameter or an initial value can also be an array, indexed [y, x] from the south-west corner, or an
    xarray.DataArray with x and y coordinates.
    """

    title: str = ""
    description: str = ""
    model: Annotated[Model, BeforeValidator(_model)]
    parameters: dict[str, FieldValue] = Field(default_factory=dict)
    domain: Domain
    initial: dict[str, FieldValue] = Field(default_factory=dict)
    introductions: list[Introduction] = Field(default_factory=list)
    time: Time
    output: Output = Output()

    if TYPE_CHECKING:  # Tables can be given as dictionaries.

        def __init__(self, **keys: Any) -> None: ...

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file, or a bundled scenario by its name."""
        return load_scenario(source)

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        model = self.model
        for name in self.parameters:
            if name not in model.parameters:
                problem = f"{model.name} has no such parameter. {suggest(name, model.parameters)}"
                raise InputError(problem, f"parameters.{name}")
        compartments = {f"initial.{name}": name for name in self.initial}
        for n, introduction in enumerate(self.introductions, start=1):
            compartments[f"introductions[{n}].compartment"] = introduction.compartment
            compartments[f"introductions[{n}].from"] = introduction.source or introduction.compartment
        compartments["output.arrival.compartment"] = self.output.arrival.compartment or model.compartments[0]
        for key, name in compartments.items():
            if name not in model.equations:
                raise InputError(f"{model.name} has no compartment '{name}'. {suggest(name, model.equations)}", key)
        declared = [*model.parameters, *model.definitions, *model.equations]
        for table, allowed in (("parameters", [*model.parameters, *BUILT_IN]), ("initial", stateless_names(model))):
            formulas = {name: tree(value) for name, value in getattr(self, table).items() if isinstance(value, str)}
            check_uses(table, formulas, allowed, declared)
        return self


def load_scenario(source: Scenario | str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario, with `settings` applied: values for parameters by name, or for any key by its dotted path."""
    if isinstance(source, Scenario):
        if not settings:
            return source
        path, keys = source._file, keys_of(source)
    elif isinstance(source, str | os.PathLike):
        path = locate(source, "scenario")
        keys = read_toml(path)
        with blame("model", path):
            if "equations" in keys:
                raise InputError(
                    f'this is a model. To run it, write a scenario with model = "{path.name}".', "equations"
                )
            _anchor(keys, path.parent)
    else:
        raise InputError(f"expected a Scenario, a path or a bundled name, not a {type(source).__name__}.")
    with blame(file=path):
        scenario = Scenario(**override(keys, settings or {}))
    scenario._file = path
    return scenario


def keys_of(value: Any) -> Any:
    """The keys that were given for a table, as plain lists and dictionaries. Models and arrays stay as they are."""
    if isinstance(value, Table) and not isinstance(value, Model):
        fields = type(value).model_fields
        return {fields[name].alias or name: keys_of(getattr(value, name)) for name in value.model_fields_set}
    if isinstance(value, dict):
        return {name: keys_of(item) for name, item in value.items()}
    return [keys_of(item) for item in value] if isinstance(value, list | tuple) else value


def _anchor(keys: dict[str, Any], folder: Path) -> None:
    """Make the paths in a file start from its folder."""
    if isinstance(keys.get("model"), str):
        keys["model"] = locate(keys["model"].replace("\\", "/"), "model", folder=folder)
    domain = keys.get("domain")
    for key in ("region", "towns"):
        if isinstance(domain, dict) and isinstance(domain.get(key), str):
            domain[key] = folder / _local_path(domain[key]).expanduser()
