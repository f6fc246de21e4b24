"""Finds the times at which a rate switches, as in where(5 <= t < 5.01, 100, 0), so that no step skips one."""

import numpy as np

from rdsim.model.evaluate import evaluate
from rdsim.model.expression import COMPARISONS, Apply, Expression, names_in, walk
from rdsim.model.system import System

_SAMPLES = 200_000
_MOST = 100_000


def switch_times(system: System, end: float) -> list[float]:
    """Every time in (0, end) at which a comparison that depends on t alone changes its answer.

    The two sides of each comparison are followed through time, and each crossing is narrowed down by bisection.
    A window is found however short it is, as its start and its end are crossings of different comparisons.
    """
    uniform = {name: value for name, value in system.constants.items() if np.ndim(value) == 0}
    timed: dict[str, Expression] = {}
    for name, expression in system.variables.items():
        if names_in(expression) <= {*uniform, *timed, "t"}:
            timed[name] = expression

    def answer(test: Expression, t: np.ndarray) -> np.ndarray:
        values = {**uniform, "t": t}
        for name, expression in timed.items():
            values[name] = evaluate(expression, values)
        return np.broadcast_to(evaluate(test, values), t.shape)

    tests = {
        part
        for expression in (*system.variables.values(), *system.equations)
        for part in walk(expression)
        if isinstance(part, Apply) and part.operation in (*COMPARISONS, "floor", "ceil")
        if (used := names_in(part)) & {"t", *timed} and used <= {*uniform, *timed, "t"}
    }
    times: set[float] = set()
    for test in tests:
        samples = np.linspace(0, end, _SAMPLES + 1)
        answers = answer(test, samples)
        changes = np.flatnonzero(answers[1:] != answers[:-1])[:_MOST]
        early, late = samples[changes], samples[changes + 1]
        for _ in range(60):
            middle = (early + late) / 2
            unchanged = answer(test, middle) == answers[changes]
            early, late = np.where(unchanged, middle, early), np.where(unchanged, late, middle)
        times.update(late.tolist())
    return sorted(time for time in times if 1e-12 * end < time < end)
