"""Sweeps against single runs, on clusters that live on this machine."""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import distributed
import numpy as np
import pandas
import psutil
import pyproj
import pytest
import rasterio
import xarray
from distributed import Client
from support import FAULTS, ROOT, cli, cli_json, dask_process, make_fatal, north_up, tiff, write

import rdsim
from rdsim.errors import gathered_notices
from rdsim.jobs import cluster
from rdsim.jobs import job as jobs
from rdsim.sweeps import member
from rdsim.sweeps.sweep import Sweep

LINE = {"time.end": 3000, "domain.size": 600}
BELT = {"time.end": 4000, "domain.spacing": 2, "D": 0.5}


@pytest.fixture
def calls(monkeypatch):
    """The value of D in each member that is handed out."""
    seen, outcomes = [], cluster.outcomes

    def watched(client, members, workshop):
        seen.extend(job.keys["parameters"]["D"] for job in members.values())
        return outcomes(client, members, workshop)

    monkeypatch.setattr(cluster, "outcomes", watched)
    return seen


def assert_matches(one, scenario, settings):
    with gathered_notices():
        single = rdsim.run(scenario, parameters=settings)
    is_kept = {name: "x" in one.dims or "x" not in values.dims for name, values in single.items()}
    for name in filter(is_kept.get, single):
        assert np.array_equal(one[name].reindex_like(single[name]), single[name], equal_nan=True), name
    front = rdsim.front_speed(single)
    found = [one[name].item() for name in ("analytic_speed", "measured_speed", "raw_speed", "steps")]
    expected = np.array([front.analytic_speed, front.measured_speed, front.raw_speed, single.attrs["steps"]], float)
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.slow
def test_the_command_starts_workers_and_matches_single_runs(capsys):
    report = cli_json(capsys, "sweep siv-line --vary rho=0.01,0.03 --vary D=-1:1:2 -o sweep.nc")
    assert report == {"output": "sweep.nc", "completed": 2, "failed": 2}
    assert not [child for child in psutil.Process().children() if "rdsim.jobs" in " ".join(child.cmdline())]
    sweep = xarray.load_dataset("sweep.nc")
    assert sweep.total_I.dims == ("rho", "D", "time")
    assert sweep.status.values.tolist() == [["failed", "complete"]] * 2
    assert "D must be 0 or more" in sweep.message[0, 0].item()
    assert sweep.total_I.sel(D=-1).isnull().all()
    for rho in (0.01, 0.03):
        assert_matches(one := sweep.sel(rho=rho, D=1), "siv-line", {"rho": rho})
        assert one.r0 == pytest.approx(rdsim.analyze("rabies-siv", parameters={"rho": rho}).r0)
    assert np.isfinite(sweep.measured_speed.sel(D=1)).values.tolist() == [True, False]
    assert os.listdir() == ["sweep.nc"]
    for line, message in (("speed sweep.nc", "this is a sweep"), ("sweep siv-line --vary rh=1,2", "Did you mean")):
        status, _, error = cli(capsys, line)
        assert (status, message in error) == (2, True)


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_listens_on_no_port():
    script = """
import psutil, rdsim
def look(share):
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    hosts.update(c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN")
hosts = set()
sweep = rdsim.sweep("siv-line", {"D": [1, 2]}, parameters={"time.end": 100}, progress=look)
print(*hosts, *sweep.status.values)
"""
    done = subprocess.run([sys.executable, write("script.py", script)], capture_output=True, text=True, timeout=900)
    assert (done.stdout, done.stderr) == ("complete complete\n", "")


