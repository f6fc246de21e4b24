"""A run in hand: against whole runs, exact solutions, and its own copies."""

import copy
import datetime
import gc
import pickle
import re
import shutil
import threading

import numpy as np
import pandas
import pytest
import xarray
from scipy import stats
from support import ROOT, assert_mean, dask_process, seasonal_rabies, strips, write

import rdsim
from rdsim.errors import gathered_notices

pytestmark = pytest.mark.filterwarnings("ignore::rdsim.Notice")

both_solvers = pytest.mark.parametrize("stochastic", [False, True], ids=["deterministic", "stochastic"])


def district(**keys):
    """Seasonal rabies on a rectangle, with an introduction, campaigns and a spell of routine vaccination."""
    usual = {
        "model": seasonal_rabies(),
        "constants": {"coverage": 0.3},
        "parameters": {"R0": 2.5, "K": "40 + 2*x"},
        "domain": {"size": [12, 7], "spacing": 1},
        "time": {"start": "2020-01-01", "end": 200, "save_every": 20},
        "introductions": [{"compartment": "E", "at": [3, 3], "radius": 2, "amount": 40}],
        "interventions": [
            {"time": [60, 130], "move": {"from": "S", "to": "V", "fraction": "coverage"}},
            {"start": 50, "end": 150, "where": "x > 6", "set": {"nu": 0.01}},
        ],
        "output": {"cumulative": True},
    }
    return rdsim.Scenario(**usual | keys)


def one_cell(equations, initial, end=10, **model):
    keys = {"domain": {"size": 1, "spacing": 1}, "time": {"end": end, "save_every": end, "tolerance": 1e-7}}
    model = rdsim.Model(equations=equations, infected=["u"], **model)
    return rdsim.Scenario(model=model, initial=initial, output={"dtype": "float64"}, **keys)


def at(simulation, time):
    simulation.advance(time)
    return simulation.fields


def assert_same(first, second):
    xarray.testing.assert_identical(first, second)


@both_solvers
@pytest.mark.parametrize("times", [[0, 20, 60, 200], [200]])
def test_it_is_the_run_with_the_same_seed(stochastic, times):
    result = rdsim.run(district(), stochastic=stochastic, seed=4 if stochastic else None)
    now = rdsim.Simulation(district(), stochastic=stochastic, seed=4 if stochastic else None)
    for time in times:
        expected = result.drop_vars("arrival_time").sel(time=time)
        xarray.testing.assert_equal(at(now, time), expected)
        assert now.time == time
    assert now.fields.total_V > 0 and now.fields.cumulative_E > 40


@both_solvers
@pytest.mark.parametrize("moment", [0, 7.3, 50, 60, 77.7, 150])
def test_a_copy_goes_on_as_the_original_and_leaves_it_untouched(stochastic, moment):
    never_copied = rdsim.Simulation(district(), stochastic=stochastic)
    now = rdsim.Simulation(district(), stochastic=stochastic)
    before = at(now, moment)
    never_copied.advance(moment)
    copies = [now.copy(), copy.deepcopy(now), pickle.loads(pickle.dumps(now))]
    steered = now.copy(seed=9)
    steered.set({"R0": 4})
    steered.advance(200)
    futures = [at(each, 200) for each in copies]
    assert now.time == moment
    assert_same(now.fields, before)
    for future in (*futures, at(now, 200)):
        assert_same(future, at(never_copied, 200))
    assert steered.fields.cumulative_E != now.fields.cumulative_E


@both_solvers
def test_a_copy_of_a_steered_run_goes_on_as_it_does(stochastic):
    now = rdsim.Simulation(district(), stochastic=stochastic)
    now.advance(55)
    now.set({"R0": "2 + (t > 90)", "coverage": 0.6, "D": np.linspace(0.1, 0.5, 84).reshape(7, 12)})
    other = pickle.loads(pickle.dumps(now))
    assert_same(at(other, 200), at(now, 200))


@pytest.mark.parametrize("density", [3, 1e5], ids=["single events", "leaps"])
def test_new_seeds_have_independent_futures_with_the_right_law(density):
    now = rdsim.Simulation(one_cell({"u": "-0.2*u"}, {"u": 10 * density}), stochastic=True)
    alive = at(now, 2).total_u.item()
    futures = [at(now.copy(seed), 5).total_u.item() for seed in range(300)]
    law = stats.binom(int(alive), np.exp(-0.6))
    assert_mean(futures, law.mean(), 1e-3 * alive)
    assert np.var(futures) == pytest.approx(law.var(), rel=0.3)
    assert at(now.copy(7), 5).total_u == futures[7]


