"""A kernel's key in the cache changes with all that goes into it, and with nothing else."""

import importlib
import sys
from pathlib import Path

import numpy as np
import pytest
from support import write

from rdsim.compiler.fingerprint import fingerprint

SOURCES = {
    "its_constants": "SCALE = 2.0\nOFFSET = 7.0\nUNUSED = 1",
    "its_helpers": """
import numpy as np
import its_constants
from its_constants import SCALE
from rdsim.compiler.jit import inline, subroutine

TABLE = np.zeros(2000)
TABLE[1000] = 3.0

@subroutine
def deepest(x, power=1):
    return SCALE * x**power + TABLE[1000] + its_constants.OFFSET

@inline
def helper(x):
    return deepest(x) - 1.0

def unrelated():
    return 4
""",
    "its_kernel": """
from its_helpers import helper
from rdsim.compiler.jit import kernel

@kernel
def run(out):
    out[0] = helper(out[0])
""",
}


def write_sources(old="", new=""):
    assert not old or "".join(SOURCES.values()).count(old) == 1
    for name, text in SOURCES.items():
        write(f"{name}.py", text.replace(old, new))


@pytest.fixture
def imported(monkeypatch):
    """A function that imports the kernel afresh from the files."""
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def import_afresh():
        importlib.invalidate_caches()
        run = importlib.import_module("its_kernel").run
        for name in SOURCES:
            del sys.modules[name]
        return run

    return import_afresh


@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("out[0] = helper", "out[1] = helper", True),
        ("deepest(x) - 1.0", "deepest(x) + 1.0", True),
        ("x**power", "x*power", True),
        ("power=1", "power=2", True),
        ("@subroutine", "@inline", True),
        ("SCALE = 2.0", "SCALE = 2", True),
        ("OFFSET = 7.0", "OFFSET = 8.0", True),
        ("TABLE[1000] = 3.0", "TABLE[1000] = 4.0", True),
        ("@kernel", "\n@kernel", True),  # An exception would name another line.
        ("UNUSED = 1", "UNUSED = 2", False),
        ("return 4", "return 5", False),
    ],
)
def test_an_edit_changes_the_fingerprint_if_it_can_reach_the_kernel(imported, old, new, matters):
    write_sources()
    before = fingerprint(imported().function)
    write_sources(old, new)
    assert (fingerprint(imported().function) != before) == matters


@pytest.mark.slow
def test_a_file_that_is_edited_during_a_run_leaves_no_wrong_code_in_the_cache(imported, monkeypatch):
    def result(run):
        out = np.ones(1)
        run(out)
        return out[0]

    monkeypatch.setenv("RDSIM_CACHE", str(Path("cache").absolute()))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    write_sources()
    first = imported()
    write_sources("SCALE = 2.0", "SCALE = 5.0")
    assert result(first) == 11
    assert result(imported()) == 14
    write_sources()
    assert result(imported()) == 11
    assert len(list(Path("cache").iterdir())) == 2
