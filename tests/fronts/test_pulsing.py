"""Fronts in seasons, over patches and in a flow."""

import numpy as np
import pytest
from support import FAULTS, fisher

import rdsim
from rdsim.cli import main

SIS, PATCHY = FAULTS / "seasonal-sis.toml", FAULTS / "patchy.toml"
WIDE = {"r": "where(mod(x, 10) < 4, 1, -1)"}


@pytest.fixture(autouse=True)
def shortest_runs(monkeypatch):
    monkeypatch.setattr("rdsim.fronts.designs._WORK", 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters", "speed", "verdict"),
    [
        (SIS, {"phase": "pi"}, 200**0.5, "agrees"),
        (PATCHY, WIDE, 0.9814578, "agrees"),
        (fisher(advection={"u": -2.4}), {}, -0.4, "agrees"),
        (fisher(diffusion={"u": "u"}), {}, 0.5**0.5, "no-linear-speed"),
    ],
    ids=["seasons", "patches", "driven back", "sharp"],
)
@pytest.mark.own_numerics
def test_validate(model, parameters, speed, verdict):
    found = rdsim.validate(model, parameters=parameters)
    assert found.verdict == verdict and abs(found.measured_speed - speed) < min(found.uncertainty, 1e-3 * abs(speed))


@pytest.mark.parametrize(
    "settings", [{"r": "1 + x/300"}, {"r": "1 + (t > 3)"}, {"r": "4 (x < 9) - 1"}, {"r": 1, "barriers": [{"at": 50}]}]
)
def test_a_simplified_model_never_agrees_and_a_run_says_so(settings, capsys):
    found = rdsim.validate(PATCHY, parameters=settings)
    assert found.verdict == "inconclusive" and "simpler model" in repr(found)
    flags = [f"--set={name}={value}".replace("'at':", "at =") for name, value in settings.items()]
    main(["run", str(PATCHY), "--set", "time.end=4", *flags])
    assert found.notes[-1] in capsys.readouterr().out


def test_patches_that_kill_have_no_wave():
    assert rdsim.validate(PATCHY, parameters={"r": "where(mod(x, 2) < 1.2, 1, -3)"}).verdict == "no-wave"


@pytest.mark.slow
@pytest.mark.parametrize("save_every", [0.37, 1])
@pytest.mark.parametrize("level", [None, 1e-4])
def test_the_speed_of_a_seasonal_run_whatever_its_frames(save_every, level):
    keys = {"domain": {"size": 700, "spacing": 0.2}, "time": {"end": 40, "save_every": save_every}}
    result = rdsim.run(rdsim.Scenario(model=SIS, parameters={"phase": 2}, initial={"I": "x < 5"}, **keys))
    front = rdsim.front_speed(result, level=level)
    if level and save_every < 1 and front.measured_speed is None:  # Frames alone cannot show when a level was crossed.
        assert front.raw_speed == pytest.approx(200**0.5, rel=0.02)
    else:
        assert abs(front.measured_speed - 200**0.5) < front.uncertainty < 0.05 * 200**0.5


@pytest.mark.slow
def test_the_speed_of_a_run_over_wide_patches_and_downwind():
    front = rdsim.front_speed(rdsim.run(PATCHY, parameters=WIDE | {"domain.spacing": 0.1}))
    assert abs(front.measured_speed - 0.9814578) < front.uncertainty < 0.01
    keys = {"domain": {"size": 400, "spacing": 0.2}, "initial": {"u": "abs(x - 330) < 3"}, "time": {"end": 50}}
    front = rdsim.front_speed(rdsim.run(rdsim.Scenario(model=fisher(advection={"u": -3}), **keys)))
    assert front.analytic_speed == 5 and "west" in front.notes[0]
    assert abs(front.measured_speed - 5) < min(front.uncertainty, 0.02)


def test_cells_that_do_not_fit_the_patches_get_a_notice():
    with pytest.warns(rdsim.Notice, match="borders of the patches"):
        rdsim.run(PATCHY, parameters={"domain.spacing": 0.25, "time.end": 1})


@pytest.mark.slow
@pytest.mark.parametrize("model", [SIS, PATCHY])
def test_calibration_finds_the_d_of_the_true_speed(model):
    import pandas as pd

    x, y = np.random.default_rng(0).uniform(-100, 100, (2, 200))
    cases = pd.DataFrame({"x": x, "y": y, "time": np.hypot(x, y) / (20 if model == SIS else 0.8)})
    found = rdsim.calibrate(
        model, cases, time_unit="year" if model == SIS else "day", length_unit="km", records="first"
    )
    speeds = rdsim.analyze(model, parameters={"D": found.diffusion}).directional_speeds
    assert speeds["east"] == pytest.approx(found.observed_speed, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("v", [1, 3])
def test_a_seed_that_drifts_below_the_level_before_it_takes_off(v):
    keys = {"introductions": [{"compartment": "u", "at": 10, "amount": 0.05}], "time": {"end": 40}}
    scenario = rdsim.Scenario(model=fisher(advection={"u": v}), domain={"size": 250, "spacing": 0.2}, **keys)
    front = rdsim.front_speed(rdsim.run(scenario))
    assert front.analytic_speed == 2 + v and abs(front.measured_speed - 2 - v) < front.uncertainty
