"""The tables of a scenario that name a file of data: a raster, shapes, or a value for each district."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from rdsim.errors import InputError
from rdsim.inputs.schema import Number, Table, number
from rdsim.inputs.tables.options import TableOptions, crs_name, decimal_mark, header_rows
from rdsim.model.formula import field
from rdsim.scenario.values import AS_PLAIN, LocalPath, Name, TablePath, exactly_one


def _marks(value: Any) -> tuple[float, ...]:
    """The numbers of `nodata`. NaN is left out, as it is never a value anyway."""
    marks = value if isinstance(value, list | tuple) else [value]
    return tuple(number(mark) for mark in marks if mark == mark)


def _classes(value: Any) -> dict[str, float]:
    if not isinstance(value, Mapping) or not value:
        raise InputError("expected a value for each class, as in { 10 = 0.05, 50 = 0.3 }.", code="wrong-type")
    return {f"{number(code):.15g}": number(each) for code, each in value.items()}


Join = Annotated[dict[str, Name], Field(min_length=1)]
"""The column of a table that matches each of some attributes of shapes."""


def _band(value: Any) -> int | str:
    """The number of a band, or else its name, which may have been written as a date."""
    return value if type(value) is int else str(value)


class Raster(Table):
    """A field that is read from a raster, with how to read it."""

    raster: LocalPath
    scale: Number = 1.0
    fill: Number | None = None
    per: Literal["cell"] | None = None
    nodata: Annotated[Any, PlainValidator(_marks)] = None
    variable: str | None = None
    band: Annotated[Any, PlainValidator(_band)] = None
    classes: Annotated[Any, PlainValidator(_classes)] = None


class Shapes(Table):
    """A file of shapes, with any layer and any selection of its features."""

    file: LocalPath
    layer: str | None = None
    select: dict[str, Any] = Field(default_factory=dict)


class Area(Shapes):
    """The ground that some shapes cover, widened by a `buffer`."""

    buffer: Number = 0.0


class JoinedArea(Area):
    """Shapes that the rows of a table are matched to by name."""

    join: Join


class TableKeys(Table):
    """The keys that go with a `table` wherever one is named."""

    sheet: Name | None = None
    header: Annotated[Any, PlainValidator(header_rows)] = None
    decimal: Annotated[Any, PlainValidator(decimal_mark)] = None
    crs: Annotated[Any, PlainValidator(crs_name)] = None

    def options(self) -> TableOptions:
        """The options that these keys give for reading the table. A `time` that is a number names no column."""
        given: dict[str, Any] = {
            option.name: getattr(self, option.name, None) for option in dataclasses.fields(TableOptions)
        }
        given = {name: value for name, value in given.items() if isinstance(value, str | tuple)}
        return TableOptions(**given)


class TableFile(TableKeys):
    """A table of data, and how to read it."""

    table: TablePath


class DistrictValues(Shapes, TableKeys):
    """A field with a value or a count for each district, from an attribute of the shapes or from a joined table."""

    attribute: Name | None = None
    table: TablePath = None
    join: Join | None = None
    column: Name | None = None
    per: Literal["feature"] | None = None
    fill: Number | None = None
    scale: Number = 1.0

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        exactly_one(self, "attribute", "table")
        if self.table is not None and not (self.join and self.column):
            raise InputError(
                'a `table` needs its `column`, and a `join` such as { name = "Ward" }: attribute = column.',
                code="missing-key",
            )
        if self.attribute and (self.join or self.column or self.sheet or self.header):
            raise InputError(
                "`join`, `column`, `sheet` and `header` go with a `table`, and not with an `attribute`.",
                code="conflicting-keys",
            )
        return self


def _field_value(value: Any) -> Any:
    """A field as a scenario may give it: a raster, values by district, or a number, an expression or an array."""
    if not isinstance(value, Mapping):
        return value if isinstance(value, Raster | DistrictValues) else field(value)
    of_districts = "raster" not in value and value.keys() & {"file", "attribute", "table"}
    return (DistrictValues if of_districts else Raster).model_validate(value)


def place(value: Any) -> Any:
    """The value of `where`: an area of shapes, or a field that is not 0 in the place."""
    return Area.model_validate(value) if isinstance(value, Mapping | Area) else field(value)


FieldValue = Annotated[Raster | DistrictValues | Any, PlainValidator(_field_value), AS_PLAIN]
Place = Annotated[Area | Any, PlainValidator(place), AS_PLAIN]
