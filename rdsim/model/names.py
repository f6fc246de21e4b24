"""The rules for names: which may be declared, which may be used where, and in what order."""

import graphlib
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping

from rdsim.errors import InputError, likeliest, suggest
from rdsim.model.expression import KEYWORDS, RANDOM, Apply, Expression, names_in, walk
from rdsim.model.functions import FUNCTIONS
from rdsim.model.parser import text_of
from rdsim.model.tokens import DIFFUSION, NAME, SPATIAL

COORDINATES = ("x", "y", "lon", "lat")
NUMBERS = {"pi": math.pi, "π": math.pi, "e": math.e}  # unless a model declares the name
BUILT_IN = (*COORDINATES, "t", "area", *NUMBERS)
RESERVED = ("x", "y", "t", "time", "area", "lon", "lat", "crs", "zone", *KEYWORDS)
RESERVED_PREFIXES = ("total_", "zone_", "arrival_", "cumulative_")


def check_declared(tables: Mapping[str, Iterable[str]]) -> None:
    """Refuse names that are malformed, reserved, or declared in two tables."""
    seen: dict[str, str] = {}
    for table, names in tables.items():
        for name in names:
            key = f"{table}.{name}"
            if not re.fullmatch(NAME, name) or len(name) > 100:
                problem = "a name is up to 100 letters, digits and _, and starts with a letter."
                raise InputError(problem, key, code="bad-name")
            if name in RESERVED or name.startswith(RESERVED_PREFIXES):
                problem = f"the name '{name}' is reserved. Rename it, say to '{name.capitalize()}'."
                raise InputError(problem, key, code="reserved-name")
            if seen.setdefault(name, table) != table:
                problem = f"'{name}' is also declared in [{seen[name]}]. Rename one of them."
                raise InputError(problem, key, code="duplicate-name")


def check_uses(
    table: str,
    expressions: Mapping[str, Expression],
    allowed: Collection[str],
    declared: Collection[str],
    constants: Collection[str] | None = None,
) -> None:
    """Refuse names that are not `allowed` in this table, and calls to anything `declared`.

    Only a scenario has `constants`, and may draw random numbers.
    """
    allowed = [*allowed, *(constants or ())]
    for name, expression in expressions.items():
        key = f"{table}.{name}"
        parts = list(walk(expression))
        for part in parts:
            if isinstance(part, str) and part not in allowed:
                code = "misplaced-name" if part in declared else "unknown-name"
                raise InputError(_why_not(part, allowed, declared), key, code=code)
            if isinstance(part, Apply) and part.operation in FUNCTIONS and part.operation in declared:
                problem = f"'{part.operation}' is declared in this model, so it is no longer a function."
                raise InputError(f"{problem} To multiply, write {part.operation}*(…).", key, code="misplaced-name")
        if constants is None and RANDOM in parts:
            problem = "random() makes a field, so it belongs in a scenario's [initial] or [parameters]."
            raise InputError(problem, key, code="misplaced-name")
        # A parameter e that was never declared must not pass for 2.718.
        powers = sum(isinstance(part, Apply) and part.operation == "^" and part.arguments[0] == "e" for part in parts)
        if parts.count("e") > powers and "e" not in (*declared, *(constants or ())):
            problem = "'e' is not declared. For the exponential, write e^(…) or exp(…)."
            raise InputError(problem, key, code="unknown-name")


def check_no_delays(
    expressions: Mapping[str, Expression], named: Mapping[str, Expression], state: Collection[str]
) -> None:
    """Refuse a delay or a shift, such as I(t - tau). But k(t - 5) is a product if k does not change.

    `named` are the parameters and definitions, and `state` the compartments.
    """
    changing = {"t", *state}
    for name in in_order("parameters", named):
        if changing & names_in(named[name]):
            changing.add(name)
    for key, expression in expressions.items():
        for part in walk(expression):
            if isinstance(part, Apply) and part.after in changing - {"t", "x", "y"}:
                raise InputError(
                    f"{part.after}({text_of(part)}) looks like a value at another time or place, and rdsim has no "
                    f"delays or shifts. A delay can be a compartment that is left at the rate 1/delay. "
                    f"To multiply, write {part.after}*({text_of(part)}).",
                    key,
                    code="delay",
                )


def in_order(table: str, expressions: Mapping[str, Expression]) -> list[str]:
    """The names in a table, each after all that it depends on. Circular formulas are refused."""
    needs = {}
    for name, expression in expressions.items():
        needs[name] = [part for part in walk(expression) if isinstance(part, str) and part in expressions]
    try:
        return list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        problem = f"this is circular: {' → '.join(cycle)}. Write one of them without the others."
        raise InputError(problem, f"{table}.{cycle[0]}", code="circular") from None


def _why_not(name: str, allowed: Collection[str], declared: Collection[str]) -> str:
    """Why a name cannot be used, and the likeliest fix."""
    if name in declared:
        return f"'{name}' cannot be used here, where only parameters and coordinates have values."
    if name in FUNCTIONS:
        return f"'{name}' is a function. Write {name}(…), with any power after the bracket."
    for other in allowed:
        if unicodedata.normalize("NFKC", other) == unicodedata.normalize("NFKC", name):
            return f"'{name}' looks like '{other}', but is typed with other characters. Use the same throughout."
    if name.lower() in SPATIAL:
        return SPATIAL[name.lower()]
    derivative = re.fullmatch(r"(?:Δ|d2)(.+)|(.+?)(?:_?xx|_?yy|ₓₓ)", name)
    if name in ("Δ", "dx", "dx2") or (derivative and (derivative[1] or derivative[2]) in declared):
        return f"'{name}' is not declared. {DIFFUSION}"
    factors = _factors(name, {*declared, *allowed} - {"e"})
    if factors:
        return f"'{name}' is not declared. To multiply, write {'*'.join(factors)}."
    choices = [other for other in allowed if other not in ("e", "π")]
    if likeliest(name, FUNCTIONS):  # A function may be offered as the one that was meant, but is never listed.
        choices += FUNCTIONS
    return f"'{name}' is not declared. Add it to the model's [parameters], or correct it. {suggest(name, choices)}"


def _factors(word: str, names: Collection[str]) -> list[str] | None:
    """The fewest names that spell a word."""
    spelt: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 100) + 1):
        ways = [[*first, word[cut:end]] for cut, first in spelt.items() if word[cut:end] in names]
        if ways:
            spelt[end] = min(ways, key=len)
    return spelt.get(len(word))
