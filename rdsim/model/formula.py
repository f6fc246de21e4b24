"""A formula is a number or the text of an expression, as a file holds it."""

from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from rdsim.errors import InputError
from rdsim.inputs.schema import number
from rdsim.model.expression import RANDOM, Apply, Expression, walk
from rdsim.model.parser import parse


def formula(value: Any) -> float | str:
    """A number, or the text of an expression that parses."""
    if isinstance(value, str):
        parsed = parse(value)
        return parsed if isinstance(parsed, float) else value
    if isinstance(value, list | tuple):
        raise InputError("expected one number or expression, not a list.")
    return number(value)


def tree(value: float | str | Apply) -> Expression:
    """The expression tree of a formula. A number or a tree is left as it is."""
    return parse(value) if isinstance(value, str) else value


def unparsed(expression: Expression) -> float | Apply:
    """An expression in a form that `tree` leaves as it is.

    A bare name would be parsed, and those that rdsim makes up have spaces.
    """
    return Apply("*", (1.0, expression)) if isinstance(expression, str) else expression


def field(value: Any) -> Any:
    """A formula, or an array with one value for each cell."""
    if not hasattr(value, "shape"):
        return formula(value)
    if np.asarray(value).dtype.kind not in "biuf":
        raise InputError(f"expected an array of numbers, not of {np.asarray(value).dtype}.")
    return value if value.shape else number(float(value))


Formula = Annotated[float | str, PlainValidator(formula), PlainSerializer(lambda value: value)]


def _velocity(value: Any) -> list[float | str]:
    parts = list(value) if isinstance(value, list | tuple) else [value]
    if len(parts) not in (1, 2):
        raise InputError('give the velocity as [east, north], as in ["wind", 0], or on a line as one expression.')
    return [formula(part) for part in parts]


Velocity = Annotated[list[float | str], PlainValidator(_velocity), PlainSerializer(lambda value: value)]


def is_random(value: Any) -> bool:
    """Whether a value is a formula that uses random()."""
    return isinstance(value, str) and RANDOM in walk(tree(value))
