"""Stiff reactions, which the engine takes implicitly."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from support import simulate

import rdsim
from rdsim.model.derivatives import derivative
from rdsim.model.evaluate import evaluate
from rdsim.model.parser import parse

EXCHANGE = {"u": "u (1 - u - v) + k (v - u)", "v": "k (u - v)"}


def exchange(k, size, **keys):
    model = rdsim.Model(infected=["u", "v"], parameters={"k": k}, equations=EXCHANGE, diffusion={"u": 1})
    keys = {"initial": {"u": "x < 3"}, "time": {"end": 20}, "output": {"dtype": "float64"}} | keys
    return rdsim.Scenario(model=model, domain={"size": size, "spacing": 0.5}, **keys)


def test_a_rate_a_hundred_times_faster_takes_under_twice_the_steps():
    keys = {"domain": {"size": 100, "spacing": 0.25}, "initial": {"E": "x < 2"}, "time": {"end": 2000}}
    line = rdsim.Scenario(model="rabies-seiv", **keys)
    plain, stiff = (rdsim.run(line, parameters={"infectious": 3.1 / k, "D": 0.22 * k}).steps for k in (1, 100))
    assert stiff < 2 * plain


@pytest.mark.slow
def test_a_front_and_its_far_tail_against_scipy():
    """The two compartments mix at once, so each has half of a Fisher front whose D and r are halved."""
    result = rdsim.run(exchange(1e7, 80, time={"end": 20, "tolerance": 1e-6}))
    L = 4 * sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], (160, 160)).tolil()
    L[0, 0] = L[-1, -1] = -4
    start = 1.0 * (result.x.values < 3)
    n = solve_ivp(lambda t, n: (L @ n + n * (1 - n)) / 2, (0, 20), start, rtol=1e-9, atol=1e-60).y[:, -1]
    assert result.steps < 6000 and n[-1] < 1e-20
    np.testing.assert_allclose(2 * result.u[-1], n, atol=2e-5, rtol=0)
    np.testing.assert_allclose(2 * result.u[-1], n, rtol=0.02)


def test_robertsons_reactions_keep_their_sum_on_a_grid_with_a_barrier():
    equations = {"a": "-0.04 a + 1e4 b c", "b": "0.04 a - 1e4 b c - 3e7 b²", "c": "3e7 b²"}
    start, keys = {"a": "1 + cos(x) cos(y)/2", "b": 0, "c": 0}, {"barriers": [{"line": [[0, 1], [3, 4]]}]}
    result = simulate(equations, start, end=40, size=[5, 4.5], spacing=0.5, diffusion={"a": 1, "b": 0.2}, **keys)
    assert result.steps < 2000 and result.b.min() >= 0
    assert float((result.total_a + result.total_b + result.total_c).diff("time")[0]) == pytest.approx(0, abs=1e-10)
    alone = simulate(equations, {"a": 1, "b": 0, "c": 0}, end=40)
    assert [alone[name].values[-1, 0] for name in "abc"] == pytest.approx([0.7158271, 9.185535e-6, 0.2841637], rel=1e-3)


def test_a_circular_front_on_an_island_is_that_of_the_model_without_the_fast_rate():
    region = {"region": rdsim.Scenario.load("bali-rabies").domain.region, "spacing": 3}
    keys = {"domain": region, "time": {"end": 12}, "output": {"dtype": "float64"}}
    seed = "exp(-((x - 80)^2 + (y - 50)^2)/100)"
    stiff = rdsim.Model(
        infected=["u", "v"], parameters={"k": "1e4 (1 + x/100)"}, equations=EXCHANGE, diffusion={"u": 50}
    )
    slow = rdsim.Model(infected=["u"], equations={"u": "u (1 - 2 u)/2"}, diffusion={"u": 25})
    found = rdsim.run(rdsim.Scenario(model=stiff, initial=dict.fromkeys("uv", f"{seed}/2"), **keys))
    truth = rdsim.run(
        rdsim.Scenario(model=slow, initial={"u": f"{seed}/2"}, **keys), parameters={"time.tolerance": 1e-6}
    )
    assert found.steps < 1500
    np.testing.assert_allclose(found.u[-1], truth.u[-1], atol=5e-4)


def test_threads_and_resuming_change_nothing(monkeypatch):
    whole = exchange(1e4, [12, 9.5], initial={"u": "x + y < 3"}, time={"end": 4, "save_every": 1})
    alone = rdsim.run(whole)
    rdsim.run(whole, parameters={"time.end": 2}, output="run.nc").close()
    monkeypatch.setattr("rdsim.engine.stepper.thread_count", lambda land: 3)
    with pytest.warns(rdsim.Notice, match="Resuming"), rdsim.run(whole, output="run.nc", resume=True) as resumed:
        assert resumed.steps < 3000
        np.testing.assert_array_equal(resumed.u, alone.u)


def test_derivatives_against_the_complex_step():
    text = "-u^u/(1 + u) + 2^u (u > 0.5) abs(0.5 - u)"  # Each function by itself is in tests/model/test_functions.py.
    u = np.array([0.3, 0.9])
    slope = evaluate(derivative(parse(text), {"u": 1.0}), {"u": u})
    np.testing.assert_allclose(slope, np.imag(evaluate(parse(text), {"u": u + 1e-50j})) * 1e50, rtol=1e-12)
