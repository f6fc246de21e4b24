"""The units that rdsim can convert between."""

from collections.abc import Mapping

DAYS = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
KILOMETRES = {"km": 1.0, "m": 0.001, "mile": 1.609344}

_SPELLINGS = {"kilometre": "km", "kilometer": "km", "metre": "m", "meter": "m", "mi": "mile", "yr": "year", "d": "day"}


def size_of(unit: str, sizes: Mapping[str, float]) -> float | None:
    singular = unit.strip().lower().removesuffix("s")
    return sizes.get(_SPELLINGS.get(singular, singular))
