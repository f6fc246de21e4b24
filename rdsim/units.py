"""The units that rdsim can convert between."""

from collections.abc import Iterable, Mapping

from rdsim.errors import InputError, suggest

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
KILOMETRES = {"km": 1.0, "m": 0.001, "mile": 1.609344}

_SPELLINGS = {"kilometre": "km", "kilometer": "km", "metre": "m", "meter": "m", "mi": "mile", "yr": "year", "d": "day"}


def size_of(unit: str, sizes: Mapping[str, float]) -> float | None:
    """The size of a unit in `DAYS` or in `KILOMETRES`, however it is spelt. None if it is not there."""
    return sizes.get(unit_among([unit], sizes) or "")


def unit_among(words: Iterable[str], sizes: Mapping[str, float]) -> str | None:
    """The first word that is one of these units, in rdsim's spelling."""
    for word in words:
        singular = word.strip().lower().removesuffix("s")
        name = _SPELLINGS.get(singular, singular)
        if name in sizes:
            return name
    return None


def unit_given(unit: str | None, sizes: Mapping[str, float], option: str) -> str | None:
    """The unit that the user gave, if any, in rdsim's spelling. `option` names the setting in an error."""
    if not unit:
        return None
    name = unit_among([unit], sizes)
    if name is None:
        raise InputError(f"{option}: unknown unit '{unit}'. {suggest(unit, sizes)}", code="unknown-name")
    return name
