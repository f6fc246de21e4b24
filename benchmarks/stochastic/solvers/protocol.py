"""What every stochastic solver is asked, and how it answers. Each runs in its own process and environment.

The request is JSON in the first argument. The answer, JSON on standard output, gives the seconds that a run took,
without building or compiling, and for each run its new infections and the day by which it had died out.
"""

import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

# The rates of rabies-seiv, in cells of 1 km. Nobody is vaccinated, so the peers are spared V.
K, MU, SIGMA, GAMMA, HOP = 60, 1 / (3 * 365), 1 / 22.3, 1 / 3.1, 0.22
BETA = 1.2 * (GAMMA + MU) * (SIGMA + MU) / SIGMA
SAVE_EVERY = 36.5


@dataclass(frozen=True)
class Request:
    scenario: str
    parameters: dict[str, float]  # with which the scenario is this problem
    file: str  # the same problem as plain arrays
    end: float
    step: float  # days; 0 for an exact method
    runs: int


@dataclass(frozen=True)
class Cells:
    neighbours: np.ndarray  # [cell, side]; the cell itself where that side is a coast
    exposed: np.ndarray  # expected in each cell at the start

    def start(self, random: np.random.Generator) -> np.ndarray:
        """Whole incubating dogs, rounded at random in a way that keeps the total."""
        return np.diff(np.floor(np.cumsum(self.exposed) + random.random()), prepend=0).astype(np.int64)

    def reactions(self) -> Iterator[tuple[float, list[str], list[str]]]:
        """The process by mass action: constant, reactants and products. The species `new` counts infections."""
        for cell, neighbours in enumerate(self.neighbours):
            S, E, I = (f"{name}{cell}" for name in "SEI")
            yield from ((MU * K, [], [S]), (MU, [S], []), (BETA / K, [S, I], [E, I, "new"]))
            yield from ((SIGMA, [E], [I]), (MU, [E], []), (GAMMA + MU, [I], []))
            yield from ((HOP, [I], [f"I{other}"]) for other in neighbours if other != cell)


Simulate = Callable[[int], tuple[float, float]]
"""From a seed, gives the new infections and the day by which none was left, or NaN."""


def read_request() -> Request:
    sys.stdout = sys.stderr
    return Request(**json.loads(sys.argv[1]))


def answer(seconds: float, infections: list[float], extinction: list[float]) -> None:
    print(json.dumps({"seconds": seconds, "infections": infections, "extinction": extinction}), file=sys.__stdout__)


def serve(prepare: Callable[[Cells, Request], Simulate]) -> None:
    """`prepare` does all that need not be done again for another run, compiling included."""
    request = read_request()
    with np.load(request.file) as file:
        simulate = prepare(Cells(**file), request)
    start = time.perf_counter()
    runs = [simulate(seed + 1) for seed in range(request.runs)]
    answer((time.perf_counter() - start) / len(runs), *np.transpose(runs).tolist())


def frames(end: float) -> list[float]:
    """The days on which totals are saved, after the start."""
    count = math.ceil(end / SAVE_EVERY)
    return [end * (n + 1) / count for n in range(count)]
