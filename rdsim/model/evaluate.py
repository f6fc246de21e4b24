"""Evaluates an expression on numbers or arrays with NumPy.

Zero wins every product and quotient that it leads: 0 × ∞ and 0 / 0 are 0. So S*I/N is 0 on empty land, however
it is bracketed. The compiled kernels (see `codegen`) follow the same rule.

Complex arguments are treated as a real value with an infinitesimal attached, which is how derivatives are taken.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rdsim.model.expression import Apply, Expression


def _mod(a: Any, b: Any) -> Any:
    """The remainder of a / b, with the sign of b. Where round-off would give it the other sign, it is 0."""
    rest = a - b * np.floor(np.real(np.divide(a, b)))
    return rest - np.real(rest) * (np.real(rest) * np.real(b) < 0)


def _test(compare: Callable[..., Any]) -> Callable[..., Any]:
    """An operation that is constant between its jumps, and so takes only the real parts. True is 1.0."""
    return lambda *arguments: compare(*(np.real(argument) for argument in arguments)) * 1.0


# The NumPy form of each operator and function.
_PLAIN: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": np.divide,
    "^": np.power,
    "neg": operator.neg,
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
    "and": _test(np.logical_and),
    "or": _test(np.logical_or),
    "not": _test(np.logical_not),
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "atan")},
    **{name: getattr(np, name) for name in ("sinh", "cosh", "tanh")},
    "ln": np.log,
    "floor": _test(np.floor),
    "ceil": _test(np.ceil),
    "mod": _mod,
    "abs": lambda a: np.where(np.real(a) < 0, -a, a),
    "min": np.minimum,
    "max": np.maximum,
    "where": lambda test, a, b: np.where(np.real(test) != 0, a, b),
}
# The same with zero winning, which is slower, and so is used only where the plain form gave NaN.
_CAREFUL = _PLAIN | {
    "*": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "/": lambda a, b: np.where(a == 0, 0.0, np.divide(a, b)),
}


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """The value of `expression`. It may be infinite or NaN; the caller knows what that means."""
    if not isinstance(expression, Apply):
        return _value(expression, values, _PLAIN)
    with np.errstate(all="ignore"):
        result = _value(expression, values, _PLAIN)
        if np.count_nonzero(np.isnan(result)):
            return _value(expression, values, _CAREFUL)
    return result


def _value(expression: Expression, values: Mapping[str, Any], operations: Mapping[str, Callable[..., Any]]) -> Any:
    """This is `fold`, written out because theory spends most of its time here."""
    if isinstance(expression, str):
        return values[expression]
    if not isinstance(expression, Apply):
        return float(expression)
    operation = operations[expression.operation]
    parts = expression.arguments
    if len(parts) == 2:
        return operation(_value(parts[0], values, operations), _value(parts[1], values, operations))
    return operation(*[_value(part, values, operations) for part in parts])
