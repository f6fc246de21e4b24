"""The schema of a scenario file."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, field_validator, model_validator

from rdsim.clock import Clock
from rdsim.errors import InputError, blame, suggest
from rdsim.inputs.bundled import locate
from rdsim.inputs.schema import Document, Number, Table, number, whole_number
from rdsim.inputs.toml import read_toml
from rdsim.model.formula import is_random, tree
from rdsim.model.model import Model, formulas_of, names_used, stateless_names
from rdsim.model.names import BUILT_IN, NUMBERS, check_declared, check_no_delays, check_uses
from rdsim.scenario.edges import KINDS, held_values, periodic_axes
from rdsim.scenario.events import AnyIntervention, AnyIntroduction, CaseTable, Intervention, Jump
from rdsim.scenario.overrides import override
from rdsim.scenario.paths import anchor
from rdsim.scenario.sources import FieldValue
from rdsim.scenario.tables import Barrier, Domain, Output, Time, ZoneFile, calendar_start
from rdsim.scenario.values import Dated, timed

Entry = TypeVar("Entry")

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
        """Refuse keys that are each well formed, but do not fit the model or one another."""
        model = self.model
        declared = [*model.parameters, *model.definitions, *model.equations]
        _check_calendar(self)
        _check_compartments(self)
        _check_constants(self, declared)
        _check_fields(self, declared)
        _check_edges(self, declared)
        _check_velocities(self)
        if self.jumps and self.stochastic is False:
            raise InputError("[[jumps]] are made by whole individuals. Leave out either them or this.", "stochastic")
        if self.output.cumulative and not (model.new_infections or is_stochastic(self)):
            raise InputError("counting infections needs a [new_infections] table in the model.", "output.cumulative")
        return self


def _check_calendar(scenario: Scenario) -> None:
    time = scenario.time
    with blame("time.start"):
        if time.start and time.start.year + time.end * clock_of(scenario).days / 365.25 > 9990:
            raise InputError("the run would end after the year 9990. Shorten it, or leave the calendar out.")


def _check_compartments(scenario: Scenario) -> None:
    model = scenario.model
    for key, name in _compartments_named(scenario).items():
        if name is not None and name not in model.equations:
            problem = f"{model.name} has no compartment '{name}'. {suggest(name, model.equations)}"
            raise InputError(problem, key, code="unknown-name")


def _check_constants(scenario: Scenario, declared: list[str]) -> None:
    check_declared({"constants": scenario.constants})
    taken = {*declared, "pi", *(NUMBERS.keys() & names_used(scenario.model))}
    for name in scenario.constants:
        if name in taken:
            problem = "this name is taken by the model. Rename it, or set it in [parameters]."
            raise InputError(problem, f"constants.{name}")


def _check_fields(scenario: Scenario, declared: list[str]) -> None:
    """Refuse a parameter that the model lacks, and a formula that uses a name that it cannot have."""
    model = scenario.model
    for table, (fields, are_parameters) in field_tables(scenario).items():
        for name in fields:
            if are_parameters and name not in model.parameters:
                advice = suggest(name, [*model.parameters, *scenario.constants])
                problem = f"{model.name} has no such parameter. {advice}"
                raise InputError(problem, f"{table}.{name}", code="unknown-name")
        formulas = {name: tree(value) for name, value in fields.items() if isinstance(value, str)}
        known = [*model.parameters, *BUILT_IN] if are_parameters else stateless_names(model)
        check_uses(table, formulas, known, declared, scenario.constants)
        keyed = {f"{table}.{name}": each for name, each in formulas.items()}
        check_no_delays(keyed, formulas_of(model, scenario.parameters), ())


def _check_edges(scenario: Scenario, declared: list[str]) -> None:
    """Refuse boundary conditions that do not go together, or whose formulas use a name that they cannot have."""
    model = scenario.model
    constants = scenario.constants
    periodic_axes(scenario.domain)
    for _, _, value, key in held_values(scenario.domain, model):
        table, _, name = key.rpartition(".")
        expression = tree(value)
        if isinstance(expression, str) and expression not in (*declared, *constants, *BUILT_IN):
            raise InputError(f"'{expression}' is not declared. {KINDS}", key, code="unknown-name")
        check_uses(table, {name: expression}, [*stateless_names(model), *constants], [*declared, *constants])


def _check_velocities(scenario: Scenario) -> None:
    is_plane = scenario.domain.region or len(scenario.domain.size) == 2
    for name, velocity in scenario.model.advection.items():
        if is_plane and len(velocity) == 1:
            problem = f'a 2-D domain needs the velocity as [east, north], such as ["{velocity[0]}", 0].'
            raise InputError(problem, f"advection.{name}", scenario.model._file)


def clock_of(scenario: Scenario) -> Clock:
    """A scenario's unit of time, and its calendar if it has one."""
    return Clock(scenario.model.units.time, scenario.time.start)


