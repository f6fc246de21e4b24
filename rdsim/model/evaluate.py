"""Evaluates an expression on numbers or arrays with NumPy.

Zero wins every product and quotient that it leads: 0 × ∞ and 0 / 0 are 0. So S*I/N is 0 on empty land, however
it is bracketed. The compiled kernels (see `codegen`) follow the same rule.

Complex arguments are treated as a real value with an infinitesimal attached, which is how derivatives are taken.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rdsim.model.expression import Expression, fold


def _mod(a: Any, b: Any) -> Any:
    """Round-off may not give it the sign that b lacks."""
    rest = a - b * np.floor(np.real(np.divide(a, b)))
    return rest - np.real(rest) * (np.real(rest) * np.real(b) < 0)


def _test(compare: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: compare(*(np.real(argument) for argument in arguments)) * 1.0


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
_CAREFUL = _PLAIN | {
    "*": lambda a, b: np.where((a == 0) | (b == 0), 0.0, a * b),
    "/": lambda a, b: np.where(a == 0, 0.0, np.divide(a, b)),
}


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """The value of `expression`. It may be infinite or NaN; the caller knows what that means."""
    with np.errstate(all="ignore"):
        result = fold(expression, values, float, lambda name, *arguments: _PLAIN[name](*arguments))
        if np.isnan(result).any():
            return fold(expression, values, float, lambda name, *arguments: _CAREFUL[name](*arguments))
    return result
