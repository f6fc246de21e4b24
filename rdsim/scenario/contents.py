"""What a scenario comes to, read off its keys: its clock, its solver, its fields and its numbered entries."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from rdsim.clock import Clock
from rdsim.model.formula import is_random
from rdsim.scenario.events import Intervention

if TYPE_CHECKING:
    from rdsim.scenario.schema import Scenario

Entry = TypeVar("Entry")


def clock_of(scenario: "Scenario") -> Clock:
    """A scenario's unit of time, and its calendar if it has one."""
    return Clock(scenario.model.units.time, scenario.time.start)


def is_stochastic(scenario: "Scenario") -> bool:
    """Whether a scenario runs in whole individuals, because it says so or because it has jumps."""
    return bool(scenario.stochastic or scenario.jumps)


def has_random_fields(scenario: "Scenario") -> bool:
    """Whether any of a scenario's formulas uses random()."""
    return any(any(map(is_random, table.fields.values())) for table in field_tables(scenario).values())


def counted_compartments(scenario: "Scenario") -> tuple[str, ...]:
    """The compartments whose new infections are added up in a deterministic run."""
    is_wanted = scenario.zones or scenario.observed or scenario.output.cumulative
    return tuple(scenario.model.new_infections) if is_wanted else ()


class FieldTable(NamedTuple):
    """The fields of one table of a scenario, by name."""

    fields: dict[str, Any]
    are_parameters: bool = False


def field_tables(scenario: "Scenario") -> dict[str, FieldTable]:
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
