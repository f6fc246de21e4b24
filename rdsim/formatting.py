"""Formats numbers, units and lists as a person would write them."""

import math
from collections.abc import Sequence


def figures(value: float, digits: int = 3) -> str:
    """`value` to about `digits` significant figures, with whole numbers in full: 63,291 and 0.094 and 5.5e-07."""
    if not math.isfinite(value) or not 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{float(f'{value:.{digits}g}'):,.15g}"
    return f"{value:,.0f}"


def in_bytes(count: float) -> str:
    return f"{figures(count / 1e6, 2)} MB" if count < 1e9 else f"{figures(count / 1e9, 2)} GB"


def labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def listed(items: Sequence[object], most: int = 5) -> str:
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def plural(unit: str) -> str:
    return f"{unit}s" if len(unit) > 2 and unit.isalpha() else unit


def quantity(value: float, unit: str, digits: int = 3) -> str:
    return f"{figures(value, digits)} {unit}".rstrip()


def give_or_take(value: float, uncertainty: float, unit: str) -> str:
    """A value with as many digits as its uncertainty deserves: 0.093958 ± 0.000012 km/month."""
    digits = (
        2 + math.floor(math.log10(abs(value))) - math.floor(math.log10(uncertainty)) if value and uncertainty else 6
    )
    return f"{figures(value, min(max(digits, 2), 9))} ± {quantity(uncertainty, unit, 2)}"
