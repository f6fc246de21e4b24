"""The small tables of a model file: its units, a parameter, a transition and a printed speed."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rdsim.errors import InputError
from rdsim.inputs.schema import Number, Table
from rdsim.model.formula import Formula, formula


class Units(Table):
    """A model's [units]: of time, of length, and whether its compartments are densities or proportions."""

    time: str = ""
    length: str = ""
    compartments: Literal["density", "proportion"] = "density"

    @field_validator("time")
    @classmethod
    def _singular(cls, unit: str) -> str:
        # Plural units, and anything "since" a date, make xarray turn times into dates.
        if "since" in unit:
            raise InputError('give the unit alone, such as "day".')
        unit = unit.strip()
        return unit.removesuffix("s") if len(unit) > 3 else unit


class Parameter(Table):
    """An entry of [parameters]: a bare value, or a table with a value and a description."""

    value: Formula
    description: str = ""

    @model_validator(mode="before")
    @classmethod
    def _bare_value(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping | Parameter) else {"value": formula(given)}


class WrittenTransition(Table):
    """An entry of [[transitions]]: a move between two compartments, a birth or a death, with its rate."""

    source: str | None = Field(None, alias="from")
    to: str | None = None
    rate: Formula

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if self.source == self.to:
            raise InputError("give `from` for a death, `to` for a birth, or two different compartments for a move.")
        return self


def equations_of(transitions: list[WrittenTransition]) -> dict[str, float | str]:
    """The equations that some transitions add up to, in the order in which the compartments are first named."""
    terms: dict[str, list[str]] = {}
    for each in transitions:
        for name, sign in ((each.source, "-"), (each.to, "+")):
            if name is not None:
                terms.setdefault(name, []).append(f"{sign} ({each.rate})")
    return {name: " ".join(parts).removeprefix("+ ") for name, parts in terms.items()}


class PrintedSpeed(Table):
    """The wave speed that a model's source paper prints, for `validate` to show beside its own."""

    value: Number
    note: str = ""
