"""The cache of compiled reactions."""

import os
from pathlib import Path

import numpy as np
import pytest
from support import simulate

from rdsim.engine import reaction


def decay(rate):
    return simulate({"u": "-k*u^2 - 0*tanh(u)"}, {"u": 1}, end=1, model={"parameters": {"k": rate}}).u[-1, 0]


@pytest.fixture
def cache(monkeypatch):
    monkeypatch.setenv("RDSIM_CACHE", str(Path("cache").absolute()))
    reaction._compiled.cache_clear()
    return Path("cache")


def test_new_parameter_values_reuse_the_kernel(cache):
    rates = np.array([0, 1, 2, 3.5])
    assert [decay(rate) for rate in rates] == pytest.approx(1 / (1 + rates), rel=2e-3)
    assert len(list(cache.glob("*.py"))) == 1


def test_a_damaged_cache_does_no_harm(cache):
    expected = decay(1)
    for folder, _, names in os.walk(cache):
        for name in names:
            if not name.endswith(".py"):
                Path(folder, name).write_bytes(b"damaged")
    reaction._compiled.cache_clear()
    assert decay(1) == expected


def test_an_unusable_cache_does_no_harm(cache):
    cache.write_text("a file where the folder should be")
    assert decay(1) == pytest.approx(0.5, rel=1e-3)
