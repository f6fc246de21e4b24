"""Compiled code that fails does so with an exception, and never in silence, by hanging or by crashing."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import rdsim
from rdsim.compiler.arguments import pack
from rdsim.compiler.intrinsics import call
from rdsim.compiler.jit import addresses, kernel, subroutine
from rdsim.compiler.loader import Code, assemble, load
from rdsim.engine.machinery.threads import ThreadPool, claim, finish, new_team, wait


class Work(NamedTuple):
    share: int
    value: np.ndarray


@subroutine
def checked(value):
    if value < 0:
        raise ValueError("It is negative.")
    return value


def double(work):
    work.value[0] = 2 * checked(work.value[0])


def double_in_a_team(work, team, address):
    """Like `march`, but each of two threads keeps to its own share, so that it is known which one fails."""
    phase = team.first
    while phase < team.end[0]:
        if claim(team, phase, work.share):
            call(address, (work,))
            finish(team)
        phase += 1
        wait(team, 2 * phase)


DOUBLE = kernel(double)
DOUBLE_IN_A_TEAM = kernel(double_in_a_team)


@pytest.fixture
def pool():
    threads = ThreadPool(2)
    yield threads
    threads.dismiss()


def workspaces(*values):
    return [Work(share, np.array([value], float)) for share, value in enumerate(values)]


def test_what_a_kernel_raises_is_raised_with_its_place():
    good, bad = workspaces(3, -3)
    with pytest.raises(ValueError, match="It is negative") as caught:
        DOUBLE(bad)
    assert "test_failures.py" in caught.value.__notes__[0]
    DOUBLE(good)
    assert (good.value[0], bad.value[0]) == (6, -3)


@pytest.mark.parametrize("values", [(-1, 1), (1, -1), (-1, -1)])
def test_a_failure_on_any_thread_is_raised_once(pool, values):
    with pytest.raises(ValueError, match="It is negative"):
        pool.run(DOUBLE, workspaces(*values))
    work = workspaces(1, 2)
    pool.run(DOUBLE, work)
    assert [each.value[0] for each in work] == [2, 4]


@pytest.mark.parametrize("values", [(-1, 1), (1, -1)])
def test_a_failure_in_a_called_kernel_stops_the_whole_team(pool, values):
    (address,) = addresses((DOUBLE, workspaces(1)))
    with pytest.raises(ValueError, match="It is negative"):
        pool.offer(DOUBLE_IN_A_TEAM, workspaces(*values), pack(new_team(2, 0, 3)), address)
    work = workspaces(1, 2)
    pool.offer(DOUBLE_IN_A_TEAM, work, pack(new_team(2, 0, 3)), address)
    assert [each.value[0] for each in work] == [8, 16]


def test_a_missing_symbol_is_named():
    text = "declare void @nowhere()\ndefine void @entry() {\ncall void @nowhere()\nret void\n}"
    with pytest.raises(rdsim.RunError, match="needs nowhere"):
        load("broken", text, lambda: assemble(Code("entry", text)))


@pytest.mark.slow
def test_kernels_compile_and_link_with_numba_s_jit_disabled(monkeypatch):
    monkeypatch.setenv("RDSIM_CACHE", str(Path("cache").absolute()))
    script = """
import json, math, sys
import numpy as np
from rdsim.compiler.jit import kernel

def gamma(values):
    values[0] = math.gamma(values[0])  # one of Numba's own C functions

sys.executable = "qgis"
kernel(gamma)(values := np.array([5.0]))
print(json.dumps(values[0]))
"""
    for _ in ("compiled", "cached"):
        command = [sys.executable, "-c", script]
        done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, check=True)
        assert json.loads(done.stdout) == pytest.approx(24)
