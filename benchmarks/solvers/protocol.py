"""What every solver is asked, and how it answers. Each runs in its own process and environment.

A request is a line of JSON on standard input: a problem's file, a `method`, and an `effort` that trades time for
accuracy. The answer gives the seconds that the solution took and, apart, those spent on building and compiling.
"""

import json
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

# The published rates of rabies-siv. D is 1.
A, MU, RHO, BETA, GAMMA, OMEGA = 500, 0.0079, 0.0196, 5.5e-7, 0.0076, 3.5e-6


@dataclass(frozen=True)
class Problem:
    scenario: str  # the same problem as a scenario file
    start: np.ndarray  # [S I V, row, column], or [S I V, column]; 0 off the land
    land: np.ndarray
    spacing: float
    end: float
    extent: float

    def rates(self, S: Any, I: Any, V: Any) -> tuple[Any, Any, Any]:
        infection = (1 - RHO) * BETA * self.extent * S * I
        susceptible = A / self.extent + OMEGA * V - infection - (RHO + MU) * S
        return susceptible, infection - GAMMA * I, RHO * S - (OMEGA + MU) * V


Solve = Callable[[], tuple[np.ndarray, int]]
"""Gives the final I, and the number of steps."""


def serve(prepare: Callable[[Problem, str, float], Solve]) -> None:
    """`prepare` does all that need not be done again for another run, compiling included."""
    answers, sys.stdout = sys.stdout, sys.stderr
    last = None
    for line in sys.stdin:
        request, start = json.loads(line), time.perf_counter()
        if request != last:
            with np.load(request["problem"]) as file:
                problem = Problem(**{key: value if value.ndim else value.item() for key, value in file.items()})
            solve, last = prepare(problem, request["method"], request["effort"]), request
        ready = time.perf_counter()
        infected, steps = solve()
        answer = {"seconds": time.perf_counter() - ready, "setup": ready - start, "steps": steps}
        np.save(request["answer"], infected)
        print(json.dumps({**answer, "peak": peak_memory()}), file=answers, flush=True)


def peak_memory() -> int:
    """In bytes. Unlike getrusage, this does not count the parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
