"""Random numbers against SciPy's distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rdsim.compiler.jit import kernel
from rdsim.stochastic.draws import binomial, poisson, rough_poissons
from rdsim.stochastic.rounding import whole_numbers


@kernel
def fill(out, means, state, kind, n, p):
    for i in range(len(out)):
        out[i] = binomial(state, n, p) if kind == 0 else poisson(state, n)
    if kind == 2:
        rough_poissons(state, means, out)


def sample(kind, n, p=0.0):
    out, state = np.empty(400_000), np.random.SeedSequence(0).generate_state(4, np.uint64)
    fill(out, np.full(len(out), float(n)), state, kind, float(n), p)
    return out


def assert_follows(values, truth):
    edges = np.unique(truth.ppf(np.r_[1e-4, np.linspace(0.01, 0.99, 60), 1 - 1e-4]))
    seen = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    expected = len(values) * np.diff(np.r_[0, truth.cdf(edges), 1])
    assert not seen[expected == 0].any()
    assert stats.chisquare(seen[expected > 0], expected[expected > 0]).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("mean", [0.01, 2, 9.9, 10, 150, 9e5, 2e6, 1e9])
def test_poisson(mean):
    assert_follows(sample(1, mean), stats.poisson(mean))


@pytest.mark.parametrize(
    ("n", "p"), [(1, 0.3), (60, 0.03), (19, 0.5), (21, 0.5), (60, 0.7), (1e5, 0.999), (1e8, 0.2), (1e12, 3e-11)]
)
def test_binomial(n, p):
    assert_follows(sample(0, n, p), stats.binom(int(n), p))


@pytest.mark.parametrize("mean", [100.3, 1e12])
def test_a_leap_s_draw_has_a_poisson_s_mean_and_variance(mean):
    values = sample(2, mean)
    assert (values == values.round()).all()
    assert abs(values.mean() - mean) < 4 * np.sqrt(mean / len(values))
    assert values.var() == pytest.approx(mean, rel=0.008)


@given(st.lists(st.floats(0, 100), min_size=1, max_size=30), st.integers(0, 99))
def test_rounding_keeps_the_total(expected, seed):
    counts = whole_numbers(np.array(expected), np.random.default_rng(seed))
    assert ((counts == np.floor(expected)) | (counts == np.ceil(expected))).all()
    assert abs(counts.sum() - sum(expected)) < 1


@given(st.integers(0, 99))
def test_rounding_keeps_the_total_of_each_group(seed):
    generator = np.random.default_rng(seed)
    groups = generator.permutation(np.arange(60) % 6)
    totals = generator.integers(0, 30, 6)
    weights = generator.random(60)
    expected = weights * (totals / np.bincount(groups, weights))[groups]
    np.testing.assert_array_equal(np.bincount(groups, whole_numbers(expected, generator, groups)), totals)


def test_rounding_keeps_each_mean():
    expected, generator = np.array([0.1, 2.5, 60, 0.9]), np.random.default_rng(0)
    assert np.mean([whole_numbers(expected, generator) for _ in range(5000)], 0) == pytest.approx(expected, abs=0.025)
