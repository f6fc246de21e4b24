"""A kernel does the same as plain Python, and the example in the manual does what the page says."""

import re
import runpy

import numpy as np
import pytest
from support import ROOT, write

from rdsim.compiler.intrinsics import address_in, call, increment, log_gamma, read, swap_if
from rdsim.compiler.jit import kernel
from rdsim.compiler.vectors import any_of, highest, load, prefetch, shifted, spread_of, store, transpose, where, zeros

ROWS = tuple(range(0, 64, 8))


@kernel
def use_each_primitive(values, out, turned, counts):
    a = load(values, (1, 3))
    b = load(values, 20)
    prefetch(values, 999)
    store(out, (0, 0), highest(abs(a), b))
    store(out, (1, 0), where(a < b, a, 0.5))
    store(out, (2, 0), shifted(a, 2, b))
    store(out, (3, 0), shifted(a, -1, 1.0))
    store(out, (4, 0), spread_of(a, 7) + zeros())
    store(out, 40, log_gamma(4.0))
    transpose(values, ROWS, 1, turned, ROWS, 0)
    counts[0] = 2 * any_of(a < b) + any_of(a < a)
    counts[1] = address_in(values, (2, 3), 4) - address_in(values, 1, 4)
    increment(counts, 2)
    counts[3] = 2 * swap_if(counts, 2, 1, 5) + swap_if(counts, 2, 1, 9)
    counts[4] = read(counts, 2)


@pytest.mark.slow
def test_the_primitives_do_the_same_in_python():
    values = np.random.default_rng(0).normal(size=(9, 8))
    compiled, plain = ([np.zeros((6, 8)), np.zeros((8, 8)), np.zeros(5, np.int64)] for _ in range(2))
    use_each_primitive(values, *compiled)
    use_each_primitive.function(values, *plain)
    assert compiled[-1].tolist() == [2, 8 * 18, 5, 2, 5]
    for ours, theirs in zip(plain, compiled, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-14)


def test_python_refuses_what_it_cannot_do():
    with pytest.raises(IndexError, match=r"at \(1, 1\) lies outside"):
        load(np.zeros((2, 8)), (1, 1))
    with pytest.raises(TypeError, match="Only compiled code"):
        call(0, ())


@pytest.mark.slow
def test_the_example_in_the_manual(monkeypatch):
    page = (ROOT / "docs/kernels.md").read_text("utf-8")
    write("example.py", re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    example = runpy.run_path("example.py")
    assert example["u"] == pytest.approx(59.95)

    step = example["euler_step"]
    model = example["Logistic"](2.0, 100.0)
    with pytest.raises(ValueError, match="dt must be positive"):
        step(model, -0.1, example["u"])
    monkeypatch.setenv("RDSIM_BOUNDS_CHECK", "1")
    with pytest.raises(IndexError) as caught:
        step(model, 0.1, np.ones(12))
    assert f"IndexError: {caught.value}\n{caught.value.__notes__[0]}\n" in page
