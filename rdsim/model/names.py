"""The rules for names: which may be declared, which may be used where, and in what order."""

import graphlib
import re
from collections.abc import Collection, Iterable, Mapping

from rdsim.errors import InputError, suggest
from rdsim.model.expression import FUNCTIONS, KEYWORDS, Apply, Expression, walk
from rdsim.model.parser import NAME

COORDINATES = ("x", "y", "lon", "lat")
BUILT_IN = (*COORDINATES, "t", "pi", "area")
RESERVED = ("x", "y", "t", "time", "area", "lon", "lat", "crs", "zone", *KEYWORDS)
RESERVED_PREFIXES = ("total_", "zone_", "arrival_", "cumulative_")


def check_declared(tables: Mapping[str, Iterable[str]]) -> None:
    """Refuse names that are malformed, reserved, or declared in two tables."""
    seen: dict[str, str] = {}
    for table, names in tables.items():
        for name in names:
            key = f"{table}.{name}"
            if not re.fullmatch(NAME, name) or len(name) > 100:
                raise InputError("a name is up to 100 letters, digits and _, and starts with a letter.", key)
            if name in RESERVED or name.startswith(RESERVED_PREFIXES):
                raise InputError(f"the name '{name}' is reserved. Rename it, say to '{name.capitalize()}'.", key)
            if seen.setdefault(name, table) != table:
                raise InputError(f"'{name}' is also declared in [{seen[name]}]. Rename one of them.", key)


def check_uses(
    table: str, expressions: Mapping[str, Expression], allowed: Collection[str], declared: Collection[str]
) -> None:
    """Refuse names that are not `allowed` in this table, and calls to anything `declared`."""
    for name, expression in expressions.items():
        for part in walk(expression):
            if isinstance(part, str) and part not in allowed:
                raise InputError(_why_not(part, allowed, declared), f"{table}.{name}")
            if isinstance(part, Apply) and part.operation in FUNCTIONS and part.operation in declared:
                problem = f"'{part.operation}' is declared in this model, so it is no longer a function."
                raise InputError(f"{problem} To multiply, write {part.operation}*(…).", f"{table}.{name}")


def in_order(table: str, expressions: Mapping[str, Expression]) -> list[str]:
    """The names in a table, each after all that it depends on."""
    needs = {
        name: [part for part in walk(expression) if isinstance(part, str) and part in expressions]
        for name, expression in expressions.items()
    }
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        problem = f"this is circular: {' → '.join(cycle)}. Write one of them without the others."
        raise InputError(problem, f"{table}.{cycle[0]}") from None


def _why_not(name: str, allowed: Collection[str], declared: Collection[str]) -> str:
    if name in declared:
        return f"'{name}' cannot be used here, where only parameters and coordinates have values."
    if name in FUNCTIONS:
        return f"'{name}' is a function. Write {name}(…)."
    if name == "e":
        return "'e' is not declared. For the exponential, write exp(…)."
    for cut in range(1, len(name)):
        if name[:cut] in declared and name[cut:] in declared:
            return f"'{name}' is not declared. To multiply, write {name[:cut]}*{name[cut:]}."
    return f"'{name}' is not declared. Add it to the model's [parameters], or correct it. {suggest(name, allowed)}"
