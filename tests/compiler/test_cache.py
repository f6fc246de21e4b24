"""The cache of compiled code."""

import importlib.metadata
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, simulate

from rdsim.compiler import jit
from rdsim.compiler.jit import kernel
from rdsim.engine.machinery import reaction_kernel


def decay(rate):
    return simulate({"u": "-k*u^2 - 0*tanh(u)"}, {"u": 1}, end=1, model={"parameters": {"k": rate}}).u[-1, 0]


@pytest.fixture
def shared():
    return Path(os.environ["RDSIM_CACHE"])


@pytest.fixture
def cache(monkeypatch):
    monkeypatch.setenv("RDSIM_CACHE", str(Path("cache").absolute()))
    reaction_kernel._compiled.cache_clear()
    return Path("cache")


def test_new_parameter_values_reuse_the_kernel(cache):
    rates = np.array([0, 1, 2, 3.5])
    assert [decay(rate) for rate in rates] == pytest.approx(1 / (1 + rates), rel=2e-3)
    assert len(list(cache.glob("rates*"))) == 1


@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda data: data[:-999], lambda data: data[:900] + bytes(500) + data[1400:]]
)
def test_a_damaged_entry_is_replaced(cache, damage):
    expected = decay(1)
    (entry,) = cache.glob("rates*")
    entry.write_bytes(damaged := damage(entry.read_bytes()))
    reaction_kernel._compiled.cache_clear()
    assert decay(1) == expected
    assert entry.read_bytes() != damaged


@pytest.mark.slow
def test_two_processes_fill_one_cache_and_a_third_compiles_nothing(shared, cache):
    def start():
        line = ["run", "siv-line", "--set", "time.end=100", "--set", "rho=0.01", "--json", "-o"]
        return subprocess.Popen(
            [sys.executable, "-m", "rdsim", *line, f"{os.urandom(4).hex()}.nc"], stdout=subprocess.PIPE
        )

    def stamps():
        return {path: path.stat().st_mtime_ns for path in cache.iterdir()}

    cache.mkdir()
    for path in shared.glob("sweep_?-*.bin"):  # These are slow to compile, and are stored like any other.
        shutil.copy(path, cache)
    totals = [json.loads(process.communicate()[0])["final_totals"] for process in (start(), start())]
    filled = stamps()
    assert {path.name.split("-")[0] for path in filled} >= {"march", "rates"}
    assert totals[0] == totals[1] == json.loads(start().communicate()[0])["final_totals"]
    assert stamps() == filled


def test_an_unusable_cache_does_no_harm(cache):
    cache.write_text("a file where the folder should be")
    assert decay(1) == pytest.approx(0.5, rel=1e-3)


def test_a_run_imports_neither_numba_nor_scipy():
    script = """
import sys
from rdsim.cli import main
main(["run", "west-kalimantan", "--set", "time.end=100"])
main(["run", "siv-line", "--set", "time.end=100", "--set", "domain.edges=periodic"])
print([name for name in ("numba", "scipy.linalg", "scipy.special", "dask.array") if name in sys.modules])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.split()[-1] == b"[]"


def test_a_stochastic_run_does_not_import_numba():
    script = """
import sys, rdsim
rdsim.run("bali-jumps", parameters={"time.end": 10, "domain.spacing": 4})
print("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b"False"


def test_a_program_with_python_built_in_compiles_by_itself(cache, monkeypatch):
    monkeypatch.setattr(sys, "executable", "qgis")
    out = np.zeros(2)
    kernel(add_to)(out, 2.5, np.arange(4.0)[::2])
    assert out.tolist() == [2.5, 4.5]


def test_another_numba_compiles_afresh(cache, monkeypatch):
    monkeypatch.setattr(jit, "_compiler", jit._compiler.__wrapped__)
    monkeypatch.setattr(sys, "executable", "qgis")
    for version in ("0.1", "0.2", "0.1"):
        monkeypatch.setattr(importlib.metadata, "version", {"numba": version}.get)
        kernel(add_to)(np.zeros(2), 2.5, np.zeros(2))
    assert len(list(cache.glob("add_to*"))) == 2


def add_to(out, number, values):
    for i in range(len(out)):
        out[i] = number + values[i]


def test_only_two_files_reach_inside_numba():
    insides = r"numba\.(core|np|cpython|misc)|\b_nrt\b|\._cache\b"
    files = [path.name for path in (ROOT / "rdsim").rglob("*.py") if re.search(insides, path.read_text("utf-8"))]
    assert sorted(files) == ["compiler.py", "references.py"]
