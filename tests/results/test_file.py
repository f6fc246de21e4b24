import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import rasterio.warp
import rioxarray  # noqa: F401
import xarray
from support import ROOT, cli, write

import rdsim

SHORT = {"domain.spacing": 8, "time.end": 4000, "time.save_every": 400}
LINE = {"time.end": 400}


def test_the_file_holds_what_memory_does_and_opens_without_rdsim(province):
    rdsim.run("west-kalimantan", parameters=SHORT, output="out.nc").close()
    with xarray.open_dataset("out.nc") as plain:
        xarray.testing.assert_identical(plain.drop_vars("crs"), province.drop_vars("crs"))
        assert (plain.I.dims, plain.I.dtype, plain.total_I.dtype) == (("time", "y", "x"), "float32", "float64")
        assert json.loads(plain.attrs["model"])["equations"]["I"] == "infection - gamma*I"
        assert json.loads(plain.attrs["scenario"])["domain"]["spacing"] == 8
        np.testing.assert_allclose(plain.I.sum(["x", "y"]) * 64, plain.total_I, rtol=1e-5)
    with h5py.File("out.nc") as file:
        assert (file["I"].chunks, file["I"].compression) == ((1, *province.I.shape[1:]), "gzip")
    with rasterio.open("netcdf:out.nc:I") as raster:
        x, y = raster.xy(*np.unravel_index(np.nanargmax(raster.read(1)), raster.shape))
        assert np.ravel(rasterio.warp.transform(raster.crs, "EPSG:4326", [x], [y])) == pytest.approx(
            [109.98, -1.84], abs=0.05
        )


def test_rioxarray_puts_a_result_on_the_earth(province):
    rdsim.run("west-kalimantan", parameters=SHORT, output="out.nc").close()
    with xarray.open_dataset("out.nc") as plain:
        for result in (plain, province):
            assert result.rio.crs == result.arrival_time.rio.crs is not None
            source = result.I[0].rio.reproject("EPSG:4326").to_series().idxmax()
            assert source == pytest.approx((-1.84, 109.98), abs=0.1)


def test_every_variable_is_described_as_cf_asks():
    with rdsim.run("flores-belt", parameters={"time.end": 1}, output="out.nc") as result:
        assert [name for name, variable in result.variables.items() if "long_name" not in variable.attrs] == []
        assert {"Conventions", "history", "title"} <= result.attrs.keys()


@pytest.mark.parametrize("unit", ["days", "month", "years"])
def test_time_opens_as_plain_numbers(unit):
    model = rdsim.Model(equations={"β": 0}, units={"time": unit})
    scenario = rdsim.Scenario(model=model, domain={"size": 2, "spacing": 1}, initial={"β": 1}, time={"end": 2})
    rdsim.run(scenario, output="out.nc").close()
    with xarray.open_dataset("out.nc", decode_timedelta=True) as plain:
        assert (plain.time.dtype, plain.arrival_time.dtype, plain["β"].dims) == ("float64", "float64", ("time", "x"))


def test_memory_does_not_grow_with_the_number_of_frames():
    def peak(frames):
        tracemalloc.start()
        settings = {"time.end": 100, "time.save_every": 100 / frames, "domain.spacing": 8}
        rdsim.run("siv-square", parameters=settings, output="out.nc", overwrite=True).close()
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    frame = 128 * 128 * 3 * 4
    assert peak(100) < peak(5) + 10 * frame


def test_an_existing_output_is_kept_unless_overwritten():
    write("out.nc", "precious")
    with pytest.raises(rdsim.InputError, match="--overwrite"):
        rdsim.run("siv-line", parameters=LINE, output="out.nc")
    assert Path("out.nc").read_text() == "precious"


@pytest.mark.posix_files
def test_a_result_held_open_survives_being_overwritten():
    with rdsim.run("siv-line", parameters=LINE, output="out.nc") as held:
        with rdsim.run("siv-line", parameters={"time.end": 800}, output="out.nc", overwrite=True) as new:
            assert new.time[-1] == 800
        assert held.I.load().shape == (3, 1500)


def test_a_failed_overwrite_leaves_the_earlier_result_whole():
    rdsim.run("siv-line", parameters=LINE, output="out.nc").close()
    before = Path("out.nc").read_bytes()
    with pytest.raises(rdsim.RunError) as caught:
        rdsim.run("siv-line", parameters={"A": -5000, "initial.S": 1, "initial.V": 1}, output="out.nc", overwrite=True)
    assert Path("out.nc").read_bytes() == before
    assert "incomplete.nc" in caught.value.__notes__[0]


def test_a_run_in_format_1_opens_whole(capsys):
    path = ROOT / "tests/results/fixtures/run-1.nc"
    with rdsim.open_result(path) as result:
        sums = ["total_S", "total_I", "total_V", "cumulative_I", "area", "arrival_time"]
        assert set(result) == {*"SIV", "crs", *sums, *(f"zone_{name}" for name in sums)} - {"area"}
        assert (result.attrs["format_version"], result.I.shape) == (1, (3, 9, 30))
        np.testing.assert_allclose(result.total_I, [10, 770.360602, 10570.5207], rtol=1e-8)
        np.testing.assert_allclose(result.I.sum(["x", "y"]) * 144, result.total_I, rtol=1e-6)
        assert result.zone_arrival_time.sel(zone="western Flores") == pytest.approx(2252.95055639)
    for line in ("plot -o page.png", "animate -o map.html", "speed", "zones"):
        assert cli(capsys, line, path)[0] == 0


def test_a_sweep_in_format_1_opens_whole(capsys):
    path = ROOT / "tests/results/fixtures/sweep-1.nc"
    with rdsim.open_result(path) as sweep:
        assert (len(sweep.load()), sweep.status.values.tolist()) == (21, [["complete"] * 2, ["failed"] * 2])
        np.testing.assert_allclose(sweep.r0.sel(D=100), [2.00174486, 1.27139021])
        np.testing.assert_allclose(sweep.total_I.sel(D=100, time=4000), [29899.75392561, 8968.87006151])
    assert cli(capsys, "plot -o page.png", path)[0] == 0


def test_other_files_are_refused():
    xarray.Dataset({"a": 1}).to_netcdf("other.nc", engine="h5netcdf")
    for name in ("other.nc", write("text.nc", "hello")):
        with pytest.raises(rdsim.InputError, match="not a result"):
            rdsim.open_result(name)
    rdsim.run("siv-line", parameters=LINE).assign_attrs(format_version=99).to_netcdf("new.nc", engine="h5netcdf")
    with pytest.raises(rdsim.InputError, match="Upgrade rdsim"):
        rdsim.open_result("new.nc")


def test_xarray_still_knows_dask_s_arrays_after_a_run(province):
    """Newer versions of xarray unmask such an array and older ones do not, so the truth is a process without rdsim."""
    script = (
        "import dask.array, xarray\n"
        "values = dask.array.ma.masked_equal(dask.array.arange(3.0), 1.0)\n"
        "kind = type(xarray.DataArray(values).data.compute()).__name__\n"
    )
    untouched = subprocess.run([sys.executable, "-c", script + "print(kind)"], capture_output=True, check=True)
    here = {}
    exec(script, here)
    assert here["kind"] == untouched.stdout.decode().strip()
    assert float(province.chunk().total_I[-1]) == float(province.total_I[-1])
