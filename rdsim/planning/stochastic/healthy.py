"""Finds out whether life without infection is linear, so that cells may sleep, and with what rates."""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import fold
from rdsim.model.system import System
from rdsim.model.transitions import Transition
from rdsim.stochastic.process import Healthy

Form: TypeAlias = frozenset[str]
"""What a value is a sum of multiples of: compartments, ONE, and OTHER for anything not linear. Zero is empty."""

ZERO = Form()
ONE = Form({"1"})
OTHER = Form({"?"})

ALWAYS_AWAKE = Healthy(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros((0, 0, 0)))


def without_infection(
    system: System, channels: Sequence[Transition], changing: Collection[str]
) -> list[tuple[Transition, Form]]:
    """The channels that can fire while nobody is infected, each with the form of its rate then.

    `changing` names the constants of the system that stand for fields which change with t.
    """
    model = system.model
    forms = {name: ONE if np.any(value) else ZERO for name, value in system.constants.items()}
    forms |= dict.fromkeys(["t", *changing], OTHER)
    forms |= {name: ZERO if name in model.infected else Form({name}) for name in model.compartments}
    for name, expression in system.variables.items():
        forms[name] = fold(expression, forms, _form_of_number, _form)
    found = [(each, fold(each.rate, forms, _form_of_number, _form)) for each in channels]
    return [(each, form) for each, form in found if form != ZERO]


def healthy_life(system: System, channels: Sequence[tuple[Transition, Form]], grid: Grid) -> Healthy:
    """The linear system that a sleeping cell follows, given the channels that fire `without_infection`."""
    model = system.model
    healthy = [name for name in model.compartments if name not in model.infected]
    if not (healthy and model.infected and all(_is_linear(*channel, model.infected) for channel in channels)):
        return ALWAYS_AWAKE
    values = system.values([float(name in healthy) for name in model.compartments])
    rated: list[tuple[Transition, Any]] = [(each, evaluate(each.rate, values)) for each, _ in channels]
    if not all(np.all(np.isfinite(rate) & (rate >= 0)) for _, rate in rated):
        return ALWAYS_AWAKE  # The solver will say what is wrong, if it comes to matter.

    samples, kind = _kinds_of_cell([rate for each, rate in rated if each.source and np.ndim(rate)])
    births = np.zeros((len(healthy), grid.land.size))
    Q = np.zeros((len(samples), len(healthy), len(healthy)))
    for each, rate in rated:
        if each.source is None:
            births[healthy.index(str(each.target))] += grid.spread(rate).ravel() * grid.cell_area
            continue
        row = healthy.index(each.source)
        by_kind = rate[samples] if np.ndim(rate) else rate
        Q[:, row, row] -= by_kind
        if each.target:
            Q[:, row, healthy.index(each.target)] += by_kind
    rows = np.array([model.compartments.index(name) for name in healthy], np.int64)
    return Healthy(rows, births, grid.spread(kind).astype(np.int64).ravel(), Q)


def _is_linear(channel: Transition, form: Form, infected: Collection[str]) -> bool:
    """Whether it is births at a constant rate, or each individual's own chance, and stays healthy and in its cell."""
    return form == {channel.source or "1"} and channel.source != channel.target and channel.target not in infected


def _kinds_of_cell(rates: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Group the cells that have the same rates: one cell of each group, and each cell's group."""
    if not rates:
        return np.zeros(1, int), np.zeros(1, int)
    _, samples, kind = np.unique(np.column_stack(rates), axis=0, return_index=True, return_inverse=True)
    return samples, kind.ravel()


def _form_of_number(number: float) -> Form:
    return ONE if number else ZERO


def _form(operation: str, *parts: Form) -> Form:
    """The form of an operation's value. Zero wins a product, and a quotient that it leads, as in `evaluate`."""
    first = parts[0]
    last = parts[-1]
    if operation in ("+", "-", "neg"):
        return first | last
    if (operation in ("*", "/") and not first) or (operation == "*" and not last):
        return ZERO
    if operation in ("*", "/") and last == ONE:
        return first
    if operation == "*" and first == ONE:
        return last
    if operation == "where" and (first <= ONE or not parts[1] | last):
        return parts[1] | last
    return ONE if all(part <= ONE for part in parts) else OTHER