def is_stochastic(scenario: Scenario) -> bool:
    """Whether a scenario runs in whole individuals, because it says so or because it has jumps."""
    return bool(scenario.stochastic or scenario.jumps)


def by_chance(scenario: Scenario, seed: int | None = None) -> Scenario:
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


def with_parameter_values(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The same scenario with other values of parameters and constants, by name. No other key can be set."""
    settings = {}
    for key, value in values.items():
        table, name = _table_of(scenario, str(key))
        settings[f"{table}.{name}"] = value
    if not all(isinstance(value, int | float) for value in settings.values()):
        return load_scenario(scenario, settings)
    tables: dict[str, Any] = {"parameters": dict(scenario.parameters), "constants": dict(scenario.constants)}
    for key, value in settings.items():  # A number bears on no other key, so the rest need not be checked again.
        table, _, name = key.partition(".")
        with blame(key):
            tables[table][name] = number(value)
    return scenario.model_copy(update=tables)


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


def has_random_fields(scenario: Scenario) -> bool:
    """Whether any of a scenario's formulas uses random()."""
    return any(any(map(is_random, table.fields.values())) for table in field_tables(scenario).values())


def counted_compartments(scenario: Scenario) -> tuple[str, ...]:
    """The compartments whose new infections are added up in a deterministic run."""
    is_wanted = scenario.zones or scenario.observed or scenario.output.cumulative
    return tuple(scenario.model.new_infections) if is_wanted else ()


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


class FieldTable(NamedTuple):
    """The fields of one table of a scenario, by name."""

    fields: dict[str, Any]
    are_parameters: bool = False


def field_tables(scenario: Scenario) -> dict[str, FieldTable]:
    """Every table of fields in a scenario, by its key."""
    tables = {
        "parameters": FieldTable(scenario.parameters, are_parameters=True),
        "initial": FieldTable(scenario.initial),
    }
    for key, intervention in numbered("interventions", scenario.interventions):
        tables[key] = FieldTable({"where": intervention.where})
        if isinstance(intervention, Intervention):  # In a table of campaigns, text names a column.
            move = intervention.move
            tables[f"{key}.set"] = FieldTable(intervention.set or {}, are_parameters=True)
            tables[f"{key}.move"] = FieldTable({"fraction": move.fraction} if move else {})
    for key, jump in numbered("jumps", scenario.jumps):
        tables[key] = FieldTable({"rate": jump.rate, "weight": jump.weight})
    return tables


def numbered(name: str, entries: Sequence[Entry]) -> list[tuple[str, Entry]]:
    """The entries of a list, each with the key by which errors name it."""
    return [(f"{name}[{n}]", entry) for n, entry in enumerate(entries, start=1)]


def _compartments_named(scenario: Scenario) -> dict[str, str | None]:
    """The compartment that each key of a scenario names, or None where it is left out."""
    named = {"output.arrival.compartment": scenario.output.arrival.compartment}
    named |= {f"initial.{name}": name for name in scenario.initial}
    for key, introduction in numbered("introductions", scenario.introductions):
        named |= {f"{key}.compartment": introduction.compartment, f"{key}.from": introduction.source}
    for key, intervention in numbered("interventions", scenario.interventions):
        move = intervention.move
        if move:
            named |= {f"{key}.move.from": move.source, f"{key}.move.to": move.to}
    return named | {f"{key}.compartment": jump.compartment for key, jump in numbered("jumps", scenario.jumps)}


def load_scenario(source: Scenario | str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario, with `settings` applied: values for parameters by name, or for any key by its dotted path."""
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
