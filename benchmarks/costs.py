"""What rdsim itself costs: a step, its memory, a whole command, and a sweep."""

import functools
import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from entrants import THREADS
from problems import square

_SWEEPS = {
    "flores-belt": "--vary width=2:30:8 --vary coverage=0.1:0.7:4",
    "west-kalimantan": "--vary rho=0.005:0.02:8 --vary D=0.5:2:4",
}

_STEPPING = """
import json, sys, time, numpy, rdsim
from protocol import peak_memory
ticks = []
rdsim.run(sys.argv[1], output=sys.argv[2], overwrite=True, progress=lambda _: ticks.append(time.perf_counter()))
print(json.dumps([numpy.median(numpy.diff(ticks)), peak_memory()]))
"""


def machine() -> dict[str, Any]:
    return hardware() | {"bandwidth": _bandwidth()}


def hardware() -> dict[str, Any]:
    model = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0].strip("\t :")
    return {"processor": model or platform.machine(), "cores": os.cpu_count()}


def _bandwidth() -> float:
    """Bytes a second read and written by b += a, on arrays far larger than any cache."""
    pairs = [(np.ones(25_000_000), np.ones(25_000_000)) for _ in range(THREADS)]
    with ThreadPoolExecutor(THREADS) as pool:
        seconds = _medians({"add": lambda: list(pool.map(lambda pair: np.add(*pair, out=pair[1]), pairs))}, 9)
    return 3 * THREADS * pairs[0][0].nbytes / seconds["add"]


def stepping() -> list[dict[str, Any]]:
    """The median time of a step, and the peak memory of the whole process while it writes to a file."""
    ends, found = {128: 2400, 512: 2400, 1024: 600, 3200: 60}, {}
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(3):
            for cells, end in ends.items():
                for threads in (1, THREADS):
                    settings = {"NUMBA_NUM_THREADS": str(threads), "PYTHONPATH": str(Path(__file__).parent / "solvers")}
                    output = _python("-c", _STEPPING, square(cells, end).scenario, f"{folder}/out.nc", **settings)
                    found.setdefault((cells, threads), []).append(json.loads(output))
    medians = {key: np.median(values, axis=0).tolist() for key, values in found.items()}
    return [
        {"cells": n, "alone": medians[n, 1][0], "shared": medians[n, THREADS][0], "peak": medians[n, THREADS][1]}
        for n in ends
    ]


def commands() -> dict[str, float]:
    """Seconds from the shell."""
    with tempfile.TemporaryDirectory() as folder:

        def command(line: str, cache: Callable[[], str] = lambda: f"{folder}/cache") -> Callable[[], str]:
            return lambda: _python("-m", "rdsim", *line.split(), folder=folder, RDSIM_CACHE=cache())

        small, large = "run siv-line --overwrite", "run west-kalimantan --overwrite"
        tasks = {
            "`rdsim --help`": command("--help"),
            "`rdsim run siv-line`, the first run ever": command(small, lambda: tempfile.mkdtemp(dir=folder)),
            "`rdsim run siv-line`": command(small),
            "`rdsim run west-kalimantan`": command(large),
            "`rdsim run flores-belt`": command("run flores-belt --overwrite"),
            "`rdsim run west-kalimantan --movie map.mp4`": command(f"{large} --movie map.mp4"),
        }
        command(small)()
        return _medians(tasks, 3)


def sweeping() -> list[dict[str, Any]]:
    """Seconds for the whole command with one worker and with two, the start of the cluster included."""
    with tempfile.TemporaryDirectory() as folder:

        def measure(scenario: str, options: str) -> dict[str, Any]:
            _python("-m", "rdsim", "run", scenario, "--set", "time.end=1", folder=folder)  # to compile
            words, before = f"-m rdsim sweep {scenario} {options} --overwrite --workers".split(), psutil.cpu_times()
            times = _times({n: functools.partial(_python, *words, n, folder=folder) for n in "12"}, 3)
            spent = type(before)(*np.subtract(psutil.cpu_times(), before))
            stolen = spent.steal / (spent.steal + spent.user + spent.system)
            return {"scenario": scenario, "one": times["1"], "two": times["2"], "stolen": stolen}

        return [measure(scenario, options) for scenario, options in _SWEEPS.items()]


def _python(*arguments: Any, folder: str | None = None, **settings: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(
        command, cwd=folder, env=os.environ | settings, capture_output=True, check=True
    ).stdout.decode()


def _medians(tasks: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, float]:
    return {name: statistics.median(seconds) for name, seconds in _times(tasks, rounds).items()}


def _times(tasks: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, list[float]]:
    """The tasks take turns, so that a slow spell of the machine falls on all of them."""
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds):
        for name, task in tasks.items():
            start = time.perf_counter()
            task()
            times[name].append(time.perf_counter() - start)
    return times
