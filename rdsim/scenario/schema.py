"""The schema of a scenario file, and scenarios that are loaded or made from another with some changes."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, field_validator, model_validator

from rdsim.clock import Clock
from rdsim.errors import InputError, blame, suggest
from rdsim.inputs.bundled import locate
from rdsim.inputs.schema import Document, Number, Table, whole_number
from rdsim.inputs.toml import read_toml
from rdsim.model.model import Model
from rdsim.scenario.consistency import check_consistency
from rdsim.scenario.events import AnyIntervention, AnyIntroduction, CaseTable, Jump
from rdsim.scenario.overrides import override
from rdsim.scenario.paths import anchor
from rdsim.scenario.sources import DistrictValues, FieldValue, Raster
from rdsim.scenario.tables import Barrier, Domain, Output, Time, ZoneFile, calendar_start
from rdsim.scenario.values import Dated, timed

_HIGHEST_SEED = 2**63 - 1


def _model(value: Any) -> Any:
    return Model.load(value) if isinstance(value, str | os.PathLike) else value


def _seed(value: Any) -> int | None:
    return None if value is None else whole_number(value, 0, _HIGHEST_SEED)


class Scenario(Document):
    """A model on a domain, with a start and an end. The arguments are the keys of a scenario file:

        Scenario(model="fisher-kpp", domain={"size": 50, "spacing": 0.5}, initial={"u": "x < 5"}, time={"end": 9})

    A parameter or an initial value can also be an array, indexed [y, x] from the south-west corner, or an
    xarray.DataArray with x and y coordinates.
    """

    title: str = ""
    description: str = ""
    model: Annotated[Model, BeforeValidator(_model)]
    time: Time  # before the events, whose dates are counted from its start
    constants: dict[str, Number] = Field(default_factory=dict)
    parameters: dict[str, FieldValue] = Field(default_factory=dict)
    domain: Domain
    initial: dict[str, FieldValue] = Field(default_factory=dict)
    introductions: list[AnyIntroduction] = Field(default_factory=list)
    barriers: list[Barrier] = Field(default_factory=list)
    interventions: list[AnyIntervention] = Field(default_factory=list)
    jumps: list[Jump] = Field(default_factory=list)
    stochastic: bool | None = None
    seed: Annotated[int | None, PlainValidator(_seed)] = None
    zones: ZoneFile | None = None
    observed: CaseTable | None = None
    output: Output = Output()
    sweep: dict[str, Any] = Field(default_factory=dict)

    if TYPE_CHECKING:  # Tables can be given as dictionaries.

        def __init__(self, **keys: Any) -> None: ...

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file, or a bundled scenario by its name."""
        return load_scenario(source)

    @field_validator("time", "introductions", "interventions", "observed", mode="before")
    @classmethod
    def _dates_as_times(cls, value: Any, info: ValidationInfo) -> Any:
        """Turn the dates in a table into times on the scenario's clock."""
        if "model" not in info.data or (info.field_name != "time" and "time" not in info.data):
            return value  # An earlier key is wrong, and that is the error to report.
        unit = info.data["model"].units.time
        if info.field_name != "time":
            return _with_times(value, Clock(unit, info.data["time"].start), ("time", "start", "end", "until"))
        start = value.get("start") if isinstance(value, Mapping) else None
        with blame("start"):
            clock = Clock(unit, calendar_start(start))
        return _with_times(value, clock, ("end",))

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        check_consistency(self)
        return self


def as_stochastic(scenario: Scenario, seed: int | None = None) -> Scenario:
    """The same scenario in whole individuals, with this seed or else its own."""
    if seed is None:
        seed = scenario.seed or 0
    return with_seed(scenario, seed).model_copy(update={"stochastic": True})


def with_seed(scenario: Scenario, seed: int) -> Scenario:
    """The same scenario with another seed."""
    return scenario.model_copy(update={"seed": checked_seed(seed)})


def checked_seed(seed: Any) -> int:
    """A seed that the caller gave, once it is known to be a whole number that can be one."""
    with blame("seed"):
        return whole_number(seed, 0, _HIGHEST_SEED)


