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
# Those of rabies-seiv, in which only I moves.
K, ONSET, DEATH, TURNOVER, ROAMING = 60, 1 / 22.3, 1 / 3.1, 1 / 1095, 0.22
BITING = 1.2 * (DEATH + TURNOVER) * (ONSET + TURNOVER) / ONSET


@dataclass(frozen=True)
class Problem:
    scenario: str  # the same problem as a scenario file
    start: np.ndarray  # [S I V or S E I V, row, column], without the row on a line; 0 off the land
    land: np.ndarray
    spacing: float
    end: float
    extent: float

    @property
    def infected(self) -> int:
        """Where I is."""
        return len(self.start) - 2

    @property
    def diffusivities(self) -> list[float]:
        return [1, 1, 1] if len(self.start) == 3 else [0, 0, ROAMING, 0]

    @property
    def stiffness(self) -> float:
        """The duration times the fastest rate of decay, which sets the fewest steps of an explicit method."""
        mixing = 4 * self.land.ndim * max(self.diffusivities) / self.spacing**2
        return self.end * (mixing + (0.05 if len(self.start) == 3 else 0.38))

    @property
    def reactions(self) -> Callable[..., tuple[Any, ...]]:
        """A plain function of the compartments, which a peer can compile."""
        extent = self.extent

        def siv(S: Any, I: Any, V: Any) -> tuple[Any, ...]:
            infection = (1 - RHO) * BETA * extent * S * I
            return (
                A / extent + OMEGA * V - infection - (RHO + MU) * S,
                infection - GAMMA * I,
                RHO * S - (OMEGA + MU) * V,
            )

        def seiv(S: Any, E: Any, I: Any, V: Any) -> tuple[Any, ...]:
            infection, sick = BITING / K * S * I, ONSET * E
            healthy = TURNOVER * (K + V - S) - infection
            return healthy, infection - sick - TURNOVER * E, sick - (DEATH + TURNOVER) * I, -2 * TURNOVER * V

        return siv if len(self.start) == 3 else seiv


def load(path: str | Path) -> Problem:
    with np.load(path) as file:
        return Problem(**{key: value if value.ndim else value.item() for key, value in file.items()})


Solve = Callable[[], tuple[np.ndarray, int]]
"""Gives the final I, and the number of steps."""


def serve(prepare: Callable[[Problem, str, float], Solve]) -> None:
    """`prepare` does all that need not be done again for another run, compiling included."""
    answers, sys.stdout = sys.stdout, sys.stderr
    last = None
    for line in sys.stdin:
        request, start = json.loads(line), time.perf_counter()
        if request != last:
            solve, last = prepare(load(request["problem"]), request["method"], request["effort"]), request
        ready = time.perf_counter()
        infected, steps = solve()
        answer = {"seconds": time.perf_counter() - ready, "setup": ready - start, "steps": steps}
        np.save(request["answer"], infected)
        print(json.dumps({**answer, "peak": peak_memory()}), file=answers, flush=True)


def peak_memory() -> int:
    """In bytes. Unlike getrusage, this does not count the parent's."""
    return 1024 * int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0])
