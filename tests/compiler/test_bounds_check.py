"""RDSIM_BOUNDS_CHECK=1 turns an index that is out of range into an IndexError that says where."""

import inspect
import re
import sys

import numpy as np
import pytest

from rdsim.compiler.intrinsics import address_in, increment, read, swap_if
from rdsim.compiler.jit import inline, kernel, pasted, subroutine
from rdsim.compiler.vectors import load, prefetch, store, transpose

ROWS = tuple(range(0, 64, 8))


@pytest.fixture(autouse=True)
def checked(monkeypatch):
    monkeypatch.setenv("RDSIM_BOUNDS_CHECK", "1")
    monkeypatch.setattr(sys, "executable", "qgis")  # A child could not import this file, so none is started.


def line_raised(run, *arguments):
    """The text of the line in this file that an IndexError names."""
    with pytest.raises(IndexError) as caught:
        run(*arguments)
    number, file = re.search(r"at line (\d+) of (.*)\.$", caught.value.__notes__[0]).groups()
    assert file == __file__
    return inspect.getsource(sys.modules[__name__]).splitlines()[int(number) - 1].strip()


def set_one(values, i):
    values[i] = 1.0


def test_an_index_that_is_out_of_range_raises_and_writes_nothing():
    memory = np.zeros(4)
    assert line_raised(kernel(set_one), memory[:3], 3) == "values[i] = 1.0"
    assert not memory.any()


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["0", ""])
def test_nothing_is_checked_with_the_switch_off(monkeypatch, setting):
    memory = np.zeros(4)
    run = kernel(set_one)
    line_raised(run, memory[:3], 3)
    monkeypatch.setenv("RDSIM_BOUNDS_CHECK", setting)
    run(memory[:3], 3)
    assert memory[3] == 1


@inline
def inlined(grid, row, i):
    return grid[row, i]


@pasted
def pasted_in(grid, row, i):
    grid[row, i] = 2.0


@subroutine
def called(grid, row, i):
    store(grid, (row, i), 0.0)


@kernel
def access(way, grid, counts, row, i):
    if way == 0:
        grid[0, 0] = inlined(grid, row, i)
    elif way == 1:
        pasted_in(grid, row, i)
    elif way == 2:
        called(grid, row, i)
    elif way == 3:
        store(grid, 0, load(grid, (row, i)))
    elif way == 4:
        store(grid, 0, load(grid, i))
    elif way == 5:
        store(grid, i, 0.0)
    elif way == 6:
        transpose(grid, ROWS, row, grid, ROWS, i)
    elif way == 7:
        counts[0] = address_in(grid, (row, i), 5)
    elif way == 8:
        counts[0] = address_in(grid, i, 5)
    elif way == 9:
        swap_if(counts, i, 0, 1)
    elif way == 10:
        increment(counts, i)
    elif way == 11:
        counts[0] = read(counts, i)
    else:
        prefetch(grid, (row, i))


# For a grid of 4 × 16 and 3 counts: what the line holds, the (row, i) just within bounds, and those just outside.
ACCESSES = [
    ("return grid[row, i]", [(3, 15), (-4, -16)], [(4, 0), (0, 16), (-5, 0)]),
    ("grid[row, i] = 2.0", [(3, 15)], [(4, 0), (0, 16)]),
    ("store(grid, (row, i), 0.0)", [(3, 8), (0, 0)], [(0, 9), (1, -1), (4, 0), (-1, 0)]),
    ("load(grid, (row, i))", [(3, 8), (2, 16)], [(3, 9), (0, 17), (1, -1), (4, 0), (-1, 16)]),
    ("load(grid, i)", [(0, 56), (0, 0)], [(0, 57), (0, -1)]),
    ("store(grid, i, 0.0)", [(0, 56)], [(0, 57), (0, -1)]),
    ("transpose(", [(0, 0)], [(1, 0), (0, 1), (-1, 0), (0, -1)]),
    ("address_in(grid, (row, i), 5)", [(3, 11)], [(0, 12), (4, 0), (1, -1)]),
    ("address_in(grid, i, 5)", [(0, 11)], [(0, 12), (0, -1)]),
    ("swap_if(", [(0, 2)], [(0, 3), (0, -1)]),
    ("increment(", [(0, 2)], [(0, 3), (0, -1)]),
    ("read(", [(0, 2)], [(0, 3), (0, -1)]),
    ("prefetch(", [(9, 99), (-1, -1)], []),
]


@pytest.mark.slow
@pytest.mark.parametrize("way", range(len(ACCESSES)), ids=[each[0] for each in ACCESSES])
def test_each_kind_of_access_is_checked_to_the_element(way):
    text, within, outside = ACCESSES[way]
    grid = np.zeros((4, 16))
    counts = np.zeros(3, np.int64)
    for row, i in within:
        access(way, grid, counts, row, i)
    for row, i in outside:
        assert text in line_raised(access, way, grid, counts, row, i)


@pytest.mark.slow
def test_the_user_s_own_numba_is_left_as_it_was(monkeypatch, tmp_path):
    from numba.core import cgutils, config, lowering

    def settings():
        return config.BOUNDSCHECK, cgutils.do_boundscheck, lowering.Lower.lower_inst

    monkeypatch.setenv("RDSIM_CACHE", str(tmp_path))
    monkeypatch.setattr(config, "BOUNDSCHECK", 0)  # as NUMBA_BOUNDSCHECK=0 sets it
    before = settings()
    line_raised(kernel(set_one), np.zeros(4)[:3], 3)
    assert settings() == before