class _Values(Document):
    """The two tables of a scenario whose values can change during a run."""

    constants: dict[str, Number]
    parameters: dict[str, FieldValue]


def with_parameter_values(
    scenario: Scenario, values: Mapping[str, Any], read: Callable[[Any, str], np.ndarray]
) -> Scenario:
    """The same scenario with other values of parameters and constants, by name. No other key can be set.

    A value that names a file is replaced by what `read` makes of it and its key. The other keys are not checked again,
    so their files need not be at hand.
    """
    tables: dict[str, dict[str, Any]] = {"constants": {}, "parameters": {}}
    for key, value in values.items():
        table, name = _table_of(scenario, str(key))
        if name in tables[table]:
            raise InputError("this is given twice. Keep one.", f"{table}.{name}", code="duplicate-name")
        tables[table][name] = value
    new = _Values(constants=tables["constants"], parameters=tables["parameters"])
    parameters = dict(scenario.parameters)
    for name, value in new.parameters.items():
        parameters[name] = read(value, f"parameters.{name}") if isinstance(value, Raster | DistrictValues) else value
    changed = scenario.model_copy(update={"constants": scenario.constants | new.constants, "parameters": parameters})
    if any(isinstance(value, str) for value in new.parameters.values()):  # Only a formula can bear on other keys.
        check_consistency(changed)
    return changed


def _table_of(scenario: Scenario, key: str) -> tuple[str, str]:
    """The table that a parameter or a constant is in, and its name there."""
    declared: dict[str, Collection[str]] = {"constants": scenario.constants, "parameters": scenario.model.parameters}
    for table, names in declared.items():
        name = key.removeprefix(f"{table}.")
        if name in names:
            return table, name
    advice = suggest(key, [*scenario.model.parameters, *scenario.constants])
    raise InputError(
        f"only a parameter or a constant can be set, and this is neither. {advice}", key, code="unknown-name"
    )


def _with_times(table: Any, clock: Clock, keys: Sequence[str], within: str = "") -> Any:
    """A table, or a list of them, in which these keys hold times for any dates."""
    if isinstance(table, list | tuple):
        return [_with_times(entry, clock, keys, f"[{n}].") for n, entry in enumerate(table, start=1)]
    if not isinstance(table, Mapping):
        return table
    table = dict(table)
    for key in table.keys() & keys:
        with blame(within + key):
            table[key] = timed(table[key], clock)
    return table


def load_scenario(source: Scenario | str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario, with `settings` applied: values for parameters by name, or for any key by its dotted path."""
    if settings and not isinstance(settings, Mapping):
        raise InputError('give the new values by name, as in {"R0": 1.1}.', "parameters", code="wrong-type")
    if isinstance(source, Scenario):
        if not settings:
            return source
        path = source._file
        keys = keys_of(source)
    elif isinstance(source, str | os.PathLike):
        path = locate(source, "scenario")
        keys = read_toml(path)
        with blame("model", path):
            for key in ("equations", "transitions"):
                if key in keys:
                    raise InputError(f'this is a model. To run it, write a scenario with model = "{path.name}".', key)
            anchor(keys, path.parent)
    else:
        raise InputError(f"expected a Scenario, a path or a bundled name, not a {type(source).__name__}.")
    with blame(file=path):
        scenario = Scenario(**override(keys, settings or {}, lambda: _parameters_of(keys.get("model"))))
    scenario._file = path
    return scenario


def _parameters_of(model: Any) -> Collection[str]:
    """The names of the parameters of a scenario's `model`, in whatever form that is given."""
    if isinstance(model, Mapping):
        return model.get("parameters", ())
    return getattr(_model(model), "parameters", ())


def keys_of(value: Any) -> Any:
    """The keys that were given for a table, as plain lists and dictionaries. Models and arrays stay as they are."""
    if isinstance(value, Table) and not isinstance(value, Model):
        fields = type(value).model_fields
        return {
            fields[name].alias or name: keys_of(getattr(value, name))
            for name in value.model_fields_set
            if getattr(value, name) is not None
        }
    if isinstance(value, Dated):
        return value.date
    if isinstance(value, dict):
        return {name: keys_of(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [keys_of(item) for item in value]
    return value
