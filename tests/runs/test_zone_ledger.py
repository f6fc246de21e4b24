"""Campaigns and introductions in cells that zones share."""

import itertools

import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import assert_mean, box, geojson, many, simulate, write

import rdsim
from rdsim.planning.plan import make_plan
from rdsim.results.recorder import MemoryRecorder
from rdsim.runs.live_run import simulate as carry_out

pytestmark = pytest.mark.filterwarnings("ignore:Cells of")

DOGS = {"file": "d.geojson", "attribute": "dogs", "per": "feature"}
JOINED = {"file": "d.geojson", "join": {"name": "ward"}}
UNVACCINATED = {"S": "K", "V": 0}
ZONES = {"file": "d.geojson"}
STILL = rdsim.Model(equations={"S": 0, "V": 0}, units={"time": "day"})


def wards(edges, dogs, **more):
    """Bands A, B, C and so on, 6 high."""
    shapes = [[box(west, 0, east, 6)] for west, east in itertools.pairwise(edges)]
    columns = {"name": "ABCDEFGH"[: len(dogs)], "dogs": dogs, **more}
    geojson(
        "d.geojson", *shapes, properties=[{key: each[n] for key, each in columns.items()} for n in range(len(dogs))]
    )


def register(rows, measure="fraction"):
    table = write("c.csv", "ward,day,n\n" + "".join(f"{ward},{day},{value}\n" for ward, day, value in rows))
    return [{"table": table, "where": JOINED, "time": "day", "move": {"from": "S", "to": "V", measure: "n"}}]


def in_ward(name, time, **move):
    return [{"where": ZONES | {"select": {"name": name}}, "time": time, "move": {"from": "S", "to": "V", **move}}]


def still(spacing, **keys):
    keys = {"size": [12, 6], "spacing": spacing, "zones": ZONES, **keys}
    return simulate(STILL, {"S": DOGS, "V": 0}, end=3, **keys)


def rabies(spacing, end, parameters=None, initial=None, **keys):
    keys = {"size": [12, 6], "spacing": spacing, "zones": ZONES, **keys}
    return simulate("rabies-seiv", initial or {}, end=end, parameters={"K": DOGS, **(parameters or {})}, **keys)


@settings(max_examples=20)
@given(st.integers(0, 1000), st.sampled_from([0.5, 2, 6]), st.sampled_from(["fraction", "amount"]))
def test_each_ward_shows_its_own_campaign_and_no_other(seed, spacing, measure):
    random = np.random.default_rng(seed)
    dogs = 10 ** random.integers(1, 5, 6)
    wards([0, *np.sort(random.uniform(0, 12, 5)), 12], dogs.tolist())
    coverage = random.choice([0, 0.3, 0.7, 1], 6)
    values = coverage if measure == "fraction" else np.rint(coverage * dogs * 0.9)
    result = still(spacing, interventions=register(zip("ABCDEF", [1] * 6, values, strict=True), measure))
    expected = coverage * dogs if measure == "fraction" else values
    assert result.zone_total_V[-1].values == pytest.approx(expected, rel=1e-6, abs=1e-5)
    assert (result.zone_total_S + result.zone_total_V)[-1].values == pytest.approx(dogs, rel=1e-6)


@pytest.mark.parametrize("move", [{"fraction": 0.7}, {"amount": 2870}])
@pytest.mark.parametrize("spacing", [0.6, 6])
def test_a_campaign_in_a_selected_ward(move, spacing):
    wards([0, 4, 4.3, 12], [900, 4100, 50])
    result = still(spacing, interventions=in_ward("B", 1, **move))
    assert result.zone_total_V[-1].values == pytest.approx([0, 2870, 0], abs=1e-4)


def test_doses_on_different_days_stay_in_their_wards():
    wards([0, 4, 5, 12], [900, 4100, 50])
    result = still(3, interventions=register([("A", 1, 300), ("B", 2, 1000), ("A", 3, 100)], "amount"))
    assert result.zone_total_V[-1].values == pytest.approx([400, 1000, 0], abs=1e-6)


