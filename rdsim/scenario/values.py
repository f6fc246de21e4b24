"""The kinds of value that a scenario's keys take: lists of numbers, times that may be dates, paths and tables."""

import datetime
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from rdsim.clock import Clock, as_date
from rdsim.errors import InputError
from rdsim.inputs.schema import Table, non_negative, unboxed
from rdsim.inputs.tables.reading import table_source
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.text import local_path

_DATE_LIKE = re.compile(r"([^e]*[-/.]){2}[^e]*|.*[A-Za-z]{3}.*\d{4}")


class Dated(float):
    """A time that was given as a date. It keeps that, so that it can follow a change of the calendar or the model."""

    date: datetime.datetime


def timed(value: Any, clock: Clock) -> Any:
    """A date, or each one in a list, as a time on the clock. Anything else stays as it is."""
    if isinstance(value, list | tuple) or (hasattr(value, "ndim") and value.ndim):
        return [timed(item, clock) for item in value]
    date = as_date(unboxed(value))
    if date is None:
        if type(value) in (int, float):
            clock.note_year(value)
        return value
    time = Dated(clock.time_of(date))
    if time < 0:
        raise InputError(
            f"{date:%Y-%m-%d} comes before time.start, which is {clock.start:%Y-%m-%d}.", code="out-of-range"
        )
    time.date = date
    return time


def moment(value: Any) -> float:
    """A time of 0 or more. A date must have been through `timed` already."""
    if isinstance(value, str) and _DATE_LIKE.fullmatch(value[:40].strip()):
        raise InputError(f"'{value[:40]}' is no number. Write a date like 2016-12-31.", code="wrong-type")
    return value if isinstance(value, Dated) else non_negative(value)


def later_moment(value: Any) -> float:
    """A time after 0."""
    time = moment(value)
    if time == 0:
        problem = "must be later than time.start." if isinstance(time, Dated) else "must be greater than 0, not 0."
        raise InputError(problem, code="out-of-range")
    return time


def numbers(check: Callable[[Any], float], lengths: range, form: str) -> Callable[[Any], tuple[float, ...]]:
    """A validator for a list of numbers, or one alone. Each must pass `check`, and `form` shows how to write them."""

    def validate(value: Any) -> tuple[float, ...]:
        values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
        if len(values) not in lengths:
            raise InputError(f"expected {form}, with a point and not a comma in decimals.", code="wrong-type")
        return tuple(check(value) for value in values)

    return validate


def exactly_one(table: Table, *keys: str) -> None:
    """Refuse a table that has none of these keys, or more than one."""
    given = [key for key in keys if getattr(table, key) is not None]
    if len(given) != 1:
        *others, last = (f"`{key}`" for key in keys)
        problem = f"give exactly one of {', '.join(others)} and {last}."
        raise InputError(problem, code="conflicting-keys" if given else "missing-key")


def _plain(value: Any) -> Any:
    """A value as a result records it, where an array or a pandas table is known only by its shape."""
    if isinstance(value, Table):
        return value.model_dump(mode="json", by_alias=True, exclude_none=True)
    if isinstance(value, Sheet):
        return {"array": [len(value.rows), len(value.header)]}
    return {"array": list(value.shape)} if hasattr(value, "shape") else value


AS_PLAIN = PlainSerializer(_plain, when_used="json")

Moment = Annotated[float, PlainValidator(moment)]
LaterMoment = Annotated[float, PlainValidator(later_moment)]
LocalPath = Annotated[Path, BeforeValidator(local_path)]
TablePath = Annotated[Any, PlainValidator(table_source), AS_PLAIN]
Name = Annotated[str, BeforeValidator(lambda name: str(name) if type(name) is int else name)]
"""The name of a column, a sheet or an attribute. One such as 2020 may be written without quotes."""
