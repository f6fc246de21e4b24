"""What is exported opens in GDAL at the right place, and in a spreadsheet as text and numbers."""

import datetime
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pyogrio
import pyproj
import pytest
import rasterio
import rasterio.warp
import shapely
from support import ROOT, box, cli_json, geojson, simulate

import rdsim

GEOD = pyproj.Geod(ellps="WGS84")


def spreading(west=110.0, length="km", **keys):
    """u reaches 1 at a time that is its distance in km from a point, so isochrones are circles."""
    metres = {"km": 1000, "m": 1}[length]
    middle = west + 0.25
    hole = box(west + 0.05, 50.05, west + 0.1, 50.1)
    shapes = [box(west, 50, middle, 50.4), hole], [box(middle, 50, west + 0.5, 50.4)]
    geojson("d.geojson", *shapes, properties=[{"name": "=1+1"}, {"name": "Huế"}])
    model = rdsim.Model(
        equations={"u": f"{1000 / metres}/sqrt((x - {18e3 / metres})^2 + (y - {22e3 / metres})^2)"},
        units={"time": "day", "length": length},
    )
    return simulate(
        model,
        {"u": 0},
        end=16,
        domain={"region": geojson("r.geojson", [box(west, 50, west + 0.5, 50.4)]), "spacing": 500 / metres},
        time={"start": "2020-01-01", "save_every": 4},
        output={"arrival": {"level": 1}},
        **{"zones": {"file": "d.geojson"}, **keys},
    )


def layer(path):
    meta, _, shapes, values = pyogrio.raw.read(path, datetime_as_string=True)
    assert meta["crs"] == "EPSG:4326"
    return pandas.DataFrame(dict(zip(meta["fields"], values, strict=True))), shapely.from_wkb(shapes)


@pytest.mark.parametrize("length", ["km", "m"])
def test_a_geotiff_is_at_its_place_with_its_units_and_nodata(length):
    result = spreading(length=length)
    with rasterio.open(rdsim.export(result, "a.tif")) as raster:
        times = raster.read(1)
        assert (raster.units, raster.res, np.isnan(raster.nodata)) == (("day",), (500, 500), True)
        np.testing.assert_array_equal(times[::-1], result.arrival_time)
        x, y = raster.xy(*np.unravel_index(np.nanargmin(times), times.shape))
        assert np.ravel(rasterio.warp.transform(raster.crs, "EPSG:4326", [x], [y])) == pytest.approx(
            [110.251, 50.198], abs=0.005
        )
    with rasterio.open(rdsim.export(result, "u.tif", variable="u", time=datetime.date(2020, 1, 9))) as raster:
        np.testing.assert_array_equal(raster.read(1)[::-1], result.u.sel(time=8))
        assert raster.descriptions == ("u at 9 Jan 2020",)


@pytest.mark.parametrize("west", [110.0, 179.6])
@pytest.mark.parametrize("name", ["z.gpkg", "z.geojson"])
def test_zones_have_their_shapes_and_figures(name, west):
    result = spreading(west)
    table, shapes = layer(rdsim.export(result, name, time=8))
    table["shape"] = shapes
    table = table.set_index("zone").loc[result.zone.values]
    assert table.total_u.values == pytest.approx(result.zone_total_u.sel(time=8).values)
    assert [
        abs(GEOD.geometry_area_perimeter(shapely.orient_polygons(shape))[0]) / 1e6 for shape in table["shape"]
    ] == pytest.approx(table.area, rel=0.12)
    assert table["shape"]["=1+1"].bounds == pytest.approx((west, 50, west + 0.25, 50.4), abs=1e-3)
    assert not table["shape"]["=1+1"].contains(shapely.Point(west + 0.075, 50.075))
    assert (table.time_unit.iloc[0], table.area_unit.iloc[0], table.arrival_date.iloc[0]) == (
        "day",
        "km2",
        "2020-01-01",
    )


@pytest.mark.parametrize("name", ["i.gpkg", "i.geojson"])
def test_isochrones_of_a_circular_front_are_circles(name):
    table, lines = layer(rdsim.export(spreading(), name, variable="arrival_time"))
    assert table.arrival_time.tolist() == [2, 4, 6, 8, 10, 12, 14]
    assert [GEOD.geometry_length(line) / 1000 for line in lines] == pytest.approx(
        2 * np.pi * table.arrival_time, rel=0.01
    )


def test_an_isochrone_that_is_one_point_is_left_out():
    result = spreading().copy(deep=True)
    result["arrival_time"][:] = result.arrival_time.clip(min=3)
    result["arrival_time"][0, 0] = 2
    assert layer(rdsim.export(result, "i.gpkg", variable="arrival_time"))[0].arrival_time.min() == 4


def test_totals_by_time_and_zone_keep_text_as_text(capsys):
    result = spreading()
    result.to_netcdf("out.nc", engine="h5netcdf")
    assert cli_json(capsys, "export out.nc -o t.csv") == {"output": "t.csv"}
    table = pandas.read_csv("t.csv")
    assert table.iloc[3].tolist() == [4, "2020-01-05", "'=1+1", pytest.approx(float(result.zone_total_u[1, 0])), "day"]
    assert table.groupby("time").total_u.sum().values == pytest.approx(result.total_u.values)
    book = openpyxl.load_workbook(rdsim.export(result, "t.xlsx"))
    assert (book.active["C5"].value, book.active["C5"].data_type) == ("=1+1", "s")
    assert book.active["B5"].value == datetime.datetime(2020, 1, 5)
    assert [row[2] for row in book["Whole domain"].values][1:] == pytest.approx(result.total_u.values)


def test_a_file_of_format_1_is_exported():
    path = ROOT / "tests/results/fixtures/run-1.nc"
    assert sorted(layer(rdsim.export(path, "z.gpkg"))[0].zone) == ["eastern Flores", "western Flores"]
    assert len(pandas.read_csv(rdsim.export(path, "t.csv", variable="I"))) == 6


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("a.shp", {}, "unknown format"),
        ("a.tif", {"variable": "U"}, "Did you mean 'u'"),
        ("a.csv", {"time": "2021-01-01"}, "outside the run, which goes from 1 Jan 2020 to 17 Jan 2020"),
        ("d.geojson", {}, "made from a file of this name"),
    ],
)
def test_refusals(name, keys, message):
    with pytest.raises(rdsim.InputError, match=message):
        rdsim.export(spreading(), name, **keys)
    assert len(json.loads(Path("d.geojson").read_text())["features"]) == 2


def test_the_nearest_frame_is_named():
    with pytest.warns(rdsim.Notice, match="nearest is used: 5 Jan 2020"):
        assert pandas.read_csv(rdsim.export(spreading(), "t.csv", time=5)).time.unique() == [4]