def test_a_later_campaign_meets_a_well_mixed_cell():
    """The limit that the manual states: the second takes its half of the cell's dogs, and not its own."""
    wards([0, 3, 6, 12], [100, 100, 0])
    with pytest.warns(rdsim.Notice, match="points short"):
        result = still(6, interventions=register([("A", 1, 0.7), ("B", 2, 0.7)]))
    assert result.zone_total_V[-1].values == pytest.approx([70, 0.7 * 130 / 2, 0])
    with pytest.warns(rdsim.Notice, match="points too many"):
        result = still(6, interventions=register([("A", 1, 0.7), ("A", 2, 0.7)]))
    assert result.zone_total_V[-1].values == pytest.approx([100, 70 + 0.7 * 130 / 2 - 100, 0])


def test_wards_on_different_days_fall_short_as_the_manual_says():
    """A cell of which one ward has a share s loses 0.7² s (1 − s), and s (1 − s) is 1/6 on average."""
    width, corners = 5.1, list(itertools.product(range(10), repeat=2))
    squares = [[box(width * x, width * y, width * (x + 1), width * (y + 1))] for x, y in corners]
    geojson("d.geojson", *squares, properties=[{"name": f"W{n}", "dogs": 100} for n in range(100)])
    with pytest.warns(rdsim.Notice, match="campaigns are over 2 points off"):
        result = still(1, size=[51, 51], interventions=register((f"W{n}", 1 + n / 100, 0.7) for n in range(100)))
    assert 70 - float(result.zone_total_V[-1].mean()) == pytest.approx(16 / width, rel=0.15)


def test_a_campaign_for_dogs_goes_by_the_census_of_dogs():
    wards([0, 4, 12], [900, 40], people=[10, 7000])
    initial = {"people": DOGS | {"attribute": "people"}, "S": DOGS, "V": 0}
    keys = {"size": [12, 6], "spacing": 6, "interventions": register([("A", 1, 0.5)])}
    model = rdsim.Model(equations=dict.fromkeys(initial, 0), units={"time": "day"})
    assert simulate(model, initial, end=2, **keys).total_V[-1] == pytest.approx(450)


def test_wards_that_make_one_zone_and_a_campaign_everywhere():
    wards([0, 4, 4.5, 12], [900, 4000, 50], group="XYY")
    everywhere = {"time": 2, "move": {"from": "S", "to": "V", "fraction": 0.5}}
    with pytest.warns(rdsim.Notice, match="merged"):
        result = still(3, zones=ZONES | {"label": "group"}, interventions=[*register([("B", 1, 0.8)]), everywhere])
    assert result.zone_total_V[-1].values == pytest.approx([450, 3600 + 25])


@pytest.mark.parametrize("save_every", [50, 1000])
def test_immunity_wanes_in_its_own_ward_while_routine_vaccination_goes_on_in_all(save_every):
    wards([0, 4, 4.5, 12], dogs := [900, 4100, 50])
    nu, loss = 1e-3, 2 / (3 * 365)
    result = rabies(6, 3000, {"nu": nu}, interventions=register([("B", 0, 0.7)]), time={"save_every": save_every})
    steady = nu / (nu + loss)
    extra = 0.7 * (1 - steady) * np.exp(-(nu + loss) * result.time.values)
    np.testing.assert_allclose(result.zone_total_V / dogs, steady + np.outer(extra, [0, 1, 0]), atol=2e-3)


def test_a_rate_that_is_set_for_a_while_acts_only_then():
    wards([0, 4, 12], dogs := [900, 4100])
    spell = {"start": 10, "end": 11, "set": {"nu": 0.5}}
    result = rabies(6, 100, {"mu": 0, "omega": 0}, UNVACCINATED, interventions=[*register([("A", 0, 0.7)]), spell])
    assert (result.zone_total_S[-1] / dogs).values == pytest.approx(np.exp(-0.5) * np.array([0.3, 1]), rel=2e-3)


