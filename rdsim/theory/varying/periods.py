"""Reads the period in t or in x from a model's expressions, and cuts one period into smooth pieces."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from rdsim.errors import gathered_notices
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Apply, Expression, fold, names_in, rewritten
from rdsim.model.formula import tree
from rdsim.model.model import Model, expressions_of, with_expressions
from rdsim.model.rate_timing import timing
from rdsim.model.system import System, bind

FIXED_TIME = "moment "
"""What the time is called where t stands for x. The space keeps it apart from any name in a model."""

_TURNS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0, "ceil": 1.0}
_NODES = 48  # of Gauss's rule, in each piece


class Cuts(NamedTuple):
    """One period, cut into pieces in which each rate is smooth and only rises or falls."""

    ends: np.ndarray  # of the pieces, from 0 to the period
    jumps: np.ndarray  # those of them at which a rate jumps


class _Trend(NamedTuple):
    """A value that is slope × the variable, plus something that repeats. A slope of NaN stands for anything else."""

    slope: float = 0.0
    period: float | None = None
    value: float | None = None  # if it is a known number


def along_x(model: Model, overrides: Mapping[str, Any], surroundings: Mapping[str, float]) -> System:
    """The system as a function of x, which it calls t. The time keeps one value."""

    def swapped(expression: Expression) -> Expression:
        return rewritten(expression, {"x": Apply("*", (1.0, "t")), "t": FIXED_TIME}.get)  # type: ignore[arg-type]

    formulas = {name: parameter.value for name, parameter in model.parameters.items()} | dict(overrides)
    formulas = {name: Apply("*", (1.0, swapped(tree(value)))) for name, value in formulas.items()}
    return bind(with_expressions(model, swapped), formulas, {**surroundings, FIXED_TIME: 0.0})


def period_of(system: System, unknown: Collection[str] = ()) -> float | None:
    """The period of the rates in t: None if they do not depend on t, and infinity if they are not seen to repeat.

    The `unknown` constants may have other values elsewhere.
    """
    trends = {name: _Trend(value=None if name in unknown else float(v)) for name, v in system.constants.items()}
    trends |= dict.fromkeys(system.model.compartments, _Trend()) | {"t": _Trend(slope=1.0)}
    for name, expression in system.variables.items():
        trends[name] = fold(expression, trends, _number, _trend)
    rates = expressions_of(system.model, "equations", "diffusion", "advection", "new_infections")
    whole = _repeating(*(fold(rate, trends, _number, _trend) for rate in rates.values()))
    return math.inf if whole.slope else whole.period


def repeats_after(system: System, period: float) -> bool:
    """Whether all that depends on t repeats after `period`, tried at a thousand times in each of many periods."""
    times = period * np.random.default_rng(0).uniform(0, 1, 1000)
    later = times + period * np.r_[1:9, 2 ** np.arange(4, 11)][:, None]
    for part in _forcings(system):
        first, again = (evaluate(part, system.values(t=t)) for t in (times, later))
        if not np.mean(np.abs(again - first) <= 1e-6 * np.abs(first).max()) > 0.999:
            return False
    return True


def cuts_of(system: System, period: float) -> Cuts:
    """Cut one period of a system's rates at each of their jumps and turns."""
    with gathered_notices():  # They are about runs. Here, what is missed shows as meshes that disagree.
        found = timing(system, period * 1.001, samples=10_007)
    jumps = _distinct(np.array(found.switches), period)
    turns = [turn.time for turn in found.turns]
    starts = _distinct(np.r_[0.0, jumps, turns], period)
    return Cuts(ends=np.r_[starts, period], jumps=jumps)


def cell_edges(cuts: np.ndarray, cells: int) -> np.ndarray:
    """The edges of so many cells in each piece. They crowd towards its ends, where most happens."""
    even = np.arange(cells) / cells
    graded = even - 0.9 * np.sin(2 * np.pi * even) / (2 * np.pi)
    return np.r_[(cuts[:-1, None] + np.diff(cuts)[:, None] * graded).ravel(), cuts[-1]]


