"""Orders of accuracy against exact solutions and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.sparse import diags, identity, kron
from support import orders, simulate

import rdsim

SHAPES = {1: (1.0, "cos(pi*x)"), 2: ([1.0, 0.5], "cos(pi*x)*cos(2*pi*y)")}


def mode(result):
    return np.cos(np.pi * result.x) * (np.cos(2 * np.pi * result.y) if "y" in result.dims else 1)


def decaying_mode(dimensions, spacing, step):
    size, shape = SHAPES[dimensions]
    keys = {"size": size, "spacing": spacing, "diffusion": {"u": 0.05}, "time": {"step": step}}
    return simulate({"u": "-0.5*u"}, {"u": f"2 + {shape}"}, end=1, **keys).isel(time=-1)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_second_order_in_space(dimensions):
    errors = []
    for spacing in (1 / 16, 1 / 32, 1 / 64):
        result = decaying_mode(dimensions, spacing, step=2e-4)
        exact = np.exp(-0.5) * (2 + mode(result) * np.exp(-0.05 * np.pi**2 * (1 if dimensions == 1 else 5)))
        errors.append(float(abs(result.u - exact).max()))
    assert orders(errors) == pytest.approx([2, 2], abs=0.1)
    assert errors[-1] < 1e-4


@pytest.mark.parametrize("dimensions", [1, 2])
def test_second_order_in_time(dimensions):
    spacing, errors = 1 / 16, []
    # A cosine is an eigenvector of the discrete operator too, so the solution on this grid is known exactly.
    eigenvalue = sum((2 / spacing * np.sin(k * np.pi * spacing / 2)) ** 2 for k in (1, 2)[:dimensions])
    for step in (1 / 50, 1 / 100, 1 / 200):
        result = decaying_mode(dimensions, spacing, step)
        errors.append(float(abs(result.u - np.exp(-0.5) * (2 + mode(result) * np.exp(-0.05 * eigenvalue))).max()))
    assert orders(errors) == pytest.approx([2, 2], abs=0.1)
    assert errors[-1] < 5e-5


def test_second_order_in_space_with_varying_diffusion():
    # The source is what makes u = 2 + exp(-t) cos(πx) solve the equation with D = 1 + x.
    source = "exp(-t)*((pi^2*(1 + x) - 1)*cos(pi*x) + pi*sin(pi*x))"
    errors = []
    for spacing in (1 / 16, 1 / 32, 1 / 64):
        keys = {"spacing": spacing, "diffusion": {"u": "1 + x"}, "time": {"step": 2e-4}}
        result = simulate({"u": source}, {"u": "2 + cos(pi*x)"}, end=0.5, **keys)
        errors.append(float(abs(result.u[-1] - 2 - np.exp(-0.5) * np.cos(np.pi * result.x)).max()))
    assert orders(errors) == pytest.approx([2, 2], abs=0.1)
    assert errors[-1] < 4e-4


def test_nonlinear_problem_converges_to_scipy_on_the_same_grid():
    def second_difference(n):
        return diags([np.ones(n - 1), np.r_[-1, np.full(n - 2, -2.0), -1], np.ones(n - 1)], [-1, 0, 1])

    laplacian = kron(identity(9), second_difference(14)) + kron(second_difference(9), identity(14))
    start = np.random.default_rng(1).uniform(0, 1, (9, 14))
    exact = solve_ivp(lambda _, u: 0.3 * laplacian @ u + u * (1 - u), (0, 2), start.ravel(), rtol=1e-11, atol=1e-12).y
    errors = []
    for step in (0.01, 0.005, 0.0025):
        keys = {"size": [14, 9], "diffusion": {"u": 0.3}, "time": {"step": step}}
        result = simulate({"u": "u*(1 - u)"}, {"u": start}, end=2, **keys)
        errors.append(abs(result.u[-1].values.ravel() - exact[:, -1]).max())
    assert orders(errors) == pytest.approx([2, 2], abs=0.1)
    assert errors[-1] < 2e-6


@pytest.mark.parametrize("tolerance", [1e-3, 1e-5, 1e-7])
def test_tolerance_is_the_error_per_e_fold(tolerance):
    result = simulate({"u": "u"}, {"u": 1}, end=3, time={"tolerance": tolerance})
    assert 0.3 < abs(result.u[-1, 0] / np.exp(3) - 1) / (3 * tolerance) < 1.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "settings", "converged"),
    [
        ("west-kalimantan", {"time.end": 3000}, 2e-6),
        ("siv-line", {"time.end": 50_000, "domain.size": 6000, "initial.I": "1000*exp(-x^2/200)"}, 1e-7),
    ],
    ids=["map", "line"],
)
def test_the_default_tolerance_meets_a_thousandth(scenario, settings, converged):
    settings = settings | {"time.save_every": settings["time.end"]}
    default, exact = (
        rdsim.run(scenario, parameters=settings | more).I[-1] for more in ({}, {"time.tolerance": converged})
    )
    assert abs(default - exact).max() / exact.max() < 1e-3


@pytest.mark.slow
@pytest.mark.own_numerics
def test_benchmark_problem_with_default_settings():
    def infected(**time):
        scenario = rdsim.Scenario(
            model="rabies-siv",
            domain={"size": [512, 512], "spacing": 1},
            initial={"I": "1000*exp(-((x - 256)^2 + (y - 256)^2)/200)"},
            time={"end": 2400, "save_every": 2400, **time},
            output={"dtype": "float64"},
        )
        return rdsim.run(scenario).isel(time=-1)

    coarse, fine = infected(step=4), infected(step=2)
    reference = (4 * fine.I - coarse.I) / 3
    assert float(reference.max()) == pytest.approx(3008.98, abs=0.01)
    assert float(reference.sum()) == pytest.approx(1.03748e8, rel=1e-5)
    result = infected()
    assert abs(result.I - reference).max() / reference.max() <= 1e-3
    assert result.attrs["steps"] <= 400