@pytest.mark.parametrize(("save_every", "error"), [(1, 2e-3), (40, 0.12)])
def test_infections_in_a_cell_are_those_of_labelled_animals(save_every, error):
    wards([0, 2, 6], [400, 600])
    model = rdsim.Model(
        equations={"S": "-S*I/50", "I": "S*I/50 - I/5", "V": 0},
        infected=["I"],
        new_infections={"I": "S*I/50"},
        units={"time": "day"},
    )
    keys = {"size": [6, 6], "spacing": 6, "zones": ZONES, "interventions": register([("A", 0, 0.7)])}
    keys["introductions"] = [{"compartment": "I", "at": [1, 3], "amount": 10}]
    result = simulate(model, {"S": DOGS, "V": 0}, end=40, time={"save_every": save_every, "tolerance": 1e-6}, **keys)

    def rates(_, state):
        infections = state[:2] * state[2:].sum() / 36 / 50
        return [*-infections, *(infections - state[2:] / 5)]

    truth = solve_ivp(rates, (0, 40), [120, 600, 10, 0], t_eval=result.time, rtol=1e-9, atol=1e-9).y.T
    np.testing.assert_allclose(result.zone_cumulative_I, [120, 600] - truth[:, :2], rtol=error)
    np.testing.assert_allclose(result.zone_total_I, truth[:, 2:], rtol=error, atol=0.02)


def test_a_step_of_coverage_diffuses_as_on_a_grid_that_fits_the_border():
    wards([0, 4.25, 12], [425, 775])
    model = rdsim.Model(equations={"S": 0, "V": 0}, diffusion={"S": 1, "V": 1}, units={"time": "day"})
    keys = {"size": [12, 6], "zones": ZONES, "interventions": register([("A", 0, 0.7)])}
    coarse, fitted = (simulate(model, {"S": DOGS, "V": 0}, end=3, spacing=h, **keys) for h in (0.5, 0.125))
    assert coarse.zone_total_V[-1].values == pytest.approx(fitted.zone_total_V[-1].values, rel=0.02)


@pytest.mark.parametrize("stochastic", [False, True])
@pytest.mark.parametrize("source", [{}, {"from": "S"}])
@pytest.mark.parametrize("place", [{"at": [4.2, 3], "amount": 5}, {"table": "i.csv", "where": JOINED}])
def test_cases_stay_in_a_ward_smaller_than_a_cell(place, source, stochastic):
    wards([0, 4, 4.5, 12], [900, 60, 500])
    write("i.csv", "ward,day\n" + "B,0\n" * 5)
    result = rabies(3, 1, introductions=[{"compartment": "I", **place, **source}], stochastic=stochastic)
    assert result.zone_total_I[0].values == pytest.approx([0, 5, 0], abs=1e-9)
    assert result.zone_total_S[0].values == pytest.approx([900, 60 - 5 * bool(source), 500])


OUTBREAK = {"introductions": [{"compartment": "I", "at": [4.2, 3], "amount": 30}], "time": {"save_every": 20}}


def test_by_chance_zones_hold_whole_animals_and_a_ward_that_is_all_immune_has_no_infection():
    wards([0, 4, 4.5, 12], [900, 60, 500])
    parameters = {"R0": 3, "mu": 0, "omega": 0}
    result = rabies(
        6, 200, parameters, UNVACCINATED, interventions=register([("B", 0, 60)], "amount"), stochastic=True, **OUTBREAK
    )
    for name in ("total_S", "total_E", "total_I", "total_V", "cumulative_E"):
        np.testing.assert_array_equal(result[f"zone_{name}"].sum("zone"), result[name])
        assert result[f"zone_{name}"].min() >= 0
    assert (result.zone_total_V == [0, 60, 0]).all()
    assert result.zone_cumulative_E.diff("time").min() >= 0
    assert (result.zone_cumulative_E[-1] > 0).values.tolist() == [True, False, True]


