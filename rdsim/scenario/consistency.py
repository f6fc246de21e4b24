"""Refuses keys of a scenario that are each well formed, but do not fit its model or one another."""

from typing import TYPE_CHECKING

from rdsim.errors import InputError, blame, suggest
from rdsim.model.formula import tree
from rdsim.model.model import formulas_of, names_used, stateless_names
from rdsim.model.names import BUILT_IN, NUMBERS, check_declared, check_no_delays, check_uses
from rdsim.scenario.contents import clock_of, field_tables, is_stochastic, numbered
from rdsim.scenario.edges import KINDS, held_values, periodic_axes

if TYPE_CHECKING:
    from rdsim.scenario.schema import Scenario


def check_consistency(scenario: "Scenario") -> None:
    """Refuse the first key that does not fit, by raising InputError."""
    model = scenario.model
    declared = [*model.parameters, *model.definitions, *model.equations]
    _check_calendar(scenario)
    _check_compartments(scenario)
    _check_constants(scenario, declared)
    _check_fields(scenario, declared)
    _check_edges(scenario, declared)
    _check_velocities(scenario)
    if scenario.jumps and scenario.stochastic is False:
        raise InputError("[[jumps]] are made by whole individuals. Leave out either them or this.", "stochastic")
    if scenario.output.cumulative and not (model.new_infections or is_stochastic(scenario)):
        raise InputError("counting infections needs a [new_infections] table in the model.", "output.cumulative")


def _check_calendar(scenario: "Scenario") -> None:
    time = scenario.time
    with blame("time.start"):
        if time.start and time.start.year + time.end * clock_of(scenario).days / 365.25 > 9990:
            raise InputError("the run would end after the year 9990. Shorten it, or leave the calendar out.")


def _check_compartments(scenario: "Scenario") -> None:
    model = scenario.model
    for key, name in _compartments_named(scenario).items():
        if name is not None and name not in model.equations:
            problem = f"{model.name} has no compartment '{name}'. {suggest(name, model.equations)}"
            raise InputError(problem, key, code="unknown-name")


def _compartments_named(scenario: "Scenario") -> dict[str, str | None]:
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


def _check_constants(scenario: "Scenario", declared: list[str]) -> None:
    check_declared({"constants": scenario.constants})
    taken = {*declared, "pi", *(NUMBERS.keys() & names_used(scenario.model))}
    for name in scenario.constants:
        if name in taken:
            problem = "this name is taken by the model. Rename it, or set it in [parameters]."
            raise InputError(problem, f"constants.{name}")


def _check_fields(scenario: "Scenario", declared: list[str]) -> None:
    """Refuse a parameter that the model lacks, and a formula that uses a name that it cannot have."""
    model = scenario.model
    for table, (fields, are_parameters) in field_tables(scenario).items():
        for name in fields:
            if are_parameters and name not in model.parameters:
                advice = suggest(name, [*model.parameters, *scenario.constants])
                problem = f"{model.name} has no such parameter. {advice}"
                raise InputError(problem, f"{table}.{name}", code="unknown-name")
        formulas = {name: tree(value) for name, value in fields.items() if isinstance(value, str)}
        if not formulas:
            continue
        known = [*model.parameters, *BUILT_IN] if are_parameters else stateless_names(model)
        check_uses(table, formulas, known, declared, scenario.constants)
        keyed = {f"{table}.{name}": each for name, each in formulas.items()}
        check_no_delays(keyed, formulas_of(model, scenario.parameters), ())


def _check_edges(scenario: "Scenario", declared: list[str]) -> None:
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


def _check_velocities(scenario: "Scenario") -> None:
    is_plane = scenario.domain.region or len(scenario.domain.size) == 2
    for name, velocity in scenario.model.advection.items():
        if is_plane and len(velocity) == 1:
            problem = f'a 2-D domain needs the velocity as [east, north], such as ["{velocity[0]}", 0].'
            raise InputError(problem, f"advection.{name}", scenario.model._file)