def averaged(system: System, cuts: np.ndarray) -> System:
    """The system with all that depends on t, and not on the compartments, at its mean over the period."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    times = (cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(cuts)[:, None] * weights / 2 / cuts[-1]).ravel()
    timed = [name for name in system.values() if name in system.variables]
    names = {part: part if part in timed else f"mean {n}" for n, part in enumerate({*_forcings(system), *timed})}
    means: dict[Any, Any] = dict.fromkeys(names.values(), 0.0)
    has_fields = any(map(np.ndim, system.constants.values()))
    # Without fields the times can stand in a row like cells, and are all taken at once.
    batches = list(zip(times, weights, strict=True)) if has_fields else [(times, weights)]
    for t, weight in batches:
        values = system.values(t=t)
        for part, name in names.items():
            means[name] = means[name] + np.dot(weight, evaluate(part, values))

    def steadied(expression: Expression) -> Expression:
        return rewritten(expression, names.get)

    variables = {name: steadied(part) for name, part in system.variables.items() if name not in timed}
    model = with_expressions(system.model, steadied)
    return replace(system, model=model, constants={**system.constants, **means}, variables=variables)


def _forcings(system: System) -> list[Expression]:
    """The largest parts of the rates that depend on t, and on no compartment."""
    stateless = system.values().keys()
    found = []

    def noted(part: Expression) -> Expression | None:
        if not names_in(part) <= stateless:
            return None
        if names_in(part) - system.constants.keys():
            found.append(part)
        return part

    tables = expressions_of(system.model, "equations", "diffusion", "advection", "new_infections", "disease_free")
    definitions = [part for name, part in system.variables.items() if name not in stateless]
    for expression in (*tables.values(), *definitions):
        rewritten(expression, noted)
    return found


def _distinct(times: np.ndarray, period: float) -> np.ndarray:
    """Some times brought within one period, in order, and without those that all but coincide."""
    shares = np.sort(np.where(times > period * (1 - 1e-9), times - period, times).clip(0) / period)
    return period * shares[np.diff(shares, prepend=-1) > 1e-9]


def _number(value: float) -> _Trend:
    return _Trend(value=value)


def _trend(operation: str, *parts: _Trend) -> _Trend:
    """The trend of an operation's result, from those of its arguments."""
    first, last = parts[0], parts[-1]
    if all(part.value is not None for part in parts):
        return _number(float(evaluate(Apply(operation, tuple(part.value or 0.0 for part in parts)), {})))
    if operation == "where" and first.value is not None:
        return parts[1 if first.value else 2]
    if operation == "*" and 0 in (first.value, last.value):
        return _number(0.0)
    if operation in ("+", "-"):
        slope = first.slope + (last.slope if operation == "+" else -last.slope)
        return _Trend(0.0 if abs(slope) < 1e-13 * abs(first.slope) else slope, _common(first.period, last.period))
    if operation == "neg":
        return _Trend(-first.slope, first.period)
    if operation in ("*", "/") and last.value:
        return _Trend(first.slope * (last.value if operation == "*" else 1 / last.value), first.period)
    if operation == "*" and first.value:
        return _Trend(last.slope * first.value, last.period)
    turn = last.value if operation == "mod" else _TURNS.get(operation)
    if turn and abs(first.slope) > 0:
        period = _common(first.period, abs(turn / first.slope))
        return _Trend(first.slope if operation in ("floor", "ceil") else 0.0, period)
    return _repeating(*parts)


def _repeating(*parts: _Trend) -> _Trend:
    """The trend of any function of some values: it repeats if they all do."""
    period = None
    for part in parts:
        period = _common(period, part.period)
    return _Trend(math.nan if any(part.slope for part in parts) else 0.0, period)


def _common(first: float | None, second: float | None) -> float | None:
    """The least common multiple of two periods, or infinity if that is hundreds of times as long."""
    if first is None or second is None or math.inf in (first, second):
        return max(first or 0.0, second or 0.0) or None
    short, long = sorted((first, second))
    ratio = Fraction(long / short).limit_denominator(30)
    is_whole = math.isclose(ratio, long / short, rel_tol=1e-11) and ratio.numerator <= 400
    return long * ratio.denominator if is_whole else math.inf
