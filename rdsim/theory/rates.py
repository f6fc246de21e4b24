"""The reaction terms of a system as functions of the state, and their derivatives.

A state is indexed [compartment] or [compartment, cell].
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Apply, Expression
from rdsim.model.system import System

_TINY = 1e-100


def rates(system: System, state: np.ndarray, terms: Sequence[Expression] | None = None) -> np.ndarray:
    """The values of the equations, or of other `terms`, in a state at t = 0."""
    values = system.values(state)
    terms = system.equations if terms is None else terms
    result = np.empty((len(terms), *state.shape[1:]), state.dtype)
    for index, term in enumerate(terms):
        result[index] = evaluate(term, values)
    return result


def jacobian(
    system: System,
    state: np.ndarray,
    terms: Sequence[Expression] | None = None,
    h: float = _TINY,
    columns: Any = slice(None),
) -> np.ndarray:
    """The Jacobian ∂ term / ∂ compartment, as [term, compartment, cell…], for all compartments or some `columns`.

    By the complex step, f′(u) = Im f(u + ih) / h: nothing is subtracted, so it is exact to round-off, and it
    spares every run the loading of a computer algebra system.
    """
    nudges = np.eye(len(state))[:, columns].reshape(len(state), -1, *[1] * (state.ndim - 1))
    slopes = rates(system, state[:, None] + 1j * h * nudges, terms).imag / h
    return np.where(np.abs(slopes) < _TINY**0.9, 0.0, slopes)  # What is left of higher powers of h is no slope.


def active_compartments(system: System) -> list[int]:
    """The numbers of the compartments that some rate depends on. The others, such as the dead, only keep count."""
    used = system.needed(system.equations)
    return [c for c, name in enumerate(system.model.compartments) if name in used]


def balanced(system: System, state: np.ndarray, precision: float = 1e-9) -> np.ndarray:
    """Whether each equation is zero beside the sizes of its own terms, [compartment, cell…].

    Each is judged alone: beside the largest rate in a state, a small compartment's would always pass for zero.
    """
    values = system.values(state)
    sizes = {name: np.abs(value) for name, value in values.items()}

    def size(part: Expression) -> Any:
        if not isinstance(part, Apply):
            return sizes[part] if isinstance(part, str) else abs(part)
        if part.operation in ("+", "-", "neg"):
            return sum(map(size, part.arguments))
        if part.operation == "*":
            return size(part.arguments[0]) * size(part.arguments[1])
        if part.operation == "/":
            return size(part.arguments[0]) / np.abs(evaluate(part.arguments[1], values))
        return np.abs(evaluate(part, values))

    with np.errstate(all="ignore"):
        for name, expression in system.variables.items():
            sizes[name] = size(expression)
        terms = np.array([np.broadcast_to(size(equation), state.shape[1:]) for equation in system.equations])
        # The slopes speak for a term such as log(u), which is zero without anything cancelling.
        scale = np.fmax(terms, np.nansum(np.abs(jacobian(system, state) * state), axis=1))
        residual = np.abs(rates(system, state))
        return (residual == 0) | ((residual <= precision * scale) & np.isfinite(scale))
