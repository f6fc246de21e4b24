"""Times the whole command on every core, then a run of each solver on one."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from costs import hardware
from entrants import peer_python

from stochastic.problems import BALI, SQUARE, Outbreak

COMMAND = "ensemble bali-rabies --runs 1000 --set domain.spacing=1 --set time.end=3650 -o bali.nc --json"


class Entrant(NamedTuple):
    solver: str
    step: float  # days; 0 where it is not fixed
    runs: dict[Outbreak, int]
    spans: dict[Outbreak, tuple[float, float]]  # where whole runs take too long, the days between which one is timed


ENTRANTS = [
    Entrant("rdsim", 0, {SQUARE: 10_000, BALI: 300}, {}),  # first, as it tells how long an outbreak lasts
    Entrant("laser-core", 0.25, {SQUARE: 10_000, BALI: 300}, {}),
    Entrant("rebop", 0, {SQUARE: 80}, {BALI: (1, 11)}),
    Entrant("epymorph", 1, {}, {SQUARE: (1, 21), BALI: (0, 1)}),
]


def measure_stochastic() -> dict[str, Any]:
    for entrant in ENTRANTS:
        peer_python(entrant.solver)  # so that a failure to install comes before the wait
    return hardware() | {"command": _command(), "races": {problem.title: _race(problem) for problem in (SQUARE, BALI)}}


def _command() -> float:
    """Seconds from the shell, after a small ensemble to compile."""
    with tempfile.TemporaryDirectory() as folder:
        for line in (COMMAND.replace("1000", "2").replace("bali.nc", "first.nc"), COMMAND):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "rdsim", *line.split()], cwd=folder, stdout=subprocess.PIPE, check=True
            )
    print(f"rdsim {COMMAND}: {(seconds := time.perf_counter() - start):.3g} s", flush=True)
    return seconds


def _race(problem: Outbreak) -> list[dict[str, Any]]:
    records: list[dict[str, Any]] = []
    for entrant in ENTRANTS:
        if problem in entrant.spans:
            record = _scaled(entrant, problem, records[0]["duration"])
        else:
            record = _whole(entrant, problem)
        print(f"{problem.title}: {entrant.solver}: {record['seconds']:.3g} s a run", flush=True)
        records.append({"solver": entrant.solver, "step": entrant.step} | record)
    return records


def _whole(entrant: Entrant, problem: Outbreak) -> dict[str, Any]:
    found = _ask(entrant, problem, problem.end, entrant.runs[problem])
    extinction = np.array(found["extinction"])
    return {
        "seconds": found["seconds"],
        "runs": len(extinction),
        "infections": _mean_and_error(np.array(found["infections"])),
        "extinct": _mean_and_error(np.isfinite(extinction)),
        "duration": np.fmin(extinction, problem.end).mean(),
    }


def _scaled(entrant: Entrant, problem: Outbreak, duration: float) -> dict[str, Any]:
    """A lower bound: the cost of an early day, when there is least to do, times the mean days of an outbreak."""
    short, long = entrant.spans[problem]
    first, second = (_ask(entrant, problem, end, 1)["seconds"] if end else 0 for end in (short, long))
    return {"seconds": (second - first) / (long - short) * duration, "span": long - short}


def _ask(entrant: Entrant, problem: Outbreak, end: float, runs: int) -> dict[str, Any]:
    script = Path(__file__).parent / "solvers" / f"with_{entrant.solver.replace('-', '')}.py"
    request = {"scenario": problem.scenario, "parameters": problem.parameters, "file": str(problem.file)}
    request |= {"end": end, "step": entrant.step, "runs": runs}
    threads = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    command = [peer_python(entrant.solver), script, json.dumps(request)]
    return json.loads(subprocess.run(command, env=os.environ | threads, stdout=subprocess.PIPE, check=True).stdout)


def _mean_and_error(values: np.ndarray) -> tuple[float, float]:
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))
