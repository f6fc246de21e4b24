"""Base classes for the model and scenario schemas: strict tables, whose errors say what to do."""

import math
import numbers
import re
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from rdsim.errors import InputError, suggest
from rdsim.inputs.toml import DECIMAL_COMMA


class Table(BaseModel):
    """A table of keys in a TOML file. It cannot be changed, and refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True, defer_build=True)


class Document(Table):
    """A whole model or scenario. Built in Python or read from disk, it raises InputError and not pydantic's own."""

    _file: Path | None = None

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise _translate(error, type(self)) from None


def unboxed(value: Any) -> Any:
    """The one value of an array or a DataArray that has no dimensions. Anything else stays as it is."""
    return np.asarray(value)[()] if getattr(value, "shape", None) == () else value


def number(value: Any) -> float:
    """A finite number, also from text or an array of no dimensions that holds one."""
    value = unboxed(value)
    if isinstance(value, str):
        if re.fullmatch(r"\s*[-+−]?[\d.]+,\d[\d,.eE+-]*\s*", value):
            raise InputError(f"'{value}' is not a number. {DECIMAL_COMMA}", code="wrong-type")
    elif isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number, not {_kind(value)}.", code="wrong-type")
    try:
        result = float(value.replace("−", "-") if isinstance(value, str) else value)
    except ValueError:
        raise InputError(f"expected a number, not {value[:40]!r}.", code="wrong-type") from None
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"must be a finite number, not {result}.", code="out-of-range")
    return result


def positive(value: Any) -> float:
    """A finite number greater than 0."""
    result = number(value)
    if result <= 0:
        raise InputError(f"must be greater than 0, not {result:g}.", code="out-of-range")
    return result


def non_negative(value: Any) -> float:
    """A finite number that is 0 or more."""
    result = number(value)
    if result < 0:
        raise InputError(f"must be 0 or more, not {result:g}.", code="out-of-range")
    return result


def whole_number(value: Any, lowest: int, highest: int) -> int:
    """A whole number within limits, also from 1e3 or from text that holds one."""
    is_exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    result = value if is_exact else number(value)
    if result % 1 or not lowest <= result <= highest:
        raise InputError(f"must be a whole number from {lowest:,} to {highest:,}, not {value}.", code="out-of-range")
    return int(result)


Number = Annotated[float, PlainValidator(number)]
Positive = Annotated[float, PlainValidator(positive)]
NonNegative = Annotated[float, PlainValidator(non_negative)]


def _kind(value: Any) -> str:
    """What a message calls a value of the wrong type."""
    if isinstance(value, Mapping):
        return "a table"
    return "a list" if isinstance(value, list | tuple) else repr(value)[:40]


def _translate(failure: ValidationError, document: type[BaseModel]) -> InputError:
    """The one of pydantic's errors that is most worth telling, in rdsim's words."""
    # A misspelt key is both unknown and missing, and "unknown" is the one that leads to the fix.
    error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    place = error["loc"]
    kind = error["type"]
    key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place).lstrip(".")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        if cause.file is None:
            cause.key = ".".join(part for part in (key, cause.key) if part).replace(".[", "[")
        else:
            cause.set_key_of_file(key)
        return cause
    if kind == "extra_forbidden":
        others = dict.fromkeys(_keys_at(document, place[:-1]))
        if place[-1] in others:
            return InputError(
                "this key does not go with the others here. The manual shows which do.", key, code="conflicting-keys"
            )
        return InputError(f"unknown key. {suggest(str(place[-1]), others)}", key, code="unknown-key")
    if kind == "missing":
        return InputError("this is required, and is missing. Add it.", key, code="missing-key")
    if kind in ("model_type", "dict_type"):
        return InputError(f"expected a table of keys, not {_kind(error['input'])}.", key, code="wrong-type")
    if kind in ("list_type", "tuple_type") and isinstance(error["input"], Mapping):
        return InputError(
            f"there can be several of these, so head each with double brackets: [[{key}]].", key, code="wrong-type"
        )
    wanted = error["msg"].replace("Input should be", "expected").replace("a valid ", "a ").replace("tuple", "list")
    code = "out-of-range" if kind in ("literal_error", "too_short") else "wrong-type"
    return InputError(f"{wanted}, not {_kind(error['input'])}.", key, code=code)


def _keys_at(annotation: Any, place: tuple[int | str, ...]) -> list[str]:
    """The keys allowed in the table found at `place`, looking through lists, tables of tables and options."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        fields = {field.alias or name: field for name, field in annotation.model_fields.items()}
        if not place:
            return list(fields)
        return _keys_at(fields[str(place[0])].annotation, place[1:]) if place[0] in fields else []
    rest = place[1:] if typing.get_origin(annotation) in (list, tuple, dict) else place
    return [key for inner in typing.get_args(annotation) for key in _keys_at(inner, rest)]
