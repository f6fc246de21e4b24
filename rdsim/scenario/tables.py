"""The tables within a scenario file."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from rdsim.errors import InputError
from rdsim.inputs.schema import NonNegative, Number, Positive, Table, non_negative, number, positive
from rdsim.model.model import field

DEFAULT_TOLERANCE = 4e-4  # on a small rectangle; coasts and long fronts get a finer one
MAX_FRAMES = 100_000
MAX_FIXED_STEPS = 1_000_000_000


def _numbers(check: Callable[[Any], float], lengths: range, form: str) -> Callable[[Any], tuple[float, ...]]:
    def validate(value: Any) -> tuple[float, ...]:
        values = list(value) if isinstance(value, list | tuple | range | np.ndarray) else [value]
        if len(values) not in lengths:
            raise InputError(f"expected {form}, with a point and not a comma in decimals.")
        return tuple(check(value) for value in values)

    return validate


def _points(value: Any) -> tuple[tuple[float, ...], ...]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) < 2:
        raise InputError("expected two or more points, as in [[0, 10], [50, 20]].")
    return tuple(map(_numbers(number, range(2, 3), "each point as a pair"), value))


def _marks(value: Any) -> tuple[float, ...]:
    """NaN never has a value, so naming it changes nothing."""
    marks = value if isinstance(value, list | tuple) else [value]
    return tuple(number(mark) for mark in marks if mark == mark)


def local_path(value: Any) -> Any:
    if isinstance(value, str) and "://" in value:
        raise InputError("only local files are read. Download it, and give its path.")
    return Path(value.replace("\\", "/")).expanduser() if isinstance(value, str) else value


def _plain(value: Any) -> Any:
    """For the record in a result, where an array is known by its shape."""
    if isinstance(value, Table):
        return value.model_dump(mode="json", by_alias=True, exclude_none=True)
    return {"array": list(value.shape)} if hasattr(value, "shape") else value


def _table_or_field(table: type[Table]) -> PlainValidator:
    return PlainValidator(
        lambda value: table.model_validate(value) if isinstance(value, Mapping | table) else field(value)
    )


def _exactly_one(table: Table, *keys: str) -> None:
    if sum(getattr(table, key) is not None for key in keys) != 1:
        raise InputError(f"give exactly one of {', '.join(f'`{key}`' for key in keys[:-1])} and `{keys[-1]}`.")


LocalPath = Annotated[Path, BeforeValidator(local_path)]


class Raster(Table):
    raster: LocalPath
    scale: Number = 1.0
    fill: Number | None = None
    per: Literal["cell"] | None = None
    nodata: Annotated[Any, PlainValidator(_marks)] = None


class Shapes(Table):
    file: LocalPath
    layer: str | None = None
    select: dict[str, Any] = Field(default_factory=dict)


class Area(Shapes):
    buffer: Number = 0.0


FieldValue = Annotated[Raster | Any, _table_or_field(Raster), PlainSerializer(_plain, when_used="json")]
Place = Annotated[Area | Any, _table_or_field(Area), PlainSerializer(_plain, when_used="json")]


class Domain(Table):
    size: Annotated[Any, PlainValidator(_numbers(positive, range(1, 3), "a length or [x, y]"))] = None
    region: Annotated[Area | None, BeforeValidator(lambda r: {"file": r} if isinstance(r, str | Path) else r)] = None
    spacing: Positive
    towns: LocalPath | None = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        _exactly_one(self, "size", "region")
        if self.towns and not self.region:
            raise InputError("towns need a `region` to be placed in.", "towns")
        return self


class Introduction(Table):
    compartment: str
    amount: NonNegative
    at: Annotated[Any, PlainValidator(_numbers(number, range(1, 3), "x or [x, y]"))] = None
    lonlat: Annotated[Any, PlainValidator(_numbers(number, range(2, 3), "[longitude, latitude]"))] = None
    radius: NonNegative = 0.0
    time: NonNegative = 0.0
    source: str | None = Field(None, alias="from")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        _exactly_one(self, "at", "lonlat")
        if self.source == self.compartment:
            raise InputError("this must be another compartment than the one introduced.", "from")
        return self


class Barrier(Table):
    file: LocalPath | None = None
    layer: str | None = None
    select: dict[str, Any] = Field(default_factory=dict)
    line: Annotated[Any, PlainValidator(_points)] = None
    lonlat: Annotated[Any, PlainValidator(_points)] = None
    at: Number | None = None
    permeability: NonNegative = 0.0

    @model_validator(mode="after")
    def _one_course(self) -> Self:
        _exactly_one(self, "file", "line", "lonlat", "at")
        return self


class Move(Table):
    source: str = Field(alias="from")
    to: str | None = None
    fraction: FieldValue


class Intervention(Table):
    label: str = ""
    where: Place = None
    start: NonNegative | None = None
    end: Positive | None = None
    set: dict[str, FieldValue] | None = None
    time: Annotated[Any, PlainValidator(_numbers(non_negative, range(1, MAX_FRAMES), "a time or a list of them"))] = (
        None
    )
    move: Move | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        _exactly_one(self, "set", "move")
        if self.move and (self.time is None or self.start is not None or self.end is not None):
            raise InputError("a `move` happens at once: give its `time`, or a list of them, and no `start` or `end`.")
        if self.set is not None and self.time is not None:
            raise InputError("a `set` lasts: give its `start` and `end`, and no `time`.")
        if self.end is not None and self.end <= (self.start or 0):
            raise InputError("this must come after `start`.", "end")
        return self

    def holds_at(self, time: float) -> bool:
        return self.set is not None and (self.start or 0) <= time < (self.end or np.inf)


class ZoneFile(Shapes):
    label: str = "name"


class Time(Table):
    end: Positive
    save_every: Positive | None = None
    tolerance: Positive | None = None
    step: Positive | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.step and self.tolerance:
            raise InputError("give either `tolerance` (steps adapt) or `step` (they are fixed), and not both.")
        if self.tolerance and self.tolerance > 0.1:
            raise InputError("the limit is 0.1, as this is a relative error. Try 1e-4.", "tolerance")
        for key, limit, noun in (("save_every", MAX_FRAMES, "frames"), ("step", MAX_FIXED_STEPS, "steps")):
            if (interval := getattr(self, key)) and self.end / interval > limit:
                raise InputError(
                    f"this makes {self.end / interval:.3g} {noun}, and the limit is {limit:,}. "
                    f"Use {self.end / limit:.3g} or more.",
                    key,
                )
        return self


class Arrival(Table):
    compartment: str | None = None
    level: Positive | None = None


class Output(Table):
    dtype: Literal["float32", "float64"] = "float32"
    arrival: Arrival = Arrival()
    cumulative: bool = False
