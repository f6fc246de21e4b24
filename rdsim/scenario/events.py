"""The tables of a scenario that say what happens: introductions, interventions and jumps."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from rdsim.errors import InputError
from rdsim.inputs.schema import NonNegative, Positive, Table, non_negative, number
from rdsim.scenario.sources import Area, FieldValue, JoinedArea, Place, TableFile, place
from rdsim.scenario.values import AS_PLAIN, LaterMoment, Moment, Name, exactly_one, moment, numbers

_MOST_TIMES = 100_000

ColumnOrNumber = Annotated[Any, PlainValidator(lambda value: value if isinstance(value, str) else non_negative(value))]


class Introduction(Table):
    """One of `[[introductions]]`: an amount put into a compartment at one place and time."""

    compartment: str
    amount: NonNegative
    at: Annotated[Any, PlainValidator(numbers(number, range(1, 3), "x or [x, y]"))] = None
    lonlat: Annotated[Any, PlainValidator(numbers(number, range(2, 3), "[longitude, latitude]"))] = None
    radius: NonNegative = 0.0
    time: Moment = 0.0
    source: str | None = Field(None, alias="from")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        exactly_one(self, "at", "lonlat")
        return self


class Move(Table):
    """A fraction or an amount that a campaign moves from one compartment to another or, without `to`, removes."""

    source: str = Field(alias="from")
    to: str | None = None
    fraction: FieldValue = None
    amount: NonNegative | None = None

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        exactly_one(self, "fraction", "amount")
        return self


class Intervention(Table):
    """One of `[[interventions]]`: parameters that are `set` for a period, or a `move` at some times."""

    label: str = ""
    where: Place = None
    start: Moment | None = None
    end: LaterMoment | None = None
    set: dict[str, FieldValue] | None = None
    time: Annotated[Any, PlainValidator(numbers(moment, range(1, _MOST_TIMES), "a time or a list of them"))] = None
    move: Move | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        exactly_one(self, "set", "move")
        has_period = self.start is not None or self.end is not None
        if self.move and (self.time is None or has_period):
            problem = "a `move` happens at once: give its `time`, or a list of them, and no `start` or `end`."
            raise InputError(problem, code="conflicting-keys" if has_period else "missing-key")
        if self.set is not None and self.time is not None:
            raise InputError("a `set` lasts: give its `start` and `end`, and no `time`.", code="conflicting-keys")
        if self.end is not None and self.end <= (self.start or 0):
            raise InputError("this must come after `start`.", "end", code="out-of-range")
        return self

    def holds_at(self, time: float) -> bool:
        """Whether this sets parameters, and is in force at a time."""
        return self.set is not None and (self.start or 0) <= time < (self.end or np.inf)


class Jump(Table):
    """One of `[[jumps]]`: the rate at which a compartment makes long-distance jumps, and where they land."""

    compartment: str
    rate: FieldValue
    distance: Positive | None = None
    weight: FieldValue = 1.0


class DatedRows(TableFile):
    """A table of data whose rows each have a time.

    `time` is a column, or one time for every row. By default the column is found by its heading.
    """

    time: Annotated[Any, PlainValidator(lambda value: value if isinstance(value, str) else moment(value))] = None
    time_unit: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None


class CaseTable(DatedRows):
    """A table of cases, as in `[observed]`, each placed by its coordinates or by its district."""

    where: JoinedArea | None = None
    lon: Name | None = None
    lat: Name | None = None
    x: Name | None = None
    y: Name | None = None
    amount: ColumnOrNumber = None


class IntroductionTable(CaseTable):
    """An entry of `[[introductions]]` that introduces each case of a table."""

    compartment: str
    source: str | None = Field(None, alias="from")
    radius: NonNegative = 0.0
    until: Moment | None = None


class TableMove(Move):
    """The `move` of a table of campaigns, whose fraction or amount may be a column."""

    fraction: ColumnOrNumber = None
    amount: ColumnOrNumber = None


def _rows_place(value: Any) -> Any:
    is_joined = isinstance(value, JoinedArea) or (isinstance(value, Mapping) and "join" in value)
    return JoinedArea.model_validate(value) if is_joined else place(value)


class CampaignTable(DatedRows):
    """An entry of `[[interventions]]` that makes a campaign of each row of a table."""

    label: str = ""
    where: Annotated[JoinedArea | Area | Any, PlainValidator(_rows_place), AS_PLAIN] = None
    move: TableMove


def _one_or_rows(one: type[Table], rows: type[Table]) -> PlainValidator:
    """A validator for an entry that is of the kind `rows` if it names a `table`, and else of the kind `one`."""

    def validate(value: Any) -> Table:
        has_rows = isinstance(value, rows) or (isinstance(value, Mapping) and "table" in value)
        return (rows if has_rows else one).model_validate(value)

    return PlainValidator(validate)


AnyIntroduction = Annotated[Introduction | IntroductionTable, _one_or_rows(Introduction, IntroductionTable), AS_PLAIN]
AnyIntervention = Annotated[Intervention | CampaignTable, _one_or_rows(Intervention, CampaignTable), AS_PLAIN]
