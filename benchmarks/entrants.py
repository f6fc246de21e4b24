"""Who takes part, and how each is installed and run."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from problems import WORK, Case

THREADS = 2
FIRST_RELEASE = "71fb903"
REQUIREMENTS = {"Devito": "devito==4.8.23", "py-pde": "py-pde==0.59.0", "FiPy": "fipy==4.0.3"}
REQUIREMENTS |= {"rebop": "rebop==0.10.0", "laser-core": "laser-core==1.0.5", "epymorph": "epymorph==1.2.0"}
_PYTHONS = {"rebop": ("3.12", "3.13", "3.14"), "epymorph": ("3.11", "3.12")}
"""For the peers that do not support all that rdsim does."""


class Entrant(NamedTuple):
    solver: str
    method: str
    order: float  # the error falls as effort to this power
    reach: float  # of an explicit method's stability along the negative axis; 0 where it does not set the effort
    start: float  # the first effort to try, where stability does not set one
    cases: str  # those that it can state and finish

    def __str__(self) -> str:
        return f"{self.solver}, {self.method}" if self.method else self.solver

    def first_effort(self, case: Case) -> float:
        return np.ceil(case.stiffness / self.reach) if self.reach else self.start


ENTRANTS = [
    Entrant("rdsim", "", 1, 0, 1, "128 512 1024 map line stiff"),
    Entrant("rdsim", "with planning", 1, 0, 1, "128 512 1024 map line stiff"),
    Entrant("RKC2", "", 2, 0, 100, "128 512 1024 map line stiff"),
    Entrant("Devito", "Euler", 1, 2, 0, "128 512 1024 map line stiff"),
    Entrant("Devito", "Heun", 2, 2, 0, "128 512 map line stiff"),
    Entrant("py-pde", "Euler", 1, 2, 0, "128 512"),
    Entrant("py-pde", "RK4", 4, 2.78, 0, "128 line"),
    Entrant("SciPy", "RK23", 1, 0, 1, "128 map line"),
    Entrant("FiPy", "Crank–Nicolson", 2, 0, 150, "128"),
]


class Run(NamedTuple):
    effort: float
    error: float
    seconds: float
    setup: float
    steps: int
    peak: int


class Process:
    """One entrant at one case, in a fresh process that has nothing compiled."""

    def __init__(self, entrant: Entrant, case: Case) -> None:
        self.entrant, self._case, self._scratch = entrant, case, tempfile.TemporaryDirectory()
        script = Path(__file__).parent / "solvers" / f"with_{entrant.solver.lower().replace('-', '')}.py"
        caches = dict.fromkeys(("RDSIM_CACHE", "NUMBA_CACHE_DIR", "TMPDIR"), self._scratch.name)
        threads = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(THREADS))
        command, environment = [peer_python(entrant.solver), script], os.environ | caches | threads
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)

    def run(self, effort: float) -> Run:
        answer = f"{self._scratch.name}/answer.npy"
        request = {"problem": str(self._case.file), "method": self.entrant.method, "effort": effort, "answer": answer}
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(json.dumps(request).encode() + b"\n")
        self._process.stdin.flush()
        if not (line := self._process.stdout.readline()):
            raise SystemExit(f"{self.entrant} failed on {self._case.title}.")
        run = Run(effort, min(np.inf, self._case.error(np.load(answer))), **json.loads(line))
        print(f"{self._case.title}: {self.entrant}: error {run.error:.2g} in {run.seconds:.3g} s", flush=True)
        return run

    def close(self) -> None:
        self._process.communicate()
        self._scratch.cleanup()


def peer_python(solver: str) -> Path:
    """Each peer gets an environment of its own, as some pin their dependencies."""
    if solver not in REQUIREMENTS:
        return Path(sys.executable)
    return _environment(WORK / REQUIREMENTS[solver].replace("==", "-"), _base_python(solver), REQUIREMENTS[solver])


def first_release() -> Path:
    """The Python of an environment with that commit of rdsim, which needs an xarray of its own time."""
    return _environment(
        WORK / FIRST_RELEASE, sys.executable, f"git+{WORK.parents[1].as_uri()}@{FIRST_RELEASE}", "xarray<2026"
    )


def _environment(folder: Path, python: str, *requirements: str) -> Path:
    if not (folder / "installed").exists():
        subprocess.run([python, "-m", "venv", "--clear", folder], check=True)
        subprocess.run([folder / "bin" / "pip", "install", "--quiet", *requirements], check=True)
        (folder / "installed").touch()
    return folder / "bin" / "python"


def _base_python(solver: str) -> str:
    if solver not in _PYTHONS or f"3.{sys.version_info.minor}" in _PYTHONS[solver]:
        return sys.executable
    for version in _PYTHONS[solver]:
        # A version manager leaves commands on the path that only fail.
        if (python := shutil.which(f"python{version}")) and not subprocess.call([python, "-c", ""]):
            return python
    raise SystemExit(f"{solver} needs Python {' or '.join(_PYTHONS[solver])} on the path.")