def test_a_new_seed_does_not_keep_the_wait_for_the_next_event():
    now = rdsim.Simulation(one_cell({"u": "-0.01*u"}, {"u": 1}, end=100), stochastic=True)
    assert at(now, 1).total_u == 1
    assert_mean([at(now.copy(seed), 70).total_u.item() for seed in range(200)], np.exp(-0.69))


def test_a_new_seed_is_also_that_of_the_campaigns():
    keys = {"interventions": [{"time": 1, "move": {"from": "u", "fraction": 0.5}}]}
    now = rdsim.Simulation(one_cell({"u": "0*u"}, {"u": 1e6}), parameters=keys, stochastic=True)
    assert len({at(now.copy(seed), 2).total_u.item() for seed in range(5)}) == 5


def test_parameters_change_from_now_on():
    now = rdsim.Simulation(one_cell({"u": "r*u"}, {"u": 1}, parameters={"k": 0.3, "r": "2*k"}))
    now.advance(2)
    now.set({"k": -0.1})
    assert now.fields.total_u == pytest.approx(np.exp(1.2), rel=1e-5)
    assert at(now, 5).total_u == pytest.approx(np.exp(1.2 - 0.6), rel=1e-5)


def test_sleeping_cells_have_had_the_old_rates_and_then_have_the_new():
    scenario = one_cell({"u": "-u", "S": "b - d*S"}, {"u": 0, "S": 0}, parameters={"b": 1000, "d": 0})
    totals = []
    for seed in range(40):
        now = rdsim.Simulation(scenario, stochastic=True, seed=seed)
        now.advance(3)
        now.set({"b": 0, "d": 0.5})
        totals.append(at(now, 5).total_S.item())
    assert_mean(totals, 3000 * np.exp(-1), within=0.03)


def test_setting_is_an_intervention_from_now_on_under_those_of_the_scenario():
    halved = {"start": 100, "end": 140, "set": {"R0": "R0/2"}}
    campaign = {"time": 130, "move": {"from": "S", "to": "V", "fraction": "coverage"}}
    now = rdsim.Simulation(district(interventions=[halved, campaign]))
    now.advance(40)
    now.set({"R0": 3.5, "constants.coverage": 0.8})
    written = district(interventions=[{"start": 40, "set": {"R0": 3.5}}, halved, campaign], constants={"coverage": 0.8})
    xarray.testing.assert_allclose(at(now, 200), rdsim.run(written).drop_vars("arrival_time").isel(time=-1), rtol=1e-5)


def test_a_pulse_that_is_set_is_not_stepped_over():
    now = rdsim.Simulation(one_cell({"u": "r"}, {"u": 0}, parameters={"r": 0}))
    now.advance(1)
    now.set({"r": "100*(abs(t - 6) < 0.005)"})
    assert at(now, 10).total_u == pytest.approx(1, rel=1e-6)


@both_solvers
def test_what_must_change_nothing(stochastic):
    plain = rdsim.Simulation(district(), stochastic=stochastic)
    fussy = rdsim.Simulation(district(), stochastic=stochastic)
    for time in (13, 77):
        plain.advance(time)
        for _ in range(2):
            at(fussy, time)
        fussy.set({})
        fussy.set({"R0": 2.5, "D": 0.22, "coverage": 0.3})
        for wrong in (
            {"R0": 3, "D": -1},
            {"coverage": 2},
            {"R0": "1/0"},
            {"R0": "2*S"},
            {"R0": "beta"},
            {"K": {"rastr": 1}},
            {"time.end": 5},
            {"R0": 3, "parameters.R0": 4},
        ):
            with pytest.raises(rdsim.InputError):
                fussy.set(wrong)
    assert_same(at(fussy, 200), at(plain, 200))


