"""Floquet theory and periodic patches, against published values and SciPy."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq, minimize_scalar
from support import FAULTS, fisher, seasonal_rabies

import rdsim
from rdsim.planning.habitat import habitat_of
from rdsim.theory.wave_speed import COMPASS

SIS, PATCHY = FAULTS / "seasonal-sis.toml", FAULTS / "patchy.toml"


def numbers(found):
    return found.r0, found.growth_rate, found.min_wave_speed


@pytest.mark.parametrize("phase", [0, 1, "pi"])
def test_a_season_of_any_phase(phase):
    found = rdsim.analyze(SIS, parameters={"phase": phase}, threshold=["gamma", "beta"] if phase == 1 else [])
    assert numbers(found) == pytest.approx((1.2, 5, 200**0.5), rel=1e-7)
    assert found.sensitivity == pytest.approx({"phase": 0, "beta": 1, "gamma": -1, "D": 0}, abs=2e-6)
    assert found.thresholds == pytest.approx({"gamma": 30, "beta": 25} if phase == 1 else {}, rel=1e-6)
    assert found.r0_formula is None and "Floquet" in found.notes[0]


@pytest.mark.slow
def test_with_a_latent_class_r0_is_not_that_of_the_mean_rates():
    found = rdsim.analyze(seasonal_rabies())
    assert numbers(found) == pytest.approx((1.183462, 0.00715094, 0.03067155), rel=5e-7)
    up, down = (rdsim.analyze(seasonal_rabies(), parameters={"incubation": 22.3 * k}).r0 for k in (1.01, 1 / 1.01))
    assert found.sensitivity["incubation"] == pytest.approx(np.log(up / down) / np.log(1.01**2), rel=1e-3)


@pytest.mark.parametrize("births", ["5 (t - floor(t) < 0.2) S (1 - S/4) + 0.1", "3 + 3 sin(2 pi t)"])
def test_a_disease_free_state_that_is_itself_seasonal(births):
    infection = "2 (1 + 0.9 cos(2 pi t)) S I"
    model = rdsim.Model(
        infected=["I"],
        equations={"S": f"{births} - 0.7 S - {infection}", "I": f"{infection} - 3 I"},
        new_infections={"I": infection},
    )

    def rates(t, state):
        S = state[0]
        born = 5 * (t % 1 < 0.2) * S * (1 - S / 4) + 0.1 if "floor" in births else 3 + 3 * np.sin(2 * np.pi * t)
        return born - 0.7 * S, 2 * (1 + 0.9 * np.cos(2 * np.pi * t)) * S

    def year(S):
        early = solve_ivp(rates, (0, 0.2 - 1e-13), [S, 0], rtol=1e-11, atol=1e-12).y[:, -1]
        return solve_ivp(rates, (0.2 + 1e-13, 1 - 1e-13), early, rtol=1e-11, atol=1e-12).y[:, -1]

    force = year(brentq(lambda S: year(S)[0] - S, 0.1, 10))[1]
    assert numbers(rdsim.analyze(model))[:2] == pytest.approx((force / 3, force - 3), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("given", [{"S": 400, "V": 600}, {"S": 1000, "V": 0}, {"S": "1000 - 750 on", "V": "750 on"}])
def test_a_conserved_population_follows_a_vaccination_season(given):
    """S relaxes towards 250 at the rate 4 for half a year, and then towards 1000 at the rate 1."""
    model = rdsim.Model(
        infected=["I"],
        parameters={"on": "mod(t, 1) < 0.5"},
        equations={"S": "V - 3 on S - 0.01 S I + 4 I", "V": "3 on S - V", "I": "0.01 S I - 4 I"},
        new_infections={"I": "0.01 S I"},
        disease_free=given,
    )
    half_given = rdsim.analyze(model.model_copy(update={"disease_free": {"S": 1000.0}}))
    assert half_given.r0 is None and "Give V too" in " ".join(half_given.notes)
    a, b = np.exp(-2), np.exp(-0.5)
    start, middle = np.linalg.solve([[a, -1], [-1, b]], [-250 * (1 - a), -1000 * (1 - b)])
    mean = 625 + (start - 250) * (1 - a) / 4 + (middle - 1000) * (1 - b)
    assert rdsim.analyze(model).r0 == pytest.approx(0.01 * mean / 4, rel=1e-6)


def test_term_times_against_matrix_exponentials():
    model = rdsim.Model(
        infected=["E", "I"],
        parameters={"term": 0.3},
        equations={"E": "where(mod(t, 2) < term, 30, 1) I - 4 E", "I": "4 E - 3 I"},
        diffusion={"I": "1 + (mod(t, 2) >= term)"},
    )

    def exponent(decay):
        term, rest = (np.array([[-4, beta], [4, D * decay**2 - 3]]) for beta, D in ((30, 1), (1, 2)))
        return np.log(np.linalg.eigvals(expm(1.7 * rest) @ expm(0.3 * term)).real.max()) / 2

    speed = minimize_scalar(lambda decay: exponent(decay) / decay, bounds=(0.01, 3), options={"xatol": 1e-9})
    found = rdsim.analyze(model)
    assert (found.growth_rate, found.min_wave_speed, found.decay_rate) == pytest.approx(
        (exponent(0), speed.fun, speed.x), 1e-5
    )


@pytest.mark.parametrize(
    ("r", "growth", "speed"),
    [
        ("where(mod(x, 2) < 1.2, 1, -1)", 0.2743756, 1.0340388),
        ("where(mod(x + 0.7, 10) < 4, 1, -1)", None, 0.9814578),
        ("where(mod(x, 2) < 1.2, 1, -3)", -0.3150404, None),
    ],
)
def test_patches(r, growth, speed):
    found = rdsim.analyze(PATCHY, parameters={"r": r})
    assert found.min_wave_speed == pytest.approx(speed, abs=6e-8)
    assert growth is None or found.growth_rate == pytest.approx(growth, abs=6e-8)


def test_the_critical_length_of_a_patch():
    """At R0 = 1 the edges of the two kinds of patch match where tan(a/2) = tanh((5 − a)/2)."""
    model = fisher(
        parameters={"a": 3},
        equations={"u": "2 (mod(x, 5) < a) u - u"},
        diffusion={"u": 1},
        new_infections={"u": "2 (mod(x, 5) < a) u"},
    )
    found = rdsim.analyze(model, threshold="a")
    assert found.thresholds["a"] == pytest.approx(
        brentq(lambda a: np.tan(a / 2) - np.tanh((5 - a) / 2), 0.1, 3), rel=1e-6
    )
    assert found.sensitivity["a"] > 0.1


def test_drift_and_a_periodic_d():
    model = fisher(
        parameters={"r": 1, "D": 1}, advection={"u": ["3 + 5 sin(t)", -0.5]}, diffusion={"u": "D (4 + 3 cos(2 t))"}
    )
    speeds = rdsim.analyze(model).directional_speeds
    assert speeds == pytest.approx({"east": 7, "west": 1, "north": 3.5, "south": 4.5}, rel=1e-6)
    steady = rdsim.analyze(fisher(advection={"u": -3}))
    assert (steady.min_wave_speed, steady.directional_speeds["west"]) == pytest.approx((-1, 5))
    assert rdsim.analyze(fisher(advection={"u": 3}, diffusion={})).directional_speeds["west"] == -3


@pytest.mark.parametrize(
    ("r", "period"),
    [
        ("2 + cos(2 pi t/365)/10 + sin(2 pi t/7)/20", "2,555"),
        ("2 + cos(2 pi (t - 40)/12)^3", "12"),
        ("1 + 2 (t/4 - floor(t/4))", "4"),
        ("1 + mod(floor(t), 3)", "3"),
        ("2 + 0 cos(t)", None),
    ],
)
def test_periods_are_read_from_expressions(r, period):
    found = rdsim.analyze("fisher-kpp", parameters={"r": r})
    assert found.growth_rate == pytest.approx(2, rel=1e-5)
    assert any(f"repeat every {period} " in note for note in found.notes) == bool(period)


def test_a_period_that_cannot_be_seen_is_given_and_checked():
    hidden = {"r": "2 + cos(abs(t))"}
    assert "--period" in " ".join(rdsim.analyze("fisher-kpp", parameters=hidden).notes)
    assert rdsim.analyze("fisher-kpp", parameters=hidden, period={"t": 2 * np.pi}).growth_rate == pytest.approx(2)
    with pytest.raises(rdsim.InputError, match="do not repeat every 6 in t"):
        rdsim.analyze("fisher-kpp", parameters=hidden, period={"t": 6})
    stripes = {"r": np.tile(np.repeat([1.0, -1.0], [24, 16]), 150)}
    assert rdsim.analyze(PATCHY, parameters=stripes, period={"x": 2}).min_wave_speed == pytest.approx(1.0340388)
    with pytest.raises(rdsim.InputError, match="do not repeat every 3 in x"):
        rdsim.analyze(PATCHY, parameters=stripes, period={"x": 3})


def test_a_result_and_a_sweep_keep_the_true_values(client):
    keys = {"domain": {"size": 20, "spacing": 0.25}, "initial": {"I": "0.1*(x < 2)"}, "time": {"end": 0.2}}
    sweep = rdsim.sweep(rdsim.Scenario(model=SIS, **keys), vary={"phase": [0, 3]}, client=client)
    np.testing.assert_allclose([sweep.r0, sweep.analytic_speed], [[1.2, 1.2], [200**0.5] * 2], rtol=1e-7)
    result = rdsim.run(PATCHY, parameters={"time.end": 1})
    assert rdsim.front_speed(result).analytic_speed == pytest.approx(1.0340388)
    early = {
        k: v
        for k, v in json.loads(result.typical_values).items()
        if k in ("parameters", "surroundings", "initial", "varying")
    }
    assert "medians" in " ".join(rdsim.front_speed(result.assign_attrs(typical_values=json.dumps(early))).notes)


@pytest.mark.slow
def test_a_pattern_that_travels_carries_the_front_along():
    """The values are from a Fourier eigenvalue problem in the frame of the pattern."""
    habitat = habitat_of(rdsim.Model.load("fisher-kpp"), {"r": "0.5 + 0.9 cos(2 pi (x/8 - t/10))"}, None)
    assert [habitat.wave(COMPASS[way]).speed for way in ("east", "west")] == pytest.approx((1.69800, 1.50558), rel=3e-5)


def test_patches_without_a_domain_show_their_medians_and_a_wall_may_shelter_one():
    assert rdsim.analyze("fisher-kpp", parameters={"r": "where(mod(x, 8) < 2, 2, 0.1)"}).parameters["r"] == 0.1
    found = rdsim.analyze(PATCHY, parameters={"r": "where(mod(x, 2) < 1.2, 1, -3)"})
    assert "a wall shelters" in " ".join(found.notes)
