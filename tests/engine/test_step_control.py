"""Awkward equations: the run is right, or it stops and says why."""

import re

import numpy as np
import pytest
from support import simulate

import rdsim


def test_saturating_loss_stays_non_negative():
    result = simulate({"u": "-1000*u/(u + 0.001)"}, {"u": 1}, end=0.002, time={"save_every": 0.0005})
    assert result.u.min() >= 0
    assert result.u[1, 0] == pytest.approx(0.500692, rel=1e-3)
    assert result.u[-1, 0] < 1e-100


def test_square_root_decay():
    assert simulate({"u": "-sqrt(u)"}, {"u": 1}, end=1.9).u[-1, 0] == pytest.approx(0.0025, rel=1e-3)


def test_a_step_into_undefined_rates_is_retried():
    with pytest.warns(rdsim.Notice, match="retried shorter"):
        result = simulate({"u": "sqrt(1 - u)"}, {"u": 0}, end=1.9, time={"step": 1.9})
    assert 0.9 < result.u[-1, 0] <= 1


def test_blow_up_stops_near_its_time_and_keeps_the_frames():
    scenario = rdsim.Scenario(
        model=rdsim.Model(equations={"u": "u^2"}),
        domain={"size": 1, "spacing": 1},
        initial={"u": 1},
        time={"end": 2, "save_every": 0.3},
    )
    with pytest.raises(rdsim.RunError, match="u grows without bound") as caught:
        rdsim.run(scenario, output="out.nc")
    assert float(re.search(r"time ([\d.]+)", str(caught.value))[1]) == pytest.approx(1, abs=0.005)
    with pytest.warns(rdsim.Notice, match="did not finish"), rdsim.open_result("out.nc") as result:
        np.testing.assert_allclose(result.u[:, 0], 1 / (1 - np.array([0, 0.3, 0.6, 0.9])), rtol=0.01)


@pytest.mark.parametrize("time", [{}, {"step": 0.3}])
def test_a_negative_density_names_compartment_place_and_time(time):
    with pytest.raises(rdsim.RunError, match=r"time 2, at x = 2.5, y = 1.5: v would become negative"):
        equations = {"u": 0, "v": "-where(2 < x < 3 and y > 1, 1, 0)"}
        simulate(equations, {"u": 1, "v": 2}, end=5, size=[4, 2], time=time)


def test_an_undefined_rate_is_named():
    with pytest.raises(rdsim.RunError, match="rate of u is undefined"):
        simulate({"u": "log(u - 2)"}, {"u": 1}, end=1)


@pytest.mark.parametrize("infection", ["b*S*I/N", "b/N*S*I", "b*(I/N)*S", "b*S*I*N^-1"])
def test_empty_land_has_no_infection_and_no_nan(infection):
    model = {"parameters": {"b": 2}, "definitions": {"N": "S + I"}}
    initial = {"S": "0.9*(x < 1)", "I": "0.1*(x < 1)"}
    result = simulate({"S": f"-{infection}", "I": infection}, initial, end=1, size=2, model=model)
    assert result.I[-1].values == pytest.approx([1 / (1 + 9 * np.exp(-2)), 0], rel=1e-3)


def test_frames_fall_exactly_on_the_times_asked_for():
    result = simulate({"u": "-u"}, {"u": 1}, end=3, time={"step": 0.03, "save_every": 0.1})
    assert result.time.values.tolist() == [n / 10 for n in range(31)]
    np.testing.assert_allclose(result.u[:, 0], np.exp(-result.time), rtol=2e-3)


def test_the_end_is_saved_even_if_it_is_off_the_beat():
    assert simulate({"u": 0}, {"u": 1}, end=2.5, time={"save_every": 1}).time.values.tolist() == [0, 1, 2, 2.5]


@pytest.mark.parametrize("rate", ["where(5 <= t < 5.01, 100, 0)", "100*(t > 5)*(2*t <= 10.02)"])
def test_a_brief_rate_is_not_stepped_over(rate):
    result = simulate({"u": "-m*u"}, {"u": 1}, end=20, model={"parameters": {"m": rate}})
    assert result.u[-1, 0] == pytest.approx(np.exp(-1), rel=1e-3)


def test_a_source_that_switches_on_from_nothing():
    result = simulate({"u": "max(t - 5, 0)^2"}, {"u": 0}, end=8, model={"infected": ["u"]})
    assert result.u[-1, 0] == pytest.approx(9, rel=2e-3)


def test_seasonal_rates():
    result = simulate({"u": "cos(2*pi*t)*u"}, {"u": 1}, end=10.25)
    assert result.u[-1, 0] == pytest.approx(np.exp(1 / (2 * np.pi)), rel=2e-3)
