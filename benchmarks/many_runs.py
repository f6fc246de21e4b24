"""What it costs to run one map many times: a sweep beside release 0.1.0, and each call on a Simulation."""

import itertools
import json
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from problems import WORK

import rdsim
from rdsim.planning.plan import make_plan
from rdsim.scenario.schema import load_scenario

RELEASE = "6171d33"
MEMBERS = 120
_SCENARIO = "made-up-island"
_DAYS = (7, 14, 30, 180)
_ROUNDS = 3
_ROOT = Path(__file__).parent.parent

_SWEEP = """
import json, sys, time, warnings, rdsim
warnings.simplefilter("ignore", rdsim.Notice)
scenario, members, days = sys.argv[1:]
ticks = []
vary, settings = {"R0": f"1.1:2:{members}"}, {"time.end": days}
rdsim.sweep(scenario, vary, parameters=settings, workers=2, progress=lambda _: ticks.append(time.perf_counter()))
steady = ticks[len(ticks) // 6 :]  # once both workers have started
print(json.dumps(2 * (steady[-1] - steady[0]) / max(len(steady) - 1, 1)))
"""


def measure() -> dict[str, Any]:
    """The figures of both tables."""
    return {"sweeps": _sweeps(), "calls": {"Deterministic": _calls(False), "Stochastic": _calls(True)}}


def _sweeps() -> list[dict[str, Any]]:
    """For each length of member, the seconds of the whole program and of one member, now and in the release."""
    sources = {"now": _ROOT, "release": _released_source()}
    records = []
    for source in sources.values():
        _sweep(source, members=12, days=1)  # to compile
    for days in _DAYS:
        found: dict[str, list[tuple[float, float]]] = {name: [] for name in sources}
        for _, name in itertools.product(range(_ROUNDS), sources):
            found[name].append(_sweep(sources[name], MEMBERS, days))
        records.append({"days": days, **found})
    return records


def _sweep(source: Path, members: int, days: int) -> tuple[float, float]:
    """Both versions run in this environment, so that only rdsim differs."""
    settings = os.environ | {"PYTHONPATH": str(source), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", _SWEEP, _SCENARIO, str(members), str(days)]
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, check=True)
        return time.perf_counter() - start, json.loads(done.stdout)


def _released_source() -> Path:
    folder = WORK / f"source-{RELEASE}"
    if not folder.exists():
        archive = WORK / "source.tar"
        subprocess.run(["git", "archive", "--output", archive, RELEASE, "rdsim", "scenarios"], cwd=_ROOT, check=True)
        with tarfile.open(archive) as files:
            files.extractall(folder, filter="data")
        archive.unlink()
    return folder


def _calls(stochastic: bool) -> dict[str, float]:
    """The median seconds of each thing that a loop over a Simulation does."""
    with warnings.catch_warnings(action="ignore", category=rdsim.Notice):
        scenario = load_scenario(_SCENARIO, {"stochastic": stochastic})
        plan = make_plan(scenario)
        now = rdsim.Simulation(scenario)
        now.advance(100)
        values = (1.2 + number / 1000 for number in itertools.count(1))
        return {
            "Plan the scenario afresh": _median(lambda: make_plan(scenario), 9),
            "Bind a new R0 to the plan": _median(lambda: plan.with_parameters({"R0": next(values)}, 0.0)),
            "`copy`, with a seed if stochastic": _median(lambda: now.copy(1 if stochastic else None)),
            "`fields`": _median(lambda: now.fields),
            "`advance` by a day": _median(lambda: now.advance(now.time + 1)),
            "`set` a new R0, which binds it and sets the solver up again": _median(
                lambda: now.set({"R0": next(values)})
            ),
        }


def _median(call: Callable[[], object], times: int = 101) -> float:
    seconds = []
    for _ in range(times):
        start = time.perf_counter()
        call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)