@pytest.mark.parametrize("kind", ["raster", "districts"])
def test_a_file_that_is_set_is_read_as_it_is_now(kind):
    def holding(rate):
        if kind == "districts":
            strips("A", k=[rate])
            return {"file": "d.geojson", "attribute": "k"}
        write("k.asc", f"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 4\n{rate}\n")
        return {"raster": "k.asc"}

    scenario = one_cell({"u": "-k*u"}, {"u": 1}, parameters={"k": 0}, diffusion={"u": "k"})
    now = rdsim.Simulation(scenario, {"domain.size": [4, 4], "k": holding(0.1)})
    now.advance(2)
    other = now.copy()
    with pytest.raises(rdsim.InputError, match="D must be 0 or more"):
        now.set({"k": holding(-1)})
    now.set({"k": holding(0.3)})
    other.set({"k": holding(0.5)})
    assert at(now, 4).total_u == pytest.approx(16 * np.exp(-0.2 - 0.6), rel=1e-5)
    assert at(other, 4).total_u == pytest.approx(16 * np.exp(-0.2 - 1), rel=1e-5)


@both_solvers
@pytest.mark.parametrize("ramp", ["(t - 10)/100", "sqrt(t - 10)^2/100"])
def test_new_values_need_make_sense_only_from_now_on(stochastic, ramp):
    model = rdsim.Model(parameters={"k": 0, "D": 1, "f": 0}, equations={"u": "-k*u"}, diffusion={"u": "D"})
    events = [
        {"time": [5, 10, 15], "move": {"from": "u", "fraction": "f"}},
        {"start": 2, "end": 4, "set": {"D": "D - 0.5"}},
        {"start": 8, "end": 12, "set": {"k": "k"}},
    ]
    keys = {"domain": {"size": 3, "spacing": 1}, "time": {"end": 20}, "initial": {"u": 1e5}, "interventions": events}
    now = rdsim.Simulation(rdsim.Scenario(model=model, **keys), stochastic=stochastic)
    now.advance(10)
    now.set({"k": ramp, "D": ramp, "f": "(t - 11)/20"})
    assert at(now.copy(), 20).total_u == pytest.approx(3e5 * np.exp(-0.5) * 0.8, rel=0.01)


@both_solvers
def test_a_ramp_may_start_within_round_off_of_now_and_stops_the_run_when_it_turns_negative(stochastic):
    now = rdsim.Simulation(district(), stochastic=stochastic)
    now.advance(0.7 - 0.4)
    now.set({"D": "(t - 0.3)*(50 - t)/1000"})
    now.advance(49)
    with pytest.raises(rdsim.RunError, match="D must be 0 or more") as caught:
        now.advance(60)
    assert (caught.value.code, caught.value.key) == ("negative-diffusion", "parameters.D")


def test_an_intervention_s_diffusion_need_make_sense_only_while_it_lasts():
    def run(start):
        return rdsim.run(district(interventions=[{"start": start, "set": {"D": "(t - 100)/100"}}]))

    assert run(100).total_I[-1] > 0
    with pytest.raises(rdsim.InputError, match=r"interventions\[1\].set.D.*-0.5"):
        run(50)


def test_it_takes_the_values_that_it_gives():
    now = rdsim.Simulation(district())
    result = rdsim.run(district())
    now.advance(result.time[1])
    now.advance(result.date[2])
    now.set({"coverage": now.fields.total_V + 0.3})
    assert at(now, 60).total_V == result.total_V[3]


def test_a_notice_points_at_the_caller_s_line():
    with pytest.warns(rdsim.Notice, match="no effect") as notices:
        rdsim.Simulation(district(), seed=1)
    assert {notice.filename for notice in notices} == {__file__}


def test_small_steps_add_up_to_a_long_one_and_meet_the_events():
    now = rdsim.Simulation(district())
    while now.time < 60:
        now.advance(now.time + 0.3)
    whole = rdsim.run(district()).sel(time=60)
    assert now.time == 60
    for name in ("total_I", "total_V"):
        assert now.fields[name] == pytest.approx(whole[name].item(), rel=1e-3)


def test_an_array_that_is_changed_afterwards_changes_nothing():
    given, later = np.full((7, 12), 50.0), np.full((7, 12), 0.002)
    now = rdsim.Simulation(district(), {"K": given})
    now.set({"nu": later})
    twin = now.copy()
    twin.set({"R0": 2})
    given[:] = later[:] = 1
    now.set({"R0": 2})
    assert_same(at(now, 40), at(twin, 40))
    with pytest.raises(ValueError, match="read-only"):
        now.fields.S.values[0, 0] = 0


