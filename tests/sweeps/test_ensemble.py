"""Ensembles: their runs, their answers, and what survives an interruption."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas
import pyogrio
import pytest
import rasterio
import xarray
from scipy import stats
from support import ROOT, cli, cli_json, make_fatal, many

import rdsim
from rdsim.errors import gathered_notices
from rdsim.results.chances import Chance, chance_of_elimination, fates, first_intervention, interval_of_mean, percent
from rdsim.sweeps.ensemble import Ensemble

FIXTURE = ROOT / "tests/results/fixtures/ensemble-1.nc"
SMALL = {"domain.spacing": 2, "time.end": 1400, "time.save_every": 200, "introductions.1.amount": 12}


@pytest.fixture
def bali(client):
    def run(runs, **options):
        with gathered_notices():
            return rdsim.ensemble("bali-jumps", runs=runs, seed=3, parameters=SMALL, **{"client": client} | options)

    return run


@pytest.mark.slow
def test_a_run_depends_on_the_seed_and_its_number_alone(bali):
    few, more = bali(5), bali(60)
    xarray.testing.assert_equal(few.drop_vars("arrival_probability"), more.drop_vars("arrival_probability").head(run=5))
    with gathered_notices():
        single = rdsim.run("bali-jumps", seed=3, parameters=SMALL)
    for name in ("total_S", "total_I", "cumulative_E"):
        assert more[name].dims == ("run", "time") and (more[name][0] == single[name]).all()
    assert (more.extinction_time.notnull() == (more.total_E + more.total_I == 0)[:, -1]).all()
    assert more.extinct == more.extinction_time.notnull().mean()
    assert (bali(1).arrival_probability == 1).where(single.E + single.I > 0, True).all()


@pytest.mark.slow
def test_the_risk_map_is_the_chance_of_a_first_visit():
    # One walker in the first of two cells, who leaves at rate 1 and dies at rate 1.
    result = many(4000, {"equations": {"u": "-u"}, "diffusion": {"u": 1}}, 2, 2, frames=4, initial={"u": "x < 1"})
    assert (result.arrival_probability[:, 0] == 1).all()
    np.testing.assert_allclose(result.arrival_probability[:, 1], (1 - np.exp(-2 * result.time)) / 2, atol=0.025)


@pytest.mark.slow
def test_nothing_is_lost_to_an_interruption_and_runs_can_be_added(bali):
    def interrupt(share):
        if share > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bali(20, output="e.nc", progress=interrupt)
    with pytest.warns(rdsim.Notice, match="an ensemble that did not finish"), rdsim.open_result("e.nc") as part:
        assert part.sizes["run"] == 7
    shares = []
    bali(20, output="e.nc", progress=shares.append).close()
    assert shares[0] == 7 / 20
    for options, message in (({}, "exists"), ({"resume": True}, "as many or more")):
        with pytest.raises(rdsim.InputError, match=message):
            bali(10, output="e.nc", **options)
    with pytest.raises(rdsim.InputError, match="same scenario, settings and seed"), gathered_notices():
        rdsim.ensemble("bali-jumps", runs=30, seed=4, parameters=SMALL, output="e.nc", resume=True)
    with bali(30, output="e.nc", resume=True) as added:
        xarray.testing.assert_identical(added, bali(30))
    assert os.listdir() == ["e.nc"]


@pytest.mark.slow
def test_the_command_outlives_a_worker_and_gives_the_same(bali, capsys, monkeypatch):
    mark = Path("died").absolute()
    expected = bali(12)
    make_fatal(monkeypatch, Ensemble, lambda job: 3 in job.runs, mark)
    settings = [word for name, value in SMALL.items() for word in ("--set", f"{name}={value}")]
    report = cli_json(capsys, "ensemble bali-jumps --runs 12 --seed 3 --workers 1", *settings)
    assert mark.exists()
    with rdsim.open_result(report["output"]) as result:
        xarray.testing.assert_identical(result, expected)
    interval = stats.binomtest(round(12 * report["extinct"]), 12).proportion_ci(method="wilson")
    assert (report["runs"], report["seed"], report["extinct_interval"]) == (12, 3, pytest.approx(interval))
    assert sum(report["fates"].values()) == 12


def test_an_outbreak_that_never_took_hold_is_told_from_one_that_was_ended():
    model = {"equations": {"u": "2*u - u"}, "new_infections": {"u": "2*u"}}
    result = many(1500, model, 7, initial={"u": 1}, interventions=[{"time": 6, "move": {"from": "u", "fraction": 1}}])
    shares = {name: runs.mean() for name, runs in fates(result).items()}
    assert result.took_hold.infected_at_once == 7  # 2⁻⁷ is below 1%.
    assert shares == pytest.approx({"never_took_hold": 0.5, "died_out": 0, "eliminated": 0.5, "ongoing": 0}, abs=0.04)
    assert chance_of_elimination(result).share == 1


def test_a_chance_is_not_rounded_to_certainty():
    assert [percent(share) for share in (0, 1, 0.417, 0.99996, 1e-5)] == ["0%", "100%", "41.7%", "99.996%", "0.001%"]
    assert str(Chance.of(np.ones(100, bool))) == "100% (96.3 to 100%)"


@pytest.mark.slow
def test_each_member_of_a_sweep_is_an_ensemble_with_the_same_seeds(bali, client, capsys):
    settings = [word for name, value in SMALL.items() for word in ("--set", f"{name}={value}")]
    line = f"sweep bali-jumps --vary coverage=0.4,0 --runs 16 --seed 3 -o s.nc --scheduler {client.scheduler.address}"
    status, out, _ = cli(capsys, line, *settings)
    assert status == 0 and "Eliminated" in out
    sweep, one = xarray.load_dataset("s.nc"), bali(16)
    assert (sweep.cumulative_E[0] == one.cumulative_E).all() and sweep.extinct[0] == one.extinct
    assert (sweep.total_E.sel(time=800).std("coverage") == 0).all()
    assert sweep.cumulative_E[0, :, -1].sum() < sweep.cumulative_E[1, :, -1].sum()
    panels = rdsim.plot("s.nc").axes
    assert "Chance of elimination" in panels[0].get_title("left")

    means = sweep.cumulative_E[..., -1].mean("run")
    assert 0 < sweep.took_hold.mean() < 1 and "Mean infections" in out
    np.testing.assert_allclose(panels[2].lines[0].get_ydata(), means.sortby("coverage"))
    for (bottom, top), mean in zip(panels[2].collections[0].get_segments(), means.sortby("coverage"), strict=True):
        assert 0 <= bottom[1] < mean < top[1]


def test_the_interval_of_mean_infections_holds_the_truth_when_few_outbreaks_are_large():
    random = np.random.default_rng(0)
    sizes = (random.random((4000, 50)) < 0.2) * random.exponential(1000, (4000, 50))
    low, high = interval_of_mean(sizes)
    assert 0.93 < np.mean((low < 200) & (high > 200)) < 0.97
    assert interval_of_mean(np.array([1.0, 2, 3])) == pytest.approx(
        (2 - 4.3027 / 3**0.5, 2 + 4.3027 / 3**0.5), abs=1e-4
    )
    assert interval_of_mean(np.zeros(5)) == (0, 0)
    assert np.isnan(interval_of_mean(np.ones(1))).all()


def test_a_run_that_fails_fails_the_ensemble(client):
    keys = {"domain": {"size": 1, "spacing": 1}, "time": {"end": 1.9}, "initial": {"u": 5}}
    with pytest.raises(rdsim.RunError, match=r"In run \d.*is negative") as caught:
        rdsim.ensemble(rdsim.Scenario(model={"equations": {"u": "u*cos(t)"}}, **keys), runs=3, client=client)
    assert (caught.value.code, caught.value.key) == ("rate-negative", "equations.u")


def test_an_unfinished_ensemble_is_set_aside_rather_than_replace_a_finished_one(client):
    def interrupt(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    keys = {"domain": {"size": 1, "spacing": 1}, "time": {"end": 1}, "initial": {"u": 5}}
    scenario = rdsim.Scenario(model={"equations": {"u": "-u"}}, **keys)
    rdsim.ensemble(scenario, runs=2, output="e.nc", client=client).close()
    with pytest.raises(KeyboardInterrupt) as caught, gathered_notices():
        rdsim.ensemble(scenario, runs=8, output="e.nc", resume=True, client=client, progress=interrupt)
    assert "4 runs saved so far" in caught.value.__notes__[0]
    assert [xarray.load_dataset(name).sizes["run"] for name in ("e.nc", "e.nc.partial/incomplete.nc")] == [2, 4]
    with pytest.raises(rdsim.InputError, match="an ensemble into this file did not finish"):
        rdsim.run(scenario, output="e.nc", resume=True)
    with pytest.raises(rdsim.InputError, match="an ensemble into this file did not finish"):
        rdsim.run(scenario, output="e.nc.partial/incomplete.nc")
    with pytest.warns(rdsim.Notice, match="4 of 8 runs are already done"):
        rdsim.ensemble(scenario, runs=8, output="e.nc", resume=True, client=client).close()
    assert xarray.load_dataset("e.nc").identical(rdsim.ensemble(scenario, runs=8, client=client).load())
    assert os.listdir() == ["e.nc"]


def test_fates_do_not_depend_on_what_is_drawn_except_in_a_file_of_the_first_release():
    spells = [{"time": [9, 3], "move": {"from": "u", "fraction": 0.5}}, {"start": 4, "set": {"d": 2}}]
    model = {"parameters": {"d": 1}, "equations": {"u": "-d*u"}}
    result = many(5, model, 6, frames=3, initial={"u": 50}, interventions=spells)
    earlier = result.copy()
    del result.attrs["drawing"], earlier.attrs["first_intervention"]
    assert first_intervention(result) == first_intervention(earlier) == 3
    assert first_intervention(result.isel(time=[0, 1])) == np.inf
    with pytest.raises(rdsim.InputError, match="runs: must be a whole number from 1 to 1,000,000"):
        rdsim.ensemble("bali-jumps", runs=0)


@pytest.mark.slow
def test_an_ensemble_in_format_1_is_drawn_and_exported(capsys):
    shutil.copy(FIXTURE, "e.nc")
    lines = ["plot -o p.png", "animate -o m.gif", "animate -o m.html", "zones -o z.csv"]
    lines += [f"export -o x.{suffix}" for suffix in ("tif", "gpkg", "csv", "xlsx")]
    for line in (*lines, "export -o c.geojson --variable arrival_probability"):
        assert cli(capsys, line, "e.nc")[0] == 0, line
    assert "one run is needed" in cli(capsys, "speed e.nc")[2]

    result = xarray.load_dataset("e.nc")
    assert (result.kind, result.sizes["run"], len(result)) == ("ensemble", 20, 11)
    risks = result.zone_arrival_time.notnull().mean("run").to_series().to_dict()
    with rasterio.open("x.tif") as raster:
        np.testing.assert_array_equal(raster.read(1)[::-1], result.arrival_probability[-1])
    meta, _, _, columns = pyogrio.raw.read("x.gpkg")
    zones = dict(zip(meta["fields"], columns, strict=True))
    assert dict(zip(zones["zone"], zones["arrival_probability"], strict=True)) == risks
    assert pandas.read_csv("x.csv").groupby("zone").arrival_probability.last().to_dict() == pytest.approx(risks)
    book = pandas.read_excel("x.xlsx", sheet_name=None, engine="openpyxl")
    assert book["By run"].cumulative_E.tolist() == result.cumulative_E[:, -1].values.tolist()
    assert book["Whole domain"].extinct.iloc[-1] == pytest.approx(result.extinct)
    assert 0.5 in [
        each["properties"]["arrival_probability"] for each in json.loads(Path("c.geojson").read_text())["features"]
    ]