def test_by_chance_a_small_ward_has_its_share_of_deaths_on_average():
    wards([0, 5.7, 6], [95, 5])
    keys = {"domain": {"size": [6, 6], "spacing": 6}, "time": {"end": 1, "save_every": 0.1}, "zones": ZONES}
    left = []
    for seed in range(60):
        model = rdsim.Model(equations={"u": "-u"})
        plan = make_plan(rdsim.Scenario(model=model, initial={"u": DOGS}, stochastic=True, seed=seed, **keys))
        carry_out(plan, recorder := MemoryRecorder(plan.header, 11), None)
        left.append(recorder.values["zone_total_u"][-1])
    assert_mean(left, np.exp(-1) * np.array([95, 5]), within=0.4)


def test_a_case_marks_the_zones_that_share_its_cell_as_reached_and_no_others():
    wards([0, 4, 6, 12], [900, 60, 500])
    model = rdsim.Model(equations={"u": "-u"}, infected=["u"])
    keys = {"zones": ZONES, "introductions": [{"compartment": "u", "at": [3.5, 1.5], "amount": 1}]}
    single = simulate(model, {"u": 0}, end=1, size=[12, 6], spacing=3, **keys)
    assert single.zone_total_u[0].values == pytest.approx([1, 0, 0])
    np.testing.assert_array_equal(single.zone_arrival_time, [0, 0, np.nan])
    for spacing, risks in ((3, [1, 1, 0]), (1, [1, 0, 0])):
        runs = many(3, model, 1, [12, 6], spacing, initial={"u": 0}, **keys)
        assert runs.zone_arrival_time.notnull().mean("run").values.tolist() == risks


def test_zones_change_nothing_in_a_deterministic_run():
    wards([0, 4, 4.5, 12], [900, 60, 500])
    keys = {"interventions": register([("B", 10, 0.7), ("A", 30, 0.5)]), "output": {"cumulative": True}, **OUTBREAK}
    xarray.testing.assert_equal(rabies(3, 100, **keys).I, rabies(3, 100, zones=None, **keys).I)


def test_the_first_run_of_an_ensemble_is_the_single_run():
    wards([0, 4, 4.5, 12], [900, 60, 500])
    keys = {"zones": ZONES, "introductions": OUTBREAK["introductions"]}
    keys["interventions"] = [*register([("B", 10, 0.7)]), {"start": 30, "set": {"R0": 2}}]
    parameters = {"nu": "0.001*(t > 50)"}
    runs = many(1, "rabies-seiv", 100, [12, 6], 3, parameters={"K": DOGS, **parameters}, **keys)
    single = rabies(3, 100, parameters, stochastic=True, **keys)
    for name in ("total_S", "total_V", "cumulative_E"):
        np.testing.assert_array_equal(runs[name][0], single[name])


@pytest.mark.filterwarnings("ignore:Resuming")
@pytest.mark.parametrize("stochastic", [False, True])
def test_a_resumed_run_keeps_each_ward_s_animals(stochastic):
    wards([0, 4, 4.5, 12], [900, 60, 500])
    keys = {"model": "rabies-seiv", "domain": {"size": [12, 6], "spacing": 3}, "parameters": {"K": DOGS}, **OUTBREAK}
    keys |= {"zones": ZONES, "interventions": register([("B", 10, 0.7)]), "stochastic": stochastic}
    first, whole = (rdsim.Scenario(**keys | {"time": {"end": end, "save_every": 20}}) for end in (40, 100))
    rdsim.run(first, output="out.nc").close()
    with rdsim.run(whole, output="out.nc", resume=True) as resumed:
        names = [name for name in resumed if name.startswith("zone_")]
        xarray.testing.assert_equal(resumed[names], rdsim.run(whole)[names])
