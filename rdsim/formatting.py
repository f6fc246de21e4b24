"""Formats numbers, units and lists as a person would write them."""

import math
from collections.abc import Sequence


def figures(value: float, digits: int = 3) -> str:
    """`value` to about `digits` significant figures, with whole numbers in full: 63,291 and 0.094 and 5.5e-07."""
    if not math.isfinite(value) or not 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{float(f'{value:.{digits}g}'):,.15g}"
    return f"{value:,.0f}"


def in_bytes(count: float) -> str:
    """A size in MB or GB, to two figures."""
    return f"{figures(count / 1e6, 2)} MB" if count < 1e9 else f"{figures(count / 1e9, 2)} GB"


def labelled(name: str, unit: str) -> str:
    """A name with its unit in brackets, if it has one: "Area (km²)"."""
    return f"{name} ({unit})" if unit else name


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few items with commas between them, and how many more there are: "a, b and 7 more"."""
    shown = ", ".join(map(str, items[:most]))
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def plural(unit: str) -> str:
    """The plural of a unit that is a word, as "days". A symbol such as "km" stays as it is."""
    return f"{unit}s" if len(unit) > 2 and unit.isalpha() else unit


def quantity(value: float, unit: str, digits: int = 3) -> str:
    """A value to so many significant figures, followed by any unit."""
    return f"{figures(value, digits)} {unit}".rstrip()


def give_or_take(value: float, uncertainty: float, unit: str) -> str:
    """A value with as many digits as its uncertainty deserves: 0.093958 ± 0.000012 km/month."""
    digits = 6
    if value and uncertainty:
        digits = 2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(uncertainty))
    return f"{figures(value, min(max(digits, 2), 9))} ± {quantity(uncertainty, unit, 2)}"
