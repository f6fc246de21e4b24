"""The range outside which a NetCDF variable's values are missing: valid_range, valid_min and valid_max (CF §2.5.1).

The limits apply to the values as they are stored, before scale_factor and add_offset.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rdsim.errors import notify


class ValidRange(NamedTuple):
    """The lowest and the highest valid value of a variable, as stored."""

    lowest: float
    highest: float
    dtype: np.dtype  # as which the stored bits are read: classic NetCDF has only signed integers

    def excludes(self, stored: np.ndarray) -> np.ndarray:
        """Whether each stored value lies outside the range."""
        values = stored.astype(self.dtype)
        return (values < self.lowest) | (values > self.highest)


def valid_range(attributes: Mapping[Any, Any], stored: np.dtype, name: str, path: Path) -> ValidRange | None:
    """The valid range of a variable that has not been decoded, if it has one."""
    if stored.kind not in "iuf" or not attributes.keys() & {"valid_range", "valid_min", "valid_max"}:
        return None
    try:
        limits = _limits(attributes)
    except ValueError:
        _note_ignored("is not two numbers", name, path)
        return None
    dtype = _read_as(stored, attributes, limits)
    if _are_unpacked(limits, stored, attributes):
        notify(
            "valid-range-unpacked",
            f"The valid range of '{name}' in {path} is in floats, though its values are packed as whole numbers. It is "
            "taken to apply after scale_factor and add_offset. If that keeps a code for missing data, add `nodata`.",
        )
        lowest, highest = _packed(limits, attributes)
    else:
        lowest, highest = (_as_stored(limit, stored, dtype) for limit in limits)
    if not lowest <= highest:
        _note_ignored("holds no value", name, path)
        return None
    return ValidRange(lowest, highest, dtype)


def _note_ignored(fault: str, name: str, path: Path) -> None:
    notify(
        "valid-range-ignored",
        f"The valid range of '{name}' in {path} {fault}, and is ignored. Give any code for missing data as `nodata`.",
    )


def _limits(attributes: Mapping[Any, Any]) -> list[Any]:
    """The lower and the upper limit, each in the type that the file gives it. One that is not given is infinite."""
    lowest, highest = np.ravel(attributes.get("valid_range", [-math.inf, math.inf]))
    if "valid_range" not in attributes:
        (lowest,) = np.ravel(attributes.get("valid_min", lowest))
        (highest,) = np.ravel(attributes.get("valid_max", highest))
    return [limit if isinstance(limit, np.number) else np.float64(limit) for limit in (lowest, highest)]


def _read_as(stored: np.dtype, attributes: Mapping[Any, Any], limits: list[Any]) -> np.dtype:
    """The type as which the stored bits are read.

    Integers are unsigned if `_Unsigned` says so or, by an older convention, if only then the range makes sense.
    """
    if stored.kind == "f":
        return stored
    signed = np.dtype(f"i{stored.itemsize}")
    unsigned = np.dtype(f"u{stored.itemsize}")
    if "_Unsigned" in attributes:
        return unsigned if str(attributes["_Unsigned"]).lower() == "true" else signed
    lowest, highest = limits
    if lowest >= 0 and highest.dtype.kind in "iu":
        is_beyond_signed = np.iinfo(signed).max < int(highest) <= np.iinfo(unsigned).max
        has_wrapped = highest < 0 and highest.itemsize == stored.itemsize
        if is_beyond_signed or has_wrapped:
            return unsigned
    return stored


def _are_unpacked(limits: list[Any], stored: np.dtype, attributes: Mapping[Any, Any]) -> bool:
    """Whether the limits are of the unpacked values, as their type shows. Against CF, some data sets give those."""
    is_packed = stored.kind in "iu" and (attributes.get("scale_factor", 1) != 1 or attributes.get("add_offset", 0) != 0)
    return bool(is_packed) and any(limit.dtype.kind == "f" and np.isfinite(limit) for limit in limits)


def _packed(limits: list[Any], attributes: Mapping[Any, Any]) -> list[float]:
    """The whole numbers that the limits would be packed as."""
    scale = float(attributes.get("scale_factor", 1))
    offset = float(attributes.get("add_offset", 0))
    packed = [float(np.rint((float(limit) - offset) / scale)) for limit in limits]
    return packed if scale > 0 else packed[::-1]


def _as_stored(limit: Any, stored: np.dtype, dtype: np.dtype) -> float:
    """A limit with the rounding of the values, or with their sign if it is stored as they are."""
    if stored.kind == "f":
        with np.errstate(over="ignore"):
            return float(limit.astype(stored))
    if limit.dtype.kind == stored.kind and limit.itemsize == stored.itemsize:
        return int(limit.astype(dtype))
    return limit.item()
