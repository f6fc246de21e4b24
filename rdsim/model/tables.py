"""The small tables of a model file: its units, a parameter, a transition and a printed speed."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rdsim.errors import InputError
from rdsim.inputs.schema import Number, Table
from rdsim.model.formula import Formula, formula


class Units(Table):
    time: str = ""
    length: str = ""
    compartments: Literal["density", "proportion"] = "density"

    @field_validator("time")
    @classmethod
    def _singular(cls, unit: str) -> str:
        # Plural units, and anything "since" a date, make xarray turn times into dates.
        if "since" in unit:
            raise InputError('give the unit alone, such as "day".')
        return unit.strip().removesuffix("s") if len(unit.strip()) > 3 else unit.strip()


class Parameter(Table):
    value: Formula
    description: str = ""

    @model_validator(mode="before")
    @classmethod
    def _bare_value(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Parameter) else {"value": formula(given)}


class WrittenTransition(Table):
    source: str | None = Field(None, alias="from")
    to: str | None = None
    rate: Formula

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.source == self.to:
            raise InputError("give `from` for a death, `to` for a birth, or two different compartments for a move.")
        return self


def equations_of(transitions: list[WrittenTransition]) -> dict[str, float | str]:
    """Compartments come in the order in which they are first named."""
    terms: dict[str, list[str]] = {}
    for each in transitions:
        for name, sign in ((each.source, "-"), (each.to, "+")):
            if name is not None:
                terms.setdefault(name, []).append(f"{sign} ({each.rate})")
    return {name: " ".join(parts).removeprefix("+ ") for name, parts in terms.items()}


class PrintedSpeed(Table):
    value: Number
    note: str = ""