@pytest.mark.slow
def test_a_real_cluster_needs_none_of_our_files_and_survives_losing_a_worker(tmp_path_factory, monkeypatch):
    away, dask = tmp_path_factory.mktemp("away"), [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", "cluster.json"]
    shutil.copytree(ROOT / "scenarios", "study")
    shutil.copytree("study", "kept")

    def start(*arguments):
        process = stack.enter_context(subprocess.Popen([*dask, *arguments], cwd=away, stderr=subprocess.DEVNULL))
        stack.callback(process.kill)
        return process

    def hide_files(*arguments):
        shutil.rmtree("study")
        return outcomes(*arguments)

    def kill_one(share):
        if share >= 0.25:
            workers[0].kill()

    outcomes = cluster.outcomes
    monkeypatch.setattr(cluster, "outcomes", hide_files)
    with ExitStack() as stack:
        start("scheduler", "--port", "0", *local)
        workers = [start("worker", "--nthreads", "1", "--no-nanny", *local) for _ in range(2)]
        with Client(scheduler_file=str(away / "cluster.json"), set_as_default=False) as watcher:
            watcher.wait_for_workers(2, timeout=600)
            address = watcher.scheduler.address
        vary = {"width": [6, 12, 18, 24], "coverage": [0.3, 0.7]}
        sweep = rdsim.sweep("study/flores-belt.toml", vary, parameters=BELT, client=address, progress=kill_one)
        assert workers[0].wait(600) != 0
    assert (sweep.status == "complete").all()
    assert (sweep.zone_arrival_time.sel(zone="western Flores", coverage=0.7).diff("width") > 0).all()
    for width, coverage in ((6, 0.3), (24, 0.7)):
        settings = {"width": width, "coverage": coverage}
        assert_matches(sweep.sel(settings), "kept/flores-belt.toml", BELT | settings)


@pytest.mark.slow
@pytest.mark.parametrize("in_memory", [0, 1e9])
def test_fields_arrays_and_unequal_times(client, monkeypatch, in_memory):
    monkeypatch.setattr(member, "_IN_MEMORY", in_memory)
    shared = LINE | {"D": np.linspace(1, 2, 300)}
    sweep = rdsim.sweep("siv-line", {"time.end": [500, 1000]}, parameters=shared, fields=True, client=client)
    assert sweep.I.dims == ("time.end", "time", "x")
    assert sweep.I[0, -1].isnull().all()
    for end in (500, 1000):
        assert_matches(sweep.sel({"time.end": end}), "siv-line", shared | {"time.end": end})
    with pytest.raises(rdsim.InputError, match="grids differ"):
        rdsim.sweep("siv-line", {"domain.spacing": [1, 2]}, fields=True, client=client)
    edges = {"domain.edges": ["wall", "periodic"]}
    assert rdsim.sweep("siv-line", edges, parameters={"time.end": 9}, fields=True, client=client).I.notnull().all()


@pytest.mark.slow
def test_a_latin_hypercube_on_a_map_with_fields(client):
    vary = {"width": "5:20", "coverage": "0.1:0.7"}
    sweep = rdsim.sweep("flores-belt", vary, samples=2, parameters=BELT, fields=True, client=client)
    assert (sweep.I.dims, sweep.width.dims, sweep.I.grid_mapping) == (("sample", "time", "y", "x"), ("sample",), "crs")
    assert_matches(sweep.isel(sample=1), "flores-belt", BELT | {name: sweep[name][1].item() for name in vary})
    assert len(rdsim.plot(sweep, "page.png").axes) >= 2


def test_paths_in_a_sweep_table_start_from_its_file(client):
    for n in (1, 3):
        write(f"study/{n}.asc", f"ncols 1\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 4\n{n}\n")
        write(f"study/m{n}.toml", f'equations = {{ u = "-{n}*u" }}')
    text = """
model = "m1.toml"
domain = { size = [4, 4], spacing = 2 }
time = { end = 1 }
[sweep]
model = ["m1.toml", "m3.toml"]
initial.u = [{ raster = "1.asc" }, { raster = "3.asc" }]
"""
    sweep = rdsim.sweep(write("study/s.toml", text), client=client)
    np.testing.assert_allclose(sweep.total_u[..., -1], 16 * np.outer(np.exp([-1, -3]), [1, 3]), rtol=5e-3)
    assert sweep.model.values.tolist() == ["m1.toml", "m3.toml"]
    assert [label.get_text() for label in rdsim.plot(sweep).axes[0].get_yticklabels()] == ["1.asc", "3.asc"]


def test_the_table_shows_what_differs_between_members(client, capsys):
    line = "sweep flores-belt --vary width=6,24 --set time.end=4000 --set domain.spacing=2 --set D=0.5 --scheduler"
    status, out, _ = cli(capsys, line, client.scheduler.address)
    with rdsim.open_result("flores-belt-sweep.nc") as sweep:
        arrivals, r0 = sweep.zone_arrival_time.sel(zone="western Flores").values, sweep.r0[0].item()
    assert status == 0
    assert all(f"{time:,.0f}" in out for time in arrivals)
    assert f"In every member: R0 = {r0:.4g}" in out


@pytest.mark.slow
def test_an_interrupted_sweep_goes_on_and_a_finished_one_can_grow(client, calls):
    def sweep(values, **options):
        with gathered_notices():
            options = {"parameters": LINE, "output": "sweep.nc", "client": client, "fields": True} | options
            with rdsim.sweep("siv-line", {"D": values}, **options) as result:
                return result.load()

    def interrupt(share):
        if share >= 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sweep([1, 2, 3, 4], progress=interrupt)
    with pytest.warns(rdsim.Notice, match="did not finish"), rdsim.open_result("sweep.nc") as part:
        pending = part.D[part.status == "pending"].values.tolist()
    with pytest.raises(rdsim.InputError, match="not part of this sweep"):
        sweep([1, 2, 3, 4], parameters=LINE | {"rho": 0.01})
    calls.clear()
    sweep([1, 2, 3, 4])
    assert calls == pending
    assert len(pending) == 2
    with pytest.raises(rdsim.InputError, match="--overwrite"):
        sweep([1, 2, 3, 4, 5])
    grown = sweep([1, 2, 3, 4, 5], resume=True)
    assert calls == [*pending, 5]
    xarray.testing.assert_identical(grown, sweep([1, 2, 3, 4, 5], overwrite=True))
    assert os.listdir() == ["sweep.nc"]


@pytest.mark.slow
def test_a_killed_sweep_keeps_its_members(client, calls):
    script = """
import os, rdsim
vary, settings = {"D": "1:12:12"}, {"time.end": 20000}
die = lambda share: share > 0.6 and os._exit(9)
rdsim.sweep("siv-line", vary, parameters=settings, output="sweep.nc", workers=1, progress=die)
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    with pytest.raises(rdsim.InputError, match="a sweep into this file did not finish"):
        rdsim.run("siv-line", output="sweep.nc", resume=True)
    with pytest.raises(rdsim.InputError, match="another sweep into this file did not finish"):
        rdsim.sweep("siv-line", {"D": [1, 2]}, output="sweep.nc", client=client)
    with pytest.warns(rdsim.Notice, match="of 12 members are already done"):
        sweep = rdsim.sweep(
            "siv-line", {"D": "1:12:12"}, parameters={"time.end": 20000}, output="sweep.nc", client=client
        )
    assert len(calls) == 4
    np.testing.assert_allclose(sweep.analytic_speed, 0.0939595 * np.sqrt(sweep.D), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("on_dask", [False, True], ids=["processes", "Dask"])
def test_only_the_member_that_kills_its_worker_fails(monkeypatch, on_dask):
    make_fatal(monkeypatch, Sweep, lambda job: job.keys["parameters"]["D"] == 3)
    with ExitStack() as stack, pytest.warns(rdsim.Notice, match="1 of 5 members failed.*died"):
        where = {"client": stack.enter_context(dask_process())} if on_dask else {"workers": 1}
        sweep = rdsim.sweep("siv-line", {"D": "1:5:5"}, parameters={"time.end": 10}, **where)
    assert sweep.status.values.tolist() == ["complete", "complete", "failed", "complete", "complete"]


def test_another_version_of_dask_is_refused_by_name(client, monkeypatch):
    theirs = distributed.__version__
    versions = {"packages": {"distributed": "2021.1.0"}}
    monkeypatch.setitem(client.cluster.scheduler.handlers, "versions", lambda **_: versions)
    with pytest.raises(rdsim.InputError, match=f"scheduler has Dask 2021.1.0, and this machine has {theirs}"):
        rdsim.sweep("siv-line", {"D": [1]}, client=client.scheduler.address)


def test_a_worker_with_other_code_of_the_same_release_is_refused(client, monkeypatch):
    monkeypatch.setattr(jobs, "exact_version", lambda: f"{rdsim.__version__}+0123456789ab")
    with pytest.raises(rdsim.RunError, match=r"worker has rdsim \S+0123456789ab, and needs \S+\+\w{12}"):
        rdsim.sweep("siv-line", {"D": [1]}, parameters={"time.end": 10}, client=client)


def test_members_are_not_added_to_the_sweep_of_another_release(client):
    shutil.copy(ROOT / "tests/results/fixtures/sweep-1.nc", "s.nc")
    with pytest.raises(rdsim.InputError, match=r"made by rdsim 0\.1\.0"):
        rdsim.sweep("siv-line", {"D": [1]}, output="s.nc", resume=True, client=client)


def test_the_side_files_of_a_raster_travel(client):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False):
        with rasterio.open(tiff(np.full((2, 2), 5.0), north_up(30, 0.3, 0.15, 0.15)), "r+") as file:
            file.write_mask(np.array([[True, False], [True, True]]))
    assert Path("r.tif.msk").exists()
    write("grid.txt", "ncols 1\nnrows 1\nxllcorner 30\nyllcorner 0\ncellsize 0.3\n7\n")
    write("grid.prj", pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    vary = {"initial.u": [{"raster": name, "per": "cell", "fill": 0} for name in ("r.tif", "grid.txt")]}
    sweep = rdsim.sweep(FAULTS / "park.toml", vary, parameters={"domain.spacing": 1}, client=client)
    assert sweep.total_u[:, 0].values == pytest.approx([15, 7], rel=1e-4)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The totals")
def test_tables_and_dates_travel(client):
    cases = pandas.DataFrame({"date": ["2018-01-12"], "lon": [128.4], "lat": [-5.6]})
    settings = {"time.end": "2018-09-01", "introductions.1.table": cases, "interventions": []}
    settings["observed.table"] = cases
    sweep = rdsim.sweep("made-up-island", {"R0": [1.1, 1.5]}, parameters=settings, client=client, output="s.nc")
    with sweep:
        assert sweep.total_I.date[-1] == np.datetime64("2018-09-01")
        assert_matches(sweep.sel(R0=1.5), "made-up-island", settings | {"R0": 1.5})
        assert "Jan 2018" in [text.get_text() for axes in rdsim.plot(sweep).axes for text in axes.get_xticklabels()]
    with (
        gathered_notices(),
        rdsim.sweep(
            "made-up-island", {"R0": [1.1, 1.5, 2]}, parameters=settings, client=client, output="s.nc", resume=True
        ) as more,
    ):
        assert (more.status == "complete").all()


def test_a_parameter_called_r0_has_a_column_of_its_own(client, capsys):
    line = "sweep bali-rabies --vary R0=1.5,3 --set nu=0.001 --set time.end=1 --scheduler"
    out = cli(capsys, line, client.scheduler.address)[1]
    assert re.search(r"R0 +R0 \(computed\)", out)
    assert re.search(rf"\n3 +{rdsim.analyze('rabies-seiv', parameters={'R0': 3, 'nu': 0.001}).r0:.4g} ", out)


def test_when_every_member_fails_so_does_the_sweep(client):
    with pytest.raises(rdsim.RunError, match=r"Every member failed.*D must be 0 or more"):
        rdsim.sweep("siv-line", {"D": [-1, -2]}, output="sweep.nc", client=client)
    assert not os.listdir()


@pytest.mark.slow
@pytest.mark.parametrize(
    "vary",
    [
        {"D": [1]},
        {"D": [4, 1, 2]},
        {"D": [1, 2], "rho": [0.01, "2*mu"]},
        {"D": [1, 2], "rho": [0, 0.01], "A": [1, 500]},
    ],
)
def test_any_shape_of_sweep_is_drawn_with_its_title_as_text(client, vary):
    sweep = rdsim.sweep("siv-line", vary, parameters=LINE | {"title": r"$\frac 100%"}, client=client)
    assert json.loads(sweep.attrs["varied"]) == list(vary)
    figure = rdsim.plot(sweep, "page.svg")
    assert r"$\frac 100%" in Path("page.svg").read_text()
    assert any(axes.images for axes in figure.axes) == (len(vary) > 1)
