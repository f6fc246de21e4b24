"""The tree that an expression is parsed into."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias, TypeVar

Value = TypeVar("Value")

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
KEYWORDS = ("and", "or", "not")


@dataclass(frozen=True)
class Apply:
    """An operator or a function, and its arguments. Negation is called "neg"."""

    operation: str
    arguments: tuple["Expression", ...]
    # The name just before a bracket such as (t - 5), as if it were called.
    after: str = field(default="", compare=False)

    @cached_property
    def names(self) -> frozenset[str]:
        """See `names_in`. They are asked for again with every new set of parameters, so they are kept."""
        return frozenset(part for part in walk(self) if isinstance(part, str))


Expression: TypeAlias = float | str | Apply
"""A number, a name, or an operation."""


def walk(expression: Expression) -> Iterator[Expression]:
    """Every part of an expression, itself included."""
    pending = [expression]
    while pending:
        part = pending.pop()
        yield part
        if isinstance(part, Apply):
            pending.extend(part.arguments)


def names_in(expression: Expression) -> set[str]:
    """The names of the parameters, compartments and coordinates that an expression mentions."""
    if isinstance(expression, Apply):
        return set(expression.names)
    return {expression} if isinstance(expression, str) else set()


def fold(
    expression: Expression, names: Mapping[str, Value], number: Callable[[float], Value], apply: Callable[..., Value]
) -> Value:
    """Interpret an expression from its leaves up; `apply(operation, *arguments)` gives each step its meaning."""
    if isinstance(expression, Apply):
        return apply(expression.operation, *[fold(part, names, number, apply) for part in expression.arguments])
    return names[expression] if isinstance(expression, str) else number(expression)


def rewritten(expression: Expression, replacement: Callable[[Expression], Expression | None]) -> Expression:
    """A copy of an expression, with each outermost part replaced for which `replacement` gives another."""
    other = replacement(expression)
    if other is not None:
        return other
    if isinstance(expression, Apply):
        return Apply(expression.operation, tuple(rewritten(part, replacement) for part in expression.arguments))
    return expression


RANDOM = Apply("random", ())
