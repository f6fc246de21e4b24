"""What expressions depend on while every infected compartment is 0, judged by their form alone."""

from collections.abc import Iterable
from typing import TypeAlias

from rdsim.model.expression import Expression, fold
from rdsim.model.system import System

_Needs: TypeAlias = frozenset[str] | None
"""The constants that a value depends on, or None if it is sure to be 0."""


def names_without_infection(system: System, expressions: Iterable[Expression]) -> set[str]:
    """The constants that can change the value of some expressions. For "mu*K - beta*S*I", they are mu and K."""
    needs: dict[str, _Needs] = {name: frozenset([name]) for name in system.constants}
    needs["t"] = frozenset()
    for name in system.model.compartments:
        needs[name] = None if name in system.model.infected else frozenset()
    for name, expression in system.variables.items():
        needs[name] = fold(expression, needs, _of_number, _of_operation)
    return set[str]().union(*(fold(each, needs, _of_number, _of_operation) or () for each in expressions))


def _of_number(number: float) -> _Needs:
    return frozenset()


def _of_operation(operation: str, *parts: _Needs) -> _Needs:
    """Zero wins a product, and a quotient that it leads, as in `evaluate`."""
    if (operation == "*" and None in parts) or (operation == "/" and parts[0] is None):
        return None
    others = [part for part in parts if part is not None]
    if operation in ("+", "-", "neg") and not others:
        return None
    return frozenset[str]().union(*others)
