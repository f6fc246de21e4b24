import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from support import simulate, write

import rdsim

LINE = 'model = "fisher-kpp"\n[domain]\nsize = 20\nspacing = 0.25\n[initial]\nu = "x < 2"\n[time]\nend = 2\n'


@given(st.sampled_from([0.1, 0.5, 2]), st.floats(0, 10), st.floats(0, 6), st.floats(0, 12), st.booleans())
def test_an_introduction_adds_its_amount_whatever_the_spacing(spacing, x, y, radius, flat):
    introduction = {"compartment": "u", "at": x if flat else [x, y], "amount": 7, "radius": radius}
    result = simulate(
        {"u": 0}, {"u": 0}, end=1, size=10 if flat else [10, 6], spacing=spacing, introductions=[introduction]
    )
    assert result.total_u[0] == pytest.approx(7, rel=1e-12)


def test_a_disc_is_uniform_and_centred():
    introduction = {"compartment": "u", "at": [4.3, 5], "amount": 1, "radius": 3}
    u = simulate({"u": 0}, {"u": 0}, end=1, size=[10, 10], spacing=0.25, introductions=[introduction]).u[0]
    assert u.max() == pytest.approx(1 / (9 * np.pi), rel=1e-3)
    assert [float(u[axis].weighted(u).mean()) for axis in "xy"] == pytest.approx([4.3, 5], abs=1e-3)


def test_a_later_introduction_converts_at_its_own_time():
    introduction = {"compartment": "I", "from": "S", "at": 0.5, "amount": 2, "time": 1.25}
    keys = {"introductions": [introduction], "time": {"save_every": 1}, "output": {"arrival": {"level": 1}}}
    result = simulate({"S": "I", "I": "-I"}, {"S": 5, "I": 0}, end=3, **keys)
    assert result.total_I.values == pytest.approx([0, 0, 2 * np.exp(-0.75), 2 * np.exp(-1.75)], rel=2e-3)
    np.testing.assert_allclose(result.total_S + result.total_I, 5, rtol=1e-13)
    assert result.arrival_time[0] == 1.25
    with pytest.raises(rdsim.InputError, match=r"amount: there is only enough S here to convert 1\."):
        simulate({"S": "I", "I": "-I"}, {"S": 1, "I": 0}, end=3, **keys)


def test_arrival_is_interpolated_between_steps():
    keys = {"output": {"arrival": {"compartment": "u", "level": 2}}, "time": {"tolerance": 1e-6}}
    result = simulate({"u": "u"}, {"u": np.array([3, 1, 0.5, 0.01])}, end=2, size=4, **keys)
    np.testing.assert_allclose(result.arrival_time, [0, np.log(2), np.log(4), np.nan], atol=1e-5)


def test_the_default_arrival_level_is_a_tenth_of_the_outbreak(province):
    assert province.arrival_time.attrs["compartment"] == "I"
    assert province.arrival_time.attrs["level"] == pytest.approx(0.1 * 14_806 / 148_150, rel=0.02)


def test_fields_as_integers_arrays_and_expressions_agree():
    def run(u, D):
        keys = {"size": [4, 3], "diffusion": {"u": "D"}, "model": {"parameters": {"D": 1}}, "parameters": {"D": D}}
        return simulate({"u": 0}, {"u": u}, end=1, **keys).u.values

    values = np.arange(12).reshape(3, 4)
    labelled = xarray.DataArray(values, coords={"y": np.arange(3) + 0.5, "x": np.arange(4) + 0.5})
    expected = run("x - 0.5 + 4*(y - 0.5)", "x - 0.5 + 4*(y - 0.5)")
    assert np.array_equal(run(values, values), expected)
    assert np.array_equal(run(labelled.T, labelled[::-1]), expected)
    with pytest.raises(rdsim.InputError, match=r"initial.u: the array has shape \(4, 3\)"):
        run(values.T, 1)


