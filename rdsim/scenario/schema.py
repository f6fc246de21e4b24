"""The schema of a scenario file."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Self, TypeVar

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
        if "model" not in info.data or (info.field_name != "time" and "time" not in info.data):
            return value  # An earlier key is wrong, and that is the error to report.
        unit = info.data["model"].units.time
        if info.field_name != "time":
            return _with_times(value, Clock(unit, info.data["time"].start), ("time", "start", "end", "until"))
        with blame("start"):
            clock = Clock(unit, calendar_start(value.get("start") if isinstance(value, Mapping) else None))
        return _with_times(value, clock, ("end",))

    @model_validator(mode="after")
    def _fits_model(self) -> Self:
        model = self.model
        with blame("time.start"):
            if self.time.start and self.time.start.year + self.time.end * clock_of(self).days / 365.25 > 9990:
                raise InputError("the run would end after the year 9990. Shorten it, or leave the calendar out.")
        for key, name in _compartments_named(self).items():
            if name is not None and name not in model.equations:
                raise InputError(f"{model.name} has no compartment '{name}'. {suggest(name, model.equations)}", key)
        declared = [*model.parameters, *model.definitions, *model.equations]
        check_declared({"constants": self.constants})
        for name in self.constants.keys() & {*declared, "pi", *(NUMBERS.keys() & names_used(model))}:
            raise InputError(
                "this name is taken by the model. Rename it, or set it in [parameters].", f"constants.{name}"
            )
        for table, (fields, are_parameters) in field_tables(self).items():
            for name in fields.keys() - model.parameters if are_parameters else ():
                raise InputError(
                    f"{model.name} has no such parameter. {suggest(name, [*model.parameters, *self.constants])}",
                    f"{table}.{name}",
                )
            formulas = {name: tree(value) for name, value in fields.items() if isinstance(value, str)}
            known = [*model.parameters, *BUILT_IN] if are_parameters else stateless_names(model)
            check_uses(table, formulas, known, declared, self.constants)
            keyed = {f"{table}.{name}": each for name, each in formulas.items()}
            check_no_delays(keyed, formulas_of(model, self.parameters), ())
        _check_transport(self, declared)
        if self.jumps and self.stochastic is False:
            raise InputError("[[jumps]] are made by whole individuals. Leave out either them or this.", "stochastic")
        if self.output.cumulative and not (model.new_infections or is_stochastic(self)):
            raise InputError("counting infections needs a [new_infections] table in the model.", "output.cumulative")
        return self


def _check_transport(scenario: Scenario, declared: list[str]) -> None:
    model, domain = scenario.model, scenario.domain
    periodic_axes(domain)
    for _, _, value, key in held_values(domain, model):
        table, _, name = key.rpartition(".")
        if isinstance(word := tree(value), str) and word not in (*declared, *scenario.constants, *BUILT_IN):
            raise InputError(f"'{word}' is not declared. {KINDS}", key)
        check_uses(
            table, {name: word}, [*stateless_names(model), *scenario.constants], [*declared, *scenario.constants]
        )
    for name, velocity in model.advection.items() if domain.region or len(domain.size) == 2 else ():
        if len(velocity) == 1:
            problem = f'a 2-D domain needs the velocity as [east, north], such as ["{velocity[0]}", 0].'
            raise InputError(problem, f"advection.{name}", model._file)


def clock_of(scenario: Scenario) -> Clock:
    return Clock(scenario.model.units.time, scenario.time.start)


def is_stochastic(scenario: Scenario) -> bool:
    return bool(scenario.stochastic or scenario.jumps)


def by_chance(scenario: Scenario, seed: int | None = None) -> Scenario:
    """The same scenario in whole individuals, with this seed or else its own."""
    return with_seed(scenario, scenario.seed or 0 if seed is None else seed).model_copy(update={"stochastic": True})


def with_seed(scenario: Scenario, seed: int) -> Scenario:
    """The same scenario with another seed."""
    return scenario.model_copy(update={"seed": checked_seed(seed)})


def checked_seed(seed: Any) -> int:
    """A seed that the caller gave, once it is known to be a whole number that can be one."""
    with blame("seed"):
        return whole_number(seed, 0, _HIGHEST_SEED)


def with_parameter_values(scenario: Scenario, values: Mapping[str, Any]) -> Scenario:
    """The same scenario with other values of parameters and constants, by name. No other key can be set."""
    tables: dict[str, Any] = {"parameters": dict(scenario.parameters), "constants": dict(scenario.constants)}
    settings = {}
    for key, value in values.items():
        table, name = _table_of(scenario, str(key))
        tables[table][name] = settings[f"{table}.{name}"] = value
    if not all(isinstance(value, int | float) for value in settings.values()):
        return load_scenario(scenario, settings)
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
    return any(is_random(value) for fields, _ in field_tables(scenario).values() for value in fields.values())


def counted_compartments(scenario: Scenario) -> tuple[str, ...]:
    """Those whose new infections are added up."""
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


def field_tables(scenario: Scenario) -> dict[str, tuple[dict[str, Any], bool]]:
    """Every table of fields by its key, and whether it sets parameters."""
    tables = {"parameters": (scenario.parameters, True), "initial": (scenario.initial, False)}
    for key, intervention in numbered("interventions", scenario.interventions):
        tables[key] = ({"where": intervention.where}, False)
        if isinstance(intervention, Intervention):  # In a table of campaigns, text names a column.
            tables[f"{key}.set"] = (intervention.set or {}, True)
            tables[f"{key}.move"] = ({"fraction": intervention.move.fraction} if intervention.move else {}, False)
    for key, jump in numbered("jumps", scenario.jumps):
        tables[key] = ({"rate": jump.rate, "weight": jump.weight}, False)
    return tables


def numbered(name: str, entries: Sequence[Entry]) -> list[tuple[str, Entry]]:
    """The entries of a list, each with the key by which errors name it."""
    return [(f"{name}[{n}]", entry) for n, entry in enumerate(entries, start=1)]


def _compartments_named(scenario: Scenario) -> dict[str, str | None]:
    named = {"output.arrival.compartment": scenario.output.arrival.compartment}
    named |= {f"initial.{name}": name for name in scenario.initial}
    for key, introduction in numbered("introductions", scenario.introductions):
        named |= {f"{key}.compartment": introduction.compartment, f"{key}.from": introduction.source}
    for key, intervention in numbered("interventions", scenario.interventions):
        if move := intervention.move:
            named |= {f"{key}.move.from": move.source, f"{key}.move.to": move.to}
    return named | {f"{key}.compartment": jump.compartment for key, jump in numbered("jumps", scenario.jumps)}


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
            for key in keys.keys() & {"equations", "transitions"}:
                raise InputError(f'this is a model. To run it, write a scenario with model = "{path.name}".', key)
            anchor(keys, path.parent)
    else:
        raise InputError(f"expected a Scenario, a path or a bundled name, not a {type(source).__name__}.")
    with blame(file=path):
        scenario = Scenario(**override(keys, settings or {}, lambda: _parameters_of(keys.get("model"))))
    scenario._file = path
    return scenario


def _parameters_of(model: Any) -> Collection[str]:
    return model.get("parameters", ()) if isinstance(model, Mapping) else getattr(_model(model), "parameters", ())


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
    return [keys_of(item) for item in value] if isinstance(value, list | tuple) else value
