"""The tables of a scenario that say where and for how long: its domain, barriers, zones, time and output."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from rdsim.clock import as_date
from rdsim.errors import InputError
from rdsim.inputs.schema import NonNegative, Number, Positive, Table, number, positive
from rdsim.inputs.tables.reading import table_source
from rdsim.scenario.edges import edge_conditions
from rdsim.scenario.sources import Area, Shapes, TableFile
from rdsim.scenario.values import AS_PLAIN, LaterMoment, LocalPath, exactly_one, numbers

DEFAULT_TOLERANCE = 4e-4  # on a small rectangle; coasts, long fronts and seasons get a finer one
MAX_FRAMES = 100_000
MAX_FIXED_STEPS = 1_000_000_000


def _points(value: Any) -> tuple[tuple[float, ...], ...]:
    if not isinstance(value, list | tuple | np.ndarray) or len(value) < 2:
        raise InputError("expected two or more points, as in [[0, 10], [50, 20]].", code="wrong-type")
    return tuple(map(numbers(number, range(2, 3), "each point as a pair"), value))


def _towns(value: Any) -> Any:
    if value is None:
        return None
    return TableFile.model_validate(value) if isinstance(value, Mapping | TableFile) else table_source(value)


def calendar_start(value: Any) -> datetime.datetime | None:
    """The value of `time.start` as a date, or None if the scenario has no calendar."""
    if value is not None and as_date(value) is None:
        raise InputError("expected the date of time 0, written like 2010-01-01.", code="wrong-type")
    return as_date(value)


def _region(value: Any) -> Any:
    """A bare path stands for a table with that `file`."""
    return {"file": value} if isinstance(value, str | Path) else value


class Domain(Table):
    """`[domain]`: a line, a rectangle or a region, with the size of its cells and its boundary conditions."""

    size: Annotated[Any, PlainValidator(numbers(positive, range(1, 3), "a length or [x, y]"))] = None
    region: Annotated[Area | None, BeforeValidator(_region)] = None
    spacing: Positive
    edges: Annotated[Any, PlainValidator(lambda value: edge_conditions(value))] = None
    towns: Annotated[TableFile | Any, PlainValidator(_towns), AS_PLAIN] = None

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        exactly_one(self, "size", "region")
        if self.towns and not self.region:
            raise InputError("towns need a `region` to be placed in.", "towns", code="conflicting-keys")
        return self


class Barrier(Table):
    """One of `[[barriers]]`: the course of a river or a fence, and its permeability."""

    file: LocalPath | None = None
    layer: str | None = None
    select: dict[str, Any] = Field(default_factory=dict)
    line: Annotated[Any, PlainValidator(_points)] = None
    lonlat: Annotated[Any, PlainValidator(_points)] = None
    at: Number | None = None
    permeability: NonNegative = 0.0

    @model_validator(mode="after")
    def _one_course(self) -> Self:
        exactly_one(self, "file", "line", "lonlat", "at")
        return self


class ZoneFile(Shapes):
    """`[zones]`: the shapes to report totals for, and the attribute that names each."""

    label: str = "name"


class Time(Table):
    """`[time]`: the calendar, the end of the run, the interval between frames, and the tolerance or fixed step."""

    start: Annotated[Any, PlainValidator(calendar_start)] = None
    end: LaterMoment
    save_every: Positive | None = None
    tolerance: Positive | None = None
    step: Positive | None = None

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        if self.step and self.tolerance:
            raise InputError(
                "give either `tolerance` (steps adapt) or `step` (they are fixed), and not both.",
                code="conflicting-keys",
            )
        if self.tolerance and self.tolerance > 0.1:
            raise InputError(
                "the limit is 0.1, as this is a relative error. Try 1e-4.", "tolerance", code="out-of-range"
            )
        for key, limit, noun in (("save_every", MAX_FRAMES, "frames"), ("step", MAX_FIXED_STEPS, "steps")):
            interval = getattr(self, key)
            if interval and self.end / interval > limit:
                raise InputError(
                    f"this makes {self.end / interval:.3g} {noun}, and the limit is {limit:,}. "
                    f"Use {self.end / limit:.3g} or more.",
                    key,
                    code="too-large",
                )
        return self


class Arrival(Table):
    """`output.arrival`: the compartment, and the density of it, that marks a cell as reached."""

    compartment: str | None = None
    level: Positive | None = None


class Output(Table):
    """`[output]`: the precision of saved frames, what counts as arrival, and whether to count new infections."""

    dtype: Literal["float32", "float64"] = "float32"
    arrival: Arrival = Arrival()
    cumulative: bool = False
