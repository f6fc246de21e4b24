"""The speed in stored runs."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, cli_json, scalar_model, simulate

import rdsim
from rdsim.fronts.extrapolation import extrapolate


def line(model, start, end, size, spacing=0.1, frames=100, **keys):
    return simulate(model, start, end=end, size=size, spacing=spacing, time={"save_every": end / frames}, **keys)


def assert_covers(front, truth, within):
    assert abs(front.measured_speed - truth) <= front.uncertainty <= within * abs(truth)


@given(st.floats(0.01, 100), st.floats(-3, 3), st.floats(-10, 10))
def test_the_fit_recovers_any_speed_whatever_the_lag(c, a, b):
    t = np.linspace(1, 200, 40)
    assert extrapolate(t, c * t + a * np.log(t) + 7 + b / np.sqrt(t)).value == pytest.approx(c, rel=1e-8)


@pytest.mark.parametrize(("a", "start"), [(0.25, "x < 10"), (0.1, "x > 110"), (0.7, "x < 80")])
def test_bistable_fronts_either_way_and_in_retreat(a, start):
    front = rdsim.front_speed(line(scalar_model(f"u*(1 - u)*(u - {a})"), {"u": start}, end=150, size=120))
    assert front.measured_speed == pytest.approx(np.sqrt(2) * (0.5 - a), rel=1e-3)
    assert_covers(front, np.sqrt(2) * (0.5 - a), 4e-3)
    assert front.analytic_speed is None


@pytest.mark.slow
@settings(max_examples=15)
@given(st.floats(2, 16), st.floats(0.08, 0.5), st.floats(60, 250), st.floats(0.6, 1.3))
def test_the_uncertainty_covers_the_error_for_pulses(mu, coarseness, advance, room):
    speed, decay = 2 * np.sqrt(60 * (20 - mu)), np.sqrt((20 - mu) / 60)
    spacing = coarseness / decay
    size, end = round((room * advance + 25) / coarseness) * spacing, advance / decay / speed
    result = line("fox-rabies", {"I": f"0.05*(x < {3 / decay})"}, end, size, spacing, parameters={"mu": mu})
    assert_covers(rdsim.front_speed(result), speed, 0.06)


def test_the_measurement_does_not_consult_the_equations():
    result = line("fisher-kpp", {"u": "x < 2"}, end=80, size=180)
    honest = rdsim.front_speed(result)
    values = json.loads(result.attrs["typical_values"]) | {"parameters": {"r": 4}}
    misled = rdsim.front_speed(result.assign_attrs(typical_values=json.dumps(values)))
    assert (misled.measured_speed, misled.uncertainty) == (honest.measured_speed, honest.uncertainty)
    assert (honest.analytic_speed, misled.analytic_speed) == (2, 4)
    assert honest.raw_speed < 0.99 * honest.measured_speed
    assert_covers(honest, 2, 5e-3)


@pytest.mark.parametrize("start", ["x < 2", "x < 2 or x > 298", "abs(x - 120) < 2"])
def test_boundaries_and_other_fronts_are_left_out(start):
    assert_covers(rdsim.front_speed(line("fisher-kpp", {"u": start}, end=200, size=300, frames=200)), 2, 0.01)


def test_a_late_introduction():
    introductions = [{"compartment": "u", "at": 0, "amount": 1, "time": 100}]
    assert_covers(rdsim.front_speed(line("fisher-kpp", {}, 180, 180, frames=180, introductions=introductions)), 2, 0.01)


@pytest.mark.parametrize(("compartment", "level"), [(None, None), ("I", 100), ("S", None), ("V", 40_000)])
def test_any_compartment_and_level(compartment, level):
    front = rdsim.front_speed(rdsim.run("siv-line"), compartment=compartment, level=level)
    assert_covers(front, 0.0939594672, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "start"), [([130, 130], "x^2 + y^2 < 9"), ([6, 130], "y > 127"), ([130, 40], "(x - 3)^2 + (y - 20)^2 < 9")]
)
def test_fronts_in_a_plane(size, start):
    assert_covers(rdsim.front_speed(line("fisher-kpp", {"u": start}, end=60, size=size, spacing=0.4)), 2, 0.05)


def test_local_speed_and_direction_follow_the_ground():
    keys = {"parameters": {"D": "where(y < 40, 1, 4)"}, "size": [4, 140], "spacing": 0.2}
    model = rdsim.Model(
        **scalar_model("u*(1 - u)*(u - 0.1)").model_dump() | {"parameters": {"D": 1}, "diffusion": {"u": "D"}}
    )
    front = rdsim.front_speed(line(model, {"u": "y < 10"}, end=130, **keys))
    assert front.local_speed.sel(x=2, y=[28, 90], method="nearest").values == pytest.approx([0.5657, 1.1314], rel=0.01)
    assert np.cos(np.radians(front.direction.sel(y=slice(20, 100)))).min() == pytest.approx(1)


@pytest.mark.filterwarnings("ignore::rdsim.Notice")
@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"time.end": 5000, "time.save_every": 50}, "too short.*Try time.end"),
        ({"domain.spacing": 30}, "too coarse.*Try domain.spacing"),
        ({"time.save_every": 3000}, "Try time.save_every"),
        ({"rho": 0.03}, "I is dying down"),
        ({"initial.I": 0}, "I is absent"),
        ({"initial.I": 10}, "No front crosses"),
    ],
)
def test_a_run_that_cannot_be_measured_says_what_to_change(settings, advice):
    front = rdsim.front_speed(rdsim.run("siv-line", parameters=settings))
    assert (front.measured_speed, front.uncertainty) == (None, None)
    assert re.search(advice, front.notes[0])


def test_the_commands(capsys, province):
    assert "The front settles to 0.09" in cli(capsys, "run siv-line")[1]
    report = cli_json(capsys, "speed siv-line.nc --level 5000 --plot line.png")
    assert abs(report["measured_speed"] - report["analytic_speed"]) < report["uncertainty"]
    assert cli(capsys, "speed siv-line.nc --level 0,5")[0] == 2
    province.to_netcdf("map.nc", engine="h5netcdf")
    report = cli_json(capsys, "speed map.nc --plot map.png")
    assert report["measured_speed"] is None
    assert report["median_local_speed"] == pytest.approx(0.094, rel=0.15)


def test_the_wait_at_a_wall_is_left_out():
    keys = {"size": 200, "spacing": 0.25, "barriers": [{"at": 60}], "time": {"save_every": 1}}
    found = rdsim.front_speed(simulate("fisher-kpp", {"u": "x < 2"}, end=90, **keys))
    assert found.raw_speed == pytest.approx(2, rel=0.08)
