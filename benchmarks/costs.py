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
from entrants import THREADS, first_release
from problems import square

import rdsim

_SWEEPS = {
    "flores-belt": "--vary width=2:30:8 --vary coverage=0.1:0.7:4",
    "west-kalimantan": "--vary rho=0.005:0.02:8 --vary D=0.5:2:4",
}

_STEPPING = """
import json, sys, time, numpy, rdsim
from protocol import peak_memory
ticks = []
rdsim.run(sys.argv[1], output=sys.argv[2], overwrite=True, progress=lambda _: ticks.append(time.perf_counter()))
gaps = numpy.diff(ticks)
firsts = numpy.flatnonzero(gaps > 3e-5)  # Steps that were taken together are reported together.
counts = numpy.diff([*firsts, len(gaps)])
print(json.dumps([numpy.median(numpy.repeat(gaps[firsts] / counts, counts)), peak_memory()]))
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


def commands(rounds: int = 5, with_first_release: bool = True) -> list[dict[str, Any]]:
    """Seconds from the shell, and the error of the last frame, for this rdsim and then for the first release."""
    pythons = [sys.executable, *[first_release()] * with_first_release]
    with tempfile.TemporaryDirectory() as folder:

        def command(n: int, words: list[str], is_first: bool = False) -> None:
            cache = tempfile.mkdtemp(dir=folder) if is_first else f"{folder}/cache{n}"
            _python("-m", "rdsim", "run", *words, "--overwrite", python=pythons[n], folder=folder, RDSIM_CACHE=cache)

        def errors(scenario: str) -> list[float]:
            reference = rdsim.run(scenario, parameters={"time.tolerance": 1e-6})["I"][-1].to_numpy()
            found = []
            for n in range(len(pythons)):
                command(n, [scenario])
                with rdsim.open_result(f"{folder}/{scenario}.nc") as result:
                    found.append(float(np.nanmax(abs(result["I"][-1].to_numpy() - reference)) / np.nanmax(reference)))
            return found

        def measure(line: str, is_first: bool = False) -> dict[str, Any]:
            record = {"command": f"`rdsim run {line}`" + ", the first run ever" * is_first}
            found = [] if is_first or " " in line else errors(line)  # which also fills the cache
            tasks = {str(n): functools.partial(command, n, line.split(), is_first) for n in range(len(pythons))}
            return record | {"errors": found, "times": list(_times(tasks, rounds).values())}

        lines = "siv-line", "west-kalimantan", "flores-belt", "west-kalimantan --movie map.mp4"
        return [*map(measure, lines), measure("siv-line", is_first=True)]


def sweeping() -> list[dict[str, Any]]:
    """Seconds for the whole command with one worker and with two, the start of the workers included."""
    with tempfile.TemporaryDirectory() as folder:

        def measure(scenario: str, options: str) -> dict[str, Any]:
            _python("-m", "rdsim", "run", scenario, "--set", "time.end=1", folder=folder)  # to compile
            words, before = f"-m rdsim sweep {scenario} {options} --overwrite --workers".split(), psutil.cpu_times()
            times = _times({n: functools.partial(_python, *words, n, folder=folder) for n in "12"}, 3)
            spent = type(before)(*np.subtract(psutil.cpu_times(), before))
            stolen = spent.steal / (spent.steal + spent.user + spent.system)
            return {"scenario": scenario, "one": times["1"], "two": times["2"], "stolen": stolen}

        return [measure(scenario, options) for scenario, options in _SWEEPS.items()]


def _python(*arguments: Any, python: Any = sys.executable, folder: str | None = None, **settings: str) -> str:
    settings["PYTHONDONTWRITEBYTECODE"] = ""  # as a checkout would otherwise be compiled at every start
    done = subprocess.run([python, *arguments], cwd=folder, env=os.environ | settings, capture_output=True, check=True)
    return done.stdout.decode()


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