def test_paths_are_relative_to_the_file_that_names_them():
    write("study/models/decay.toml", '[equations]\nu = "-u"')
    path = write("study/s.toml", LINE.replace("fisher-kpp", "models/decay.toml"))
    assert rdsim.run(path).total_u[-1] == pytest.approx(2 * np.exp(-2), rel=2e-3)


def test_settings_reach_parameters_and_keys_and_leave_the_scenario_alone():
    scenario = rdsim.Scenario.load("west-kalimantan")
    settings = {"beta": 6e-7, "time.end": 1, "time.step": 0.5, "domain.spacing": 6, "introductions.1.amount": 3}
    result = rdsim.run(scenario, parameters=settings)
    assert (result.time[-1], result.attrs["steps"], result.total_I[0]) == (1, 2, pytest.approx(3))
    assert scenario == rdsim.Scenario.load("west-kalimantan")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"D": -1}, "parameters.D: D must be 0 or more"),
        ({"D": "t - 1"}, "parameters.D: D must be 0 or more"),
        ({"r": float("nan")}, "parameters.r: must be a finite number"),
        ({"r": "1/(x > 5)"}, "parameters.r: this is undefined or infinite in 20 of 80 cells"),
        ({"r": "y"}, "parameters.r: 'y' has no value here. It needs a 2-D domain"),
        ({"r": "D", "D": "r"}, "parameters.[rD]: this is circular"),
        ({"R": 1}, "parameters.R: fisher-kpp has no such parameter. Did you mean 'r'"),
        ({"domain.spacing": 0}, "domain.spacing: must be greater than 0"),
        ({"domain.size": [250_000, 250_000]}, r"domain.spacing: this makes 1e\+12 cells, and the limit is 100,000,000"),
        ({"domain.size": [1, 2, 3]}, r"domain.size: expected a length or \[x, y\]"),
        ({"domain.spacng": 1}, "domain.spacng: unknown key. Did you mean 'spacing'"),
        ({"time.end": 0}, "time.end: must be greater than 0"),
        ({"time.save_every": 2e-9}, r"time.save_every: this makes 1e\+09 frames, and the limit is 100,000"),
        ({"time.step": 1, "time.tolerance": 1e-3}, "time: give either"),
        ({"initial.u": "1 - x"}, "initial.u: a density must be 0 or more"),
        ({"initial.v": 1}, "initial.v: fisher-kpp has no compartment 'v'"),
        ({"output.dtype": "double"}, "output.dtype: expected 'float32' or 'float64'"),
        ({"introductions": [{"compartment": "u", "amount": 1, "at": 30}]}, r"introductions\[1\].at: this is outside"),
        ({"introductions": [{"compartment": "u", "amout": 1}]}, r"introductions\[1\].amout: .*Did you mean 'amount'"),
        ({"introductions": {"compartment": "u"}}, r"introductions: .*\[\[introductions\]\]"),
    ],
)
def test_refusals_name_the_file_and_the_key(settings, message):
    with pytest.raises(rdsim.InputError, match=f"^s.toml: {message}"):
        rdsim.run(write("s.toml", LINE), parameters=settings)


def test_coarse_cells_get_a_warning_and_a_spacing_that_will_do():
    with pytest.warns(rdsim.Notice, match="coarse .* Try domain.spacing = 0.2"):
        rdsim.run(write("s.toml", LINE), parameters={"domain.spacing": 1})


def test_constants_are_named_in_expressions_and_set_by_name():
    keys = {"model": "fisher-kpp", "domain": {"size": 4, "spacing": 0.5}, "time": {"end": 1}}
    scenario = rdsim.Scenario(**keys, constants={"k": 2}, parameters={"D": "k^2"}, initial={"u": "0.1*k"})
    assert rdsim.run(scenario, parameters={"k": 3}).u[0, 0] == pytest.approx(0.3)
    assert rdsim.analyze(scenario, parameters={"k": 3}).min_wave_speed == pytest.approx(6)
    for name, message in (("D", "taken by the model"), ("x", "reserved")):
        with pytest.raises(rdsim.InputError, match=rf"constants\.{name}: .*{message}"):
            rdsim.Scenario(**keys, constants={name: 1})
