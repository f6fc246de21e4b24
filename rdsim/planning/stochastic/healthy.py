"""Finds out whether life without infection is linear, so that cells may sleep, and with what rates."""

from collections.abc import Sequence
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

ZERO, ONE, OTHER = Form(), Form({"1"}), Form({"?"})

ALWAYS_AWAKE = Healthy(np.zeros(0, np.int64), np.zeros((0, 0)), np.zeros(0, np.int64), np.zeros((0, 0, 0)))


def healthy_life(system: System, transitions: Sequence[Transition], grid: Grid) -> Healthy:
    """`transitions` include hops and jumps, as moves from a compartment to itself."""
    model = system.model
    healthy = [name for name in model.compartments if name not in model.infected]
    forms = {name: ONE if np.any(value) else ZERO for name, value in system.constants.items()} | {"t": OTHER}
    forms |= {name: Form({name}) if name in healthy else ZERO for name in model.compartments}
    for name, expression in system.variables.items():
        forms[name] = fold(expression, forms, _form_of_number, _form)
    active = [(each, form) for each in transitions if (form := fold(each.rate, forms, _form_of_number, _form))]
    is_linear = all(
        form == {each.source or "1"} and each.source != each.target and each.target not in model.infected
        for each, form in active
    )
    if not (is_linear and healthy and model.infected):
        return ALWAYS_AWAKE

    values = system.values([float(name in healthy) for name in model.compartments])
    rates: list[Any] = [evaluate(each.rate, values) for each, _ in active]
    if not all(np.all(np.isfinite(rate) & (rate >= 0)) for rate in rates):
        return ALWAYS_AWAKE  # The solver will say what is wrong, if it comes to matter.
    own = [rate for rate, (each, _) in zip(rates, active, strict=True) if each.source and np.ndim(rate)]
    samples, kind = np.zeros(1, int), np.zeros(1, int)
    if own:
        _, samples, kind = np.unique(np.column_stack(own), axis=0, return_index=True, return_inverse=True)
    births, Q = np.zeros((len(healthy), grid.land.size)), np.zeros((len(samples), len(healthy), len(healthy)))
    for rate, (each, _) in zip(rates, active, strict=True):
        if each.source is None:
            births[healthy.index(str(each.target))] += grid.spread(rate).ravel() * grid.cell_area
            continue
        row, sampled = healthy.index(each.source), rate[samples] if np.ndim(rate) else rate
        Q[:, row, row] -= sampled
        if each.target:
            Q[:, row, healthy.index(each.target)] += sampled
    rows = np.array([model.compartments.index(name) for name in healthy], np.int64)
    return Healthy(rows, births, grid.spread(kind.ravel()).astype(np.int64).ravel(), Q)


def _form_of_number(number: float) -> Form:
    return ONE if number else ZERO


def _form(operation: str, *parts: Form) -> Form:
    """Zero wins a product, and a quotient that it leads, as in `evaluate`."""
    first, last = parts[0], parts[-1]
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
