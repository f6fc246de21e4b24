"""The lead, the correction, and steps that are taken together."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import simulate

import rdsim
from rdsim.engine.control import step_size
from rdsim.engine.machinery.threads import ThreadPool

ROW, COLUMN = np.indices((14, 14))
LANDS = {
    "disc": np.hypot(ROW - 6.5, COLUMN - 6.5) < 7,
    "staircase": (COLUMN - ROW >= 0) & (COLUMN - ROW < 2),
    "ragged": np.random.default_rng(0).random((14, 14)) < 0.7,
}


def laplacian(land):
    number, links = np.arange(land.size).reshape(land.shape), sparse.lil_array((land.size,) * 2)
    for open_, cells in ((land, number), (land.T, number.T)):
        both = open_[1:] & open_[:-1]
        links[cells[1:][both], cells[:-1][both]] = 1
    return -sparse.csgraph.laplacian((links + links.T).tocsr()).toarray()


def on_land(land, D, equations, initial, **keys):
    """The sea is where D is 0."""
    model = {"parameters": {"D": 1}, **keys.pop("model", {})}
    moving = {next(reversed(equations)): "D"}
    return simulate(
        equations,
        initial,
        size=list(land.shape[::-1]),
        diffusion=moving,
        model=model,
        parameters={"D": D * land},
        **keys,
    )


@pytest.mark.parametrize("land", LANDS.values(), ids=LANDS)
def test_adaptive_steps_are_of_third_order_along_a_coast(land):
    start = land * (1 + np.cos(ROW / 3) * np.cos(COLUMN / 2) / 2)
    exact = expm(6 * (laplacian(land) + np.eye(land.size))) @ start.ravel()
    runs = [on_land(land, 1.0, {"u": "u"}, {"u": start}, end=6, time={"tolerance": t}) for t in (1e-5, 1e-8)]
    errors = [abs(run.u[-1].values.ravel() - exact).max() / exact.max() for run in runs]
    assert np.log(errors[0] / errors[1]) / np.log(runs[1].steps / runs[0].steps) == pytest.approx(3, abs=0.25)
    assert errors[1] < 1e-7


@pytest.mark.parametrize("land", LANDS.values(), ids=LANDS)
@pytest.mark.parametrize("D", [3, 10, 300])
def test_the_lead_is_stable_along_a_coast_however_long_the_steps(land, D):
    start = land * (1 + np.cos(ROW) * np.cos(COLUMN) / 2)
    result = on_land(land, D, {"u": "0"}, {"u": start}, end=1000, time={"save_every": 1})
    assert result.steps < 1300
    exact = expm(1000 * D * laplacian(land)) @ start.ravel()
    np.testing.assert_allclose(result.u[-1].values.ravel(), exact, atol=1e-6)
    np.testing.assert_allclose(result.total_u, start.sum(), rtol=1e-12)


def test_a_corrected_front_keeps_its_tail_and_its_sum_in_fewer_steps_than_plain_ones_bear():
    equations = {"S": "-1.2 S I", "R": "I", "E": "1.2 S I - 0.05 E", "I": "0.05 E - I"}
    land, start = np.ones((1, 150), bool), {"S": 1, "R": 0, "E": 0.01 * (np.arange(150) < 3), "I": 0}
    result = simulate(equations, start, end=2000, size=150, diffusion={"I": 0.5}, model={"infected": ["E", "I"]})
    assert result.steps < 2000 / 1.33  # the limit of SBDF2

    def rates(t, state):
        S, E, I = state.reshape(3, -1)
        return np.r_[-1.2 * S * I, 1.2 * S * I - 0.05 * E, 0.05 * E - I + L @ I]

    L, first = 0.5 * laplacian(land), np.r_[np.ones(150), start["E"], np.zeros(150)]
    exact = solve_ivp(rates, (0, 2000), first, rtol=1e-8, atol=1e-40, first_step=1e-3).y[300:, -1]
    assert exact[-1] < 1e-15
    np.testing.assert_allclose(result.I[-1], exact, atol=3e-3 * exact.max(), rtol=0)
    np.testing.assert_allclose(result.I[-1, exact.argmax() :], exact[exact.argmax() :], rtol=0.05)
    assert float(sum(result[f"total_{name}"][-1] for name in "SEIR")) == pytest.approx(150.03, rel=1e-12)


@pytest.mark.parametrize("turning", [0, 0.2, 0.5, 1, 1.5])
def test_a_corrected_step_is_stable_for_a_decay_that_oscillates(turning):
    equations = {"a": f"1 - a - {turning} b", "b": f"{turning} a - b"}
    result = simulate(equations, {"a": 0, "b": 0}, end=100, model={"signed": ["a", "b"]})
    assert complex(result.a[-1, 0], result.b[-1, 0]) == pytest.approx(1 / (1 - turning * 1j), rel=1e-6)


@pytest.mark.parametrize("time", [{"step": 0.01}, {"tolerance": 1e-6}])
def test_steps_taken_together_miss_nothing_that_single_ones_see(monkeypatch, time):
    """The rate drops so suddenly that a step on the way fails."""

    def run():
        keys = {"size": [9, 20], "diffusion": {"u": 1}, "time": time, "output": {"arrival": {"level": 0.5}}}
        return simulate({"u": "where(u < 0.9, u, 5 (1 - u))"}, {"u": "1e-3*exp(-x - y)"}, end=14, **keys)

    together = run()
    monkeypatch.setattr(step_size, "_MOST_UNJUDGED", 1)
    alone, margin = run(), 1e-11 if "step" in time else 1e-4
    np.testing.assert_allclose(together.u[-1], alone.u[-1], atol=margin, rtol=0)
    np.testing.assert_allclose(together.arrival_time, alone.arrival_time, atol=margin, rtol=0)
    assert np.isfinite(alone.arrival_time).any()


def test_a_thread_that_never_wakes_has_its_share_done(monkeypatch):
    def run():
        return simulate({"u": "u (1 - u)"}, {"u": "exp(-x - y)"}, end=3, size=[150, 150], diffusion={"u": 1}).u[-1]

    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    expected = run()
    monkeypatch.setattr(ThreadPool, "_serve", lambda *_: None)
    assert np.array_equal(run(), expected)


def test_a_remainder_never_has_the_wrong_sign():
    model = rdsim.Model(equations={"u": 0, "w": "mod(u, 0.1)"})
    initial = {"u": "floor(x)/10", "w": "mod(floor(x)/10, 0.1)"}
    result = rdsim.run(rdsim.Scenario(model=model, domain={"size": 60, "spacing": 1}, initial=initial, time={"end": 1}))
    assert result.w.min() >= 0 and result.w.max() < 0.2001