@pytest.mark.parametrize("date", ["2020-03-01", datetime.date(2020, 3, 1), np.datetime64("2020-03-01")])
def test_it_advances_to_a_date(date):
    now = rdsim.Simulation(district())
    assert at(now, date).date == np.datetime64("2020-03-01")
    assert now.time == 60 and now.fields.total_V > 0
    assert "1 Mar 2020" in repr(now)


@pytest.mark.parametrize(
    ("time", "code", "words"),
    [
        (10, "time-in-past", r"already at day 20 \(21 Jan 2020\)"),
        (201, "time-after-end", "time.end"),
        (np.nan, None, "finite"),
        ("1/3/2020", None, "2016-12-31"),
        (pandas.NaT, "wrong-type", "a number"),
        (np.timedelta64(30, "ns"), "wrong-type", "a number"),
        ([30, 40], None, "a number"),
    ],
)
def test_a_time_that_cannot_be_reached_is_refused(time, code, words):
    now = rdsim.Simulation(district())
    now.advance(20)
    with pytest.raises(rdsim.InputError, match=words) as caught:
        now.advance(time)
    assert (caught.value.key, now.time) == ("time", 20)
    assert code in (None, caught.value.code)


def test_a_name_that_is_no_parameter_is_refused():
    with pytest.raises(rdsim.InputError, match="Did you mean 'R0'") as caught:
        rdsim.Simulation(district()).set({"r0": 1})
    assert (caught.value.code, caught.value.key) == ("unknown-name", "r0")


def test_a_failure_leaves_it_as_it_was():
    now = rdsim.Simulation(one_cell({"u": "r*u^2"}, {"u": 1}, parameters={"r": 1}))
    now.advance(0.5)
    with pytest.raises(rdsim.RunError) as caught:
        now.advance(2)
    assert (caught.value.code, caught.value.key, now.time) == ("blow-up", "equations.u", 0.5)
    now.set({"r": -1})
    assert at(now, 2).total_u == pytest.approx(0.5, rel=1e-4)


def test_a_notice_of_the_plan_is_given_once_and_one_of_an_event_when_it_happens():
    doses = {"time": [10, 20, 999], "move": {"from": "S", "to": "V", "amount": 1e9}}
    nowhere = {"where": "x > 99", "set": {"nu": 1}}
    with gathered_notices() as notices:
        now = rdsim.Simulation(district(interventions=[doses, nowhere]))
        for time in (5, 15, 25, 35):
            now.set({"R0": 1 + time / 100})
            now.advance(time)
        now.copy(seed=1)
    codes = [notice.code for notice in notices if notice.code != "spacing-coarse"]
    assert codes == ["place-empty", "doses-unused", "doses-unused", "seed-unused"]


def test_its_threads_go_with_it(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    before = set(threading.enumerate())
    now = rdsim.Simulation("west-kalimantan", {"domain.spacing": 3})
    (helper,) = set(threading.enumerate()) - before
    del now
    gc.collect()
    helper.join(600)
    assert not helper.is_alive()


@pytest.mark.slow
@both_solvers
def test_it_travels_to_a_dask_worker_without_its_files(stochastic):
    shutil.copytree(ROOT / "scenarios", "study")
    now = rdsim.Simulation("study/made-up-island.toml", {"domain.spacing": 1, "R0": 2}, stochastic)
    now.advance(100)
    shutil.rmtree("study")

    def on_the_worker(simulation):
        simulation.set({"R0": "1.6 + x/100", "mu": 0.002})
        simulation.advance(700)
        return simulation

    with dask_process() as client:
        back = client.submit(on_the_worker, now).result()
    assert now.time == 100
    assert_same(back.fields, on_the_worker(now).fields)
    assert_same(at(back, 1500), at(now, 1500))
    assert now.fields.total_V > 0


def test_the_examples_in_the_manual_run_and_an_earlier_response_is_better(capsys):
    page = (ROOT / "docs/simulation.md").read_text("utf-8")
    names = {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert (names["now"].time, names["other"].time) == (181, 365)
    early, later, latest = (float(line.split()[1]) for line in capsys.readouterr().out.splitlines()[1:])
    assert 10 < early < later < latest
