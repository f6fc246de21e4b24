"""Resuming runs of release 0.1.0, whose zones were whole cells. Ward B holds no cell's centre, and so was left out."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray
from support import ROOT

import rdsim
from rdsim.errors import gathered_notices
from rdsim.runs.resuming import migration

FIXTURES = ROOT / "tests/results/fixtures"
SUMS = ("total_S", "total_E", "total_I", "total_V", "cumulative_E")


def run(output=None, end=200, **settings):
    """The result, and whether it was migrated."""
    settings["time.end"] = end
    with gathered_notices() as notices:
        result = rdsim.run(FIXTURES / "zones-1.toml", parameters=settings, output=output, resume=bool(output))
    with result:
        return result.load(), "zones-migrated" in [notice.code for notice in notices]


def resumed(fixture, output="out.nc", **settings):
    shutil.copy(FIXTURES / fixture, output)
    return run(output, **settings)


@pytest.mark.parametrize(("fixture", "settings"), [("zones-1.nc", {}), ("zones-stochastic-1.nc", {"stochastic": True})])
def test_the_frames_are_kept_and_the_zones_add_up(fixture, settings):
    result, is_migrated = resumed(fixture, **settings)
    assert is_migrated
    with rdsim.open_result(FIXTURES / fixture) as old:
        assert old.zone.values.tolist() == ["A", "C"]
        for name in ("S", "I", *SUMS):
            np.testing.assert_array_equal(result[name][:6], old[name])
    assert result.zone.values.tolist() == ["A", "B", "C"]
    assert (result.zone_total_S + result.zone_total_V)[0].values == pytest.approx(
        [900, 60, 500], rel=1e-6, abs=2 * len(settings)
    )
    for name in SUMS:
        np.testing.assert_allclose(result[f"zone_{name}"].sum("zone"), result[name], rtol=1e-6)
    assert result.zone_cumulative_E.diff("time").min() >= 0
    assert not settings or (result.zone_cumulative_E % 1 == 0).all()


def test_the_zones_are_close_to_those_of_a_new_run():
    result, _ = resumed("zones-1.nc")
    fresh, _ = run()
    for name in SUMS[:-1]:
        np.testing.assert_allclose(result[f"zone_{name}"], fresh[f"zone_{name}"], rtol=0.01, atol=0.01)
    np.testing.assert_allclose(result.zone_cumulative_E[5:], fresh.zone_cumulative_E[5:], rtol=0.01)
    np.testing.assert_allclose(
        result.zone_cumulative_E, fresh.zone_cumulative_E, atol=0.02 * fresh.cumulative_E[5].item()
    )


def test_a_migrated_run_goes_on_as_any_other():
    resumed("zones-1.nc", end=140)
    again, is_migrated = run("out.nc")
    assert not is_migrated
    xarray.testing.assert_equal(again, resumed("zones-1.nc", "other.nc")[0])


@pytest.mark.slow
@pytest.mark.parametrize("stopped_in", [None, "write_checkpoint", "notify"])
def test_the_folder_of_a_killed_run_is_migrated_even_if_that_is_stopped(stopped_in, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    shutil.copytree(FIXTURES / "zones-killed-1", "killed.nc.partial")
    if stopped_in:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(migration, stopped_in, stop)
            run("killed.nc")
    xarray.testing.assert_equal(run("killed.nc")[0], resumed("zones-1.nc")[0])
    assert not Path("killed.nc.partial").exists()
