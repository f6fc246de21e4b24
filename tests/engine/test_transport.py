"""Held and periodic edges, drift, a changing D and signed values, against exact solutions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdsim

PI = np.pi


def scenario(size, cells, initial, end, edges=None, step=None, equation=0, D=1, velocity=None, signed=False, **keys):
    advection = {} if velocity is None else {"u": velocity}
    model = {"equations": {"u": equation}, "diffusion": {"u": D}, "advection": advection, "signed": ["u"] * signed}
    return rdsim.Scenario(
        model=model,
        domain={"size": size, "spacing": np.ravel(size)[0] / cells, "edges": edges},
        initial={"u": initial},
        time={"end": end, "save_every": end / 2, "step": step},
        output={"dtype": "float64"},
        **keys,
    )


def final(*arguments, **keys):
    return rdsim.run(scenario(*arguments, **keys)).u[-1]


def barenblatt(x, t):
    return np.maximum(4 - (x - 0.5) ** 2 / (6 * t ** (2 / 3)), 0) / t ** (1 / 3)


EXACT = {  # the keys, and the solution at t = 0.1
    "held": (
        {"size": 1, "initial": "1 - x + sin(pi*x)", "edges": {"west": {"u": 1}, "east": 0}},
        lambda u: 1 - u.x + np.sin(PI * u.x) * np.exp(-0.1 * PI**2),
    ),
    "held at a formula, in 2-D": (
        {"size": [1, 1], "initial": "x*y + sin(pi*x)*sin(pi*y)", "edges": "x*y"},
        lambda u: u.x * u.y + np.sin(PI * u.x) * np.sin(PI * u.y) * np.exp(-0.2 * PI**2),
    ),
    "periodic": (
        {"size": [1, 0.5], "initial": "sin(2*pi*x + 4*pi*y + 1)", "edges": "periodic", "D": 0.05, "signed": True},
        lambda u: np.sin(2 * PI * u.x + 4 * PI * u.y + 1) * np.exp(-0.1 * PI**2),
    ),
    "a channel": (
        {
            "size": [1, 1],
            "initial": "(2 + sin(2*pi*y))*cos(pi*x/2)",
            "edges": {"east": 0, "south": "periodic", "north": "periodic"},
            "D": 0.25,
        },
        lambda u: (2 + np.sin(2 * PI * u.y) * np.exp(-0.1 * PI**2)) * np.cos(PI * u.x / 2) * np.exp(-0.1 * PI**2 / 16),
    ),
    "drift": (
        {"size": [1, 1], "initial": "2 + sin(2*pi*(x + y))", "edges": "periodic", "velocity": [1, -0.4], "D": 0.2},
        lambda u: 2 + np.sin(2 * PI * (u.x + u.y - 0.06)) * np.exp(-0.16 * PI**2),
    ),
    "drift against a wall": (
        {"size": 1, "initial": "exp(x)", "velocity": 1},
        lambda u: np.exp(u.x),
    ),
    "a varying flow through held edges": (
        {"size": 1, "initial": "exp(x + x^2/2)", "edges": {"west": 1, "east": "e^1.5"}, "velocity": "1 + x"},
        lambda u: np.exp(u.x + u.x**2 / 2),
    ),
    "D and velocity in t": (
        {"size": 1, "initial": "2 + sin(2*pi*x)", "edges": "periodic", "D": "10*t", "velocity": "15*t"},
        lambda u: 2 + np.sin(2 * PI * (u.x - 0.075)) * np.exp(-0.2 * PI**2),
    ),
    "D in u": (
        {"size": 1, "initial": "1 + x", "D": "1/u^2", "equation": "2/(1 + x)^3", "edges": {"west": 1, "east": 2}},
        lambda u: 1 + u.x,
    ),
}


@pytest.mark.parametrize("name", EXACT)
def test_second_order(name):
    keys, exact = EXACT[name]
    results = [final(cells=cells, end=0.1, step=0.05 / cells, **keys) for cells in (32, 64)]
    coarse, fine = (float(abs(u - exact(u)).max()) for u in results)
    assert np.log2(coarse / fine) == pytest.approx(2, abs=0.2) and fine < 2e-3


def test_drift_alone_keeps_a_smooth_peak_to_third_order():
    results = [
        final(1, cells, "2 + sin(2*pi*x)", 0.25, "periodic", 8 / cells**2, D=0, velocity=-1) for cells in (40, 80)
    ]
    coarse, fine = (float(abs(u - 2 - np.cos(2 * PI * u.x)).max()) for u in results)
    assert np.log2(coarse / fine) > 2.8


def test_drift_alone_gives_a_step_no_ripples_and_lets_it_leave():
    result = rdsim.run(scenario(10, 200, 0, 12, {"west": 1, "east": 0}, D=0, velocity=1))
    assert result.u.min() >= -1e-13 and result.u.max() < 1.002
    assert float(result.total_u[1]) == pytest.approx(6, rel=1e-9)
    np.testing.assert_allclose(result.u[-1], 1, atol=1e-4)


def test_a_degenerate_d_spreads_as_barenblatt_found():
    u = final(16, 400, "max(4 - (x - 8)^2/6, 0)", 2, D="u")
    np.testing.assert_allclose(u, barenblatt(u.x - 7.5, 3), atol=0.02)
    assert float(abs(u - barenblatt(u.x - 7.5, 3)).mean()) < 3e-4 and u[0] == 0


@pytest.mark.slow
def test_a_barrier_passes_only_its_permeability_times_the_jump():
    """The flux F = v u − D u′ is P × the jump, so u is F + A exp(x) on one side and F + B exp(x) on the other."""
    barrier = {"at": 0.5, "permeability": 2}
    results = [final(1, n, 0, 20, {"west": 1, "east": 0}, velocity=1, barriers=[barrier]) for n in (20, 40)]
    F, A, B = np.linalg.solve([[1, 1, 0], [1, 0, np.e], [1, -2 * np.e**0.5, 2 * np.e**0.5]], [1, 0, 0])
    coarse, fine = (float(abs(u - F - np.where(u.x < 0.5, A, B) * np.exp(u.x)).max()) for u in results)
    assert fine < 3e-4 and coarse / fine > 3.4


@pytest.mark.slow
@given(
    st.tuples(st.integers(1, 19), st.integers(1, 19)),
    st.sampled_from(["wall", "periodic", {"west": "periodic", "east": "periodic"}]),
    st.sampled_from([0, 0.3, "0.3*(x > 2)", "u", "1 + sin(t)"]),
    st.sampled_from([None, [1, -2], ["sin(y)", "cos(x + t)"]]),
    st.sampled_from([0, 1]),
)
def test_mass_and_sign_are_kept(size, edges, D, velocity, permeability):
    fence = {"line": [[-1, -1], [9, 20]], "permeability": permeability}
    with rdsim.errors.gathered_notices():
        result = rdsim.run(
            scenario(size, size[0], "0.01 + (random() > 0.7)", 1, edges, None, 0, D, velocity, barriers=[fence])
        )
    np.testing.assert_allclose(result.total_u, result.total_u[0], rtol=1e-12)
    assert result.u.min() >= 0


@pytest.mark.parametrize("velocity", [None, [1.5, -1]])
def test_a_periodic_domain_has_no_seam_even_in_the_far_tail(velocity):
    seed = np.zeros((45, 120))
    seed[20:23, 58:61] = 1
    keys = {"edges": "periodic", "step": 0.02, "equation": "u*(1 - u)", "velocity": velocity}
    middle, corner = (final([120, 45], 120, np.roll(seed, by, (0, 1)), 1, **keys).values for by in ((0, 0), (24, 61)))
    assert 0 < middle.min() < 1e-50
    np.testing.assert_allclose(corner, np.roll(middle, (24, 61), (0, 1)), rtol=1e-9)


def test_threads_and_resuming_change_nothing(monkeypatch):
    keys = {"edges": {"west": 1, "south": "periodic", "north": "periodic"}, "D": "1 + u", "velocity": ["2*cos(t)", 1]}
    whole = scenario([37, 21], 37, "random()", 2, equation="u*(1 - u)", **keys)
    alone = rdsim.run(whole)
    rdsim.run(whole, parameters={"time.end": 1}, output="run.nc").close()
    monkeypatch.setattr("rdsim.engine.stepper.thread_count", lambda land: 3)
    with pytest.warns(rdsim.Notice, match="Resuming"), rdsim.run(whole, output="run.nc", resume=True) as resumed:
        np.testing.assert_array_equal(resumed.u, alone.u)


def test_allen_cahn_settles_to_its_step():
    u = final(30, 300, "where(x > 15, 0.3, -0.3)", 30, equation="u - u³", signed=True)
    np.testing.assert_allclose(u, np.tanh((u.x - 15) / 2**0.5), atol=5e-4)


def test_signed_values_swing_through_zero():
    model = {"equations": {"u": "v", "v": "-u"}, "signed": ["u", "v"]}
    keys = {"domain": {"size": 1, "spacing": 1}, "initial": {"u": 1, "v": 0}, "time": {"end": 10}}
    result = rdsim.run(rdsim.Scenario(model=model, **keys))
    np.testing.assert_allclose(result.u[:, 0], np.cos(result.time), atol=2e-3)
    with pytest.raises(rdsim.RunError, match=r'signed = \["v"\]'):
        rdsim.run(rdsim.Scenario(model={"equations": model["equations"]}, **keys))


@pytest.mark.slow
def test_a_hostile_coast_drains_an_island_at_the_rate_that_theory_gives():
    domain = {"region": rdsim.Scenario.load("bali-rabies").domain.region, "spacing": 3, "edges": {"coast": 0}}
    island = rdsim.Scenario(
        model="fisher-kpp", parameters={"r": 0.1, "D": 100}, domain=domain, initial={"u": 1e-6}, time={"end": 60}
    )
    totals, growth = rdsim.run(island).total_u.values, rdsim.analyze(island).growth_rate
    assert growth < -0.1 and np.log(totals[-1] / totals[-2]) / 0.6 == pytest.approx(growth, rel=2e-3)


def test_a_fixed_step_that_outruns_the_flow_is_shortened():
    with pytest.warns(rdsim.Notice, match="shortened"):
        u = final(1, 50, "2 + sin(2*pi*x)", 1, "periodic", 0.1, D=0, velocity=1)
    np.testing.assert_allclose(u, 2 + np.sin(2 * PI * u.x), atol=0.03)


def test_a_d_that_turns_negative_stops_the_run():
    for D in ("1 - t", "2 - u"):
        with pytest.raises(rdsim.RunError, match="D must be 0 or more"):
            final(1, 10, "1 + x/9", 2, equation="u", D=D)


def test_a_parameter_that_is_held_is_taken_at_the_edge_itself():
    model = {"parameters": {"K": "2 x"}, "equations": {"u": 0}, "diffusion": {"u": 1}}
    keys = {"domain": {"size": 1, "spacing": 0.1, "edges": "K"}, "initial": {"u": 0}, "time": {"end": 3}}
    u = rdsim.run(rdsim.Scenario(model=model, **keys)).u[-1]
    np.testing.assert_allclose(u, 2 * u.x, atol=1e-5)
