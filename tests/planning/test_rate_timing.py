"""No step jumps over a brief change in a rate, even from rest."""

from math import pi, sqrt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FAULTS, simulate

import rdsim


@pytest.mark.slow
@pytest.mark.parametrize("save_every", [3650, 365, 100, 7])
def test_ten_vaccination_seasons_are_seen_however_frames_fall(save_every):
    result = rdsim.run(FAULTS / "yearly-pulse.toml", parameters={"time.save_every": save_every})
    assert result.total_V[-1] == pytest.approx(368.03, rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("exp(-((t - 537.3)/1e-4)^2)", 1e-4 * sqrt(pi)),
        ("tanh(1e4*(t - 300.1)) - tanh(1e4*(t - 300.11))", 0.02),
        ("1/(1 + ((t - 77.7)/1e-3)^2)", 1e-3 * pi),
        ("max(0, 1 - abs(t - 412.7)/1e-3)", 1e-3),
        ("max(0, cos(2*pi*(t - 100)/400) - 0.9999)", 3 * 400 / (2 * pi) * 4 / 3 * 1e-4 * sqrt(2e-4)),
        ("t*exp(-t/1e-5)", 1e-10),
        ("abs(t - 333.333) < 1e-4", 2e-4),
        ("mod(t, 100) < 1e-4", 1e-3),
        ("exp(-((t - 200.3*x)/0.01)^2)", 0.01 * sqrt(pi)),
        ("200*x < t < 200*x + 0.001", 1e-3),
    ],
)
def test_a_pulse_adds_its_integral(rate, integral):
    result = simulate({"u": f"pulse/{integral}"}, {"u": 1}, end=1000, size=4, model={"parameters": {"pulse": rate}})
    np.testing.assert_allclose(result.u[-1], 2, rtol=1e-3)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.floats(1, 99), st.floats(-6, -1))
def test_a_pulse_of_any_width_at_any_time(time, decades):
    pulse = {"set": {"m": f"exp(-((t - {time})/{10**decades})^2)/{10**decades}"}}
    result = simulate({"u": "-m*u"}, {"u": 1}, end=100, model={"parameters": {"m": 0}}, interventions=[pulse])
    assert result.u[-1, 0] == pytest.approx(np.exp(-sqrt(pi)), rel=3e-3)


def test_a_season_that_differs_from_cell_to_cell_costs_few_steps():
    assert simulate({"u": "1 + cos(2*pi*t/100 + x/50)"}, {"u": 1}, end=1000, size=300).steps < 2500


def test_a_fixed_step_is_kept_and_reported_if_it_is_too_long():
    with pytest.warns(rdsim.Notice, match=r"time.step = 1 is too long .* t = 5.5,"):
        assert simulate({"u": "exp(-((t - 5.5)/0.01)^2)"}, {"u": 1}, end=10, time={"step": 1}).steps == 10
    simulate({"u": "2 + cos(2*pi*t/30) + (mod(t, 7) < 2)"}, {"u": 1}, end=100, time={"step": 1})


def test_every_cell_of_many_gets_its_own_window():
    result = simulate({"u": "100 + x/4 < t < 100.1 + x/4"}, {"u": 1}, end=400, size=700, time={"tolerance": 1e-2})
    np.testing.assert_allclose(result.u[-1], 1.1, rtol=1e-3)


def test_a_few_late_cells_among_many_early_ones_are_followed():
    day = np.linspace(100, 110, 1600).reshape(40, 40)
    day[3, 4], day[20, 20] = 200, 201
    keys = {"model": {"parameters": {"day": 0}}, "parameters": {"day": day}, "size": [40, 40]}
    np.testing.assert_allclose(
        simulate({"u": "exp(-(t - day)^2)"}, {"u": 1}, end=365, **keys).u[-1], 1 + sqrt(pi), rtol=1e-3
    )


@pytest.mark.slow
def test_errors_do_not_pile_up_over_hundreds_of_pulses():
    result = simulate({"u": "exp(-((mod(t, 7) - 3.5)/0.5)^2)"}, {"u": 0}, end=3640)
    assert result.u[-1, 0] == pytest.approx(520 * 0.5 * sqrt(pi), rel=1e-3)
