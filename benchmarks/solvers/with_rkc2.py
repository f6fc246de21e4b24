"""RKC2 in plain Numba: the stabilised explicit method of Sommeijer, Shampine & Verwer (1998). The effort is the steps.

Each stage is one fused loop over arrays with a ghost border, which is threaded on a grid large enough to gain by it.
"""

import math
from typing import Any

import numba
import numpy as np
from numpy.polynomial import Chebyshev
from protocol import Problem, Solve, serve

_SOURCE = """
def stage(last, out, start, slope, land, weights):
    own, older, initial, rate, drift = weights[0], weights[1], weights[2], weights[3], weights[4]
    for row in numba.prange(1, last.shape[1] - 1):
        for n in range(last.shape[2] - 2):
            j, i = np.int64(row), n + 1
            {state} = {loads}
            {rates} = reactions({state})
{lines}


def solve(start, land, table, steps):
    slope, last, before = np.zeros_like(start), np.zeros_like(start), np.zeros_like(start)
    for _ in range(steps):
        mirror(start)
        first_stage(start, last, start, slope, land, table[0])
        for s in range(1, len(table)):
            mirror(last)
            stage(last, before, start, slope, land, table[s])
            last, before = before, last
        start, last = last, start
    return start
"""


def _weights(stages: int, dt: float) -> np.ndarray:
    """For each stage: of the last stage, the one before, the step's start, the rate, and the rate at the start."""
    w0 = 1 + 2 / 13 / stages**2
    T, slope, bend = np.array([[Chebyshev.basis(j).deriv(m)(w0) for j in range(stages + 1)] for m in range(3)])
    w1, b = slope[-1] / bend[-1], np.r_[[bend[2] / slope[2] ** 2] * 2, bend[2:] / slope[2:] ** 2]
    table = [[0, 0, 1, b[1] * w1 * dt, 0]]
    for j in range(2, stages + 1):
        mu, nu, rate = 2 * b[j] * w0 / b[j - 1], -b[j] / b[j - 2], 2 * b[j] * w1 / b[j - 1] * dt
        older = 0 if j == 2 else nu  # At the second stage, that one is the start.
        table.append([mu, older, 1 - mu - older, rate, -(1 - b[j - 1] * T[j - 1]) * rate])
    return np.array(table)


@numba.njit(fastmath=True)
def _mirror(u: np.ndarray) -> None:
    for plane in u:
        for j in range(1, len(plane) - 1):
            plane[j, 0], plane[j, -1] = plane[j, 1], plane[j, -2]
        for i in range(plane.shape[1] if len(plane) > 3 else 0):
            plane[0, i], plane[-1, i] = plane[1, i], plane[-2, i]


def _compiled(problem: Problem) -> Any:
    count, is_open = len(problem.start), problem.land.all()
    sides = ["j, i - 1", "j, i + 1", "j - 1, i", "j + 1, i"][: 2 * problem.land.ndim]

    def source(is_first: bool) -> str:
        lines = []
        for c, D in enumerate(problem.diffusivities):
            terms = [f"(last[{c}, {side}] - u{c})" + ("" if is_open else f" * land[{side}]") for side in sides]
            total = f"f{c} + {D / problem.spacing**2} * ({' + '.join(terms)})" if D else f"f{c}"
            lines.append(f"f{c} = ({total})" + ("" if is_open else " * land[j, i]"))
        for c in range(count):
            at = f"[{c}, j, i]"
            later = f"out{at} = own * u{c} + older * out{at} + initial * start{at} + rate * f{c} + drift * slope{at}"
            lines += [f"slope{at}, out{at} = f{c}, u{c} + rate * f{c}" if is_first else later]
        return _SOURCE.format(
            state=", ".join(f"u{c}" for c in range(count)),
            loads=", ".join(f"last[{c}, j, i]" for c in range(count)),
            rates=", ".join(f"f{c}" for c in range(count)),
            lines="\n".join(" " * 12 + line for line in lines),
        )

    names: dict[str, Any] = {"numba": numba, "np": np, "mirror": _mirror}
    names["reactions"] = numba.njit(problem.reactions, fastmath=True, inline="always")
    for name, is_first in (("first_stage", True), ("stage", False)):
        exec(source(is_first), names)
        names[name] = numba.njit(names["stage"], fastmath=True, parallel=problem.land.size > 10_000)
    return numba.njit(names["solve"])


_known: dict[str, Any] = {}


def prepare(problem: Problem, method: str, effort: float) -> Solve:
    steps, land = round(effort), np.pad(np.atleast_2d(problem.land), 1).astype(float)
    start = np.pad(problem.start.reshape(len(problem.start), len(land) - 2, -1), ((0, 0), (1, 1), (1, 1)))
    table = _weights(max(2, 1 + int(math.sqrt(1 + 1.54 * problem.stiffness / steps))), problem.end / steps)
    if problem.scenario not in _known:
        _known[problem.scenario] = _compiled(problem)
    _known[problem.scenario](start.copy(), land, table, 0)

    def solve() -> tuple[np.ndarray, int]:
        state = _known[problem.scenario](start.copy(), land, table, steps)
        return state[problem.infected, 1:-1, 1:-1].reshape(problem.land.shape), steps

    return solve


serve(prepare)
