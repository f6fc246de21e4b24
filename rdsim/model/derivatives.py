"""Differentiates expressions, for the Jacobian that the engine compiles. A jump counts as having no slope."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from rdsim.model.expression import Apply, Expression, rewritten
from rdsim.model.parser import parse
from rdsim.model.system import System

_PARTIALS = {  # by each argument in turn
    "+": ("1", "1"),
    "-": ("1", "-1"),
    "neg": ("-1",),
    "*": ("b", "a"),
    "/": ("1/b", "-a/b/b"),
    "^": ("b*a^(b - 1)", "a^b*log(a)"),
    "exp": ("exp(a)",),
    "log": ("1/a",),
    "ln": ("1/a",),
    "log10": (f"{1 / math.log(10)}/a",),
    "sqrt": ("0.5/sqrt(a)",),
    "sin": ("cos(a)",),
    "cos": ("-sin(a)",),
    "tan": ("1 + tan(a)^2",),
    "atan": ("1/(1 + a^2)",),
    "sinh": ("cosh(a)",),
    "cosh": ("sinh(a)",),
    "tanh": ("1 - tanh(a)^2",),
    "abs": ("1 - 2*(a < 0)",),
    "min": ("a <= b", "a > b"),
    "max": ("a >= b", "a < b"),
    "mod": ("1", "-floor(a/b)"),
}


def jacobian_of(system: System, rates: Sequence[Expression]) -> tuple[System, list[Expression]]:
    """The Jacobian of some rates as expressions, after a system that defines the names that they use.

    The entries are ∂ rate / ∂ compartment, row by row. Columns of zeros make the matrix square.
    """
    variables = dict(system.variables)
    columns = []
    for compartment in system.model.compartments:
        slopes: dict[str, Expression] = {compartment: 1.0}
        for name, expression in system.variables.items():
            slope = derivative(expression, slopes)
            if slope != 0:
                slope_name = f"{name} by {compartment}"
                variables[slope_name] = slope
                slopes[name] = slope_name
        columns.append([derivative(rate, slopes) for rate in rates])
    while len(columns) < len(rates):
        columns.append([0.0] * len(rates))
    entries = [entry for row in zip(*columns, strict=True) for entry in row]
    return replace(system, variables=variables), entries


def derivative(expression: Expression, slopes: Mapping[str, Expression]) -> Expression:
    """The derivative of an expression by the chain rule, given the slope of each name that has one."""
    if not isinstance(expression, Apply):
        return slopes.get(expression, 0.0) if isinstance(expression, str) else 0.0
    arguments = expression.arguments
    inner = [derivative(argument, slopes) for argument in arguments]
    if expression.operation == "where":
        return 0.0 if inner[1] == inner[2] == 0 else Apply("where", (arguments[0], *inner[1:]))
    named: Callable[..., Expression | None] = dict(zip("ab", arguments, strict=False)).get
    total: Expression = 0.0
    for partial, slope in zip(_PARTIALS.get(expression.operation, ()), inner, strict=False):
        if slope != 0:
            term = _product(rewritten(parse(partial), named), slope)
            total = term if total == 0 else Apply("+", (total, term))
    return total


def _product(factor: Expression, slope: Expression) -> Expression:
    """The product, without a factor of 1."""
    if factor == 1:
        return slope
    if slope == 1:
        return factor
    return Apply("*", (factor, slope))
