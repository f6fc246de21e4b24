"""Each format of shapes and of rasters gives what GeoJSON and GeoTIFF do."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import h5py
import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapely
import xarray
from support import FAULTS, box, north_up, simulate, tiff, write

import rdsim
from rdsim.domain.shapes import staging

CODES = ["61-04-01", "11-02-30"]
SQUARE = {"region": FAULTS / "square.geojson", "spacing": 1}


def assert_districts(path, **keys):
    field = {"file": path, "attribute": "dogs", "per": "feature", **keys}
    result = simulate({"u": 0}, {"u": field}, end=1, domain=SQUARE, zones={"file": path, "label": "code", **keys})
    assert result.zone.values.tolist() == CODES
    assert result.zone_total_u[0].values == pytest.approx([100, 300])


def save(path, driver=None, **options):
    shapes = shapely.to_wkb([shapely.box(x, 0, x + 0.15, 0.3) for x in (30, 30.15)])
    fields = [np.array(CODES, object), np.array([100.0, 300.0])]
    pyogrio.raw.write(
        path, shapes, fields, ["code", "dogs"], driver=driver, geometry_type="Polygon", crs="EPSG:4326", **options
    )
    return path


@pytest.mark.parametrize(
    ("name", "driver", "options"),
    [
        ("d.kml", "LIBKML", {}),
        ("d.gml", "GML", {}),
        ("d.fgb", "FlatGeobuf", {"SPATIAL_INDEX": "NO"}),
        ("d.sqlite", "SQLite", {}),
        ("d.tab", "MapInfo File", {}),
        ("d.mif", "MapInfo File", {}),
        ("d.geojsonl", "GeoJSONSeq", {}),
    ],
)
def test_formats_of_shapes(name, driver, options):
    assert_districts(save(name, driver, **options))


def test_a_zipped_file_geodatabase():
    save("d.gdb", "OpenFileGDB")
    assert_districts(shutil.make_archive("d", "zip", base_dir="d.gdb"))


def test_a_kmz_with_a_folder_for_each_district_and_a_link():
    def folder(code, west, dogs):
        data = f'<Data name="code"><value>{code}</value></Data><Data name="dogs"><value>{dogs}</value></Data>'
        ring = " ".join(f"{x},{y},0" for x, y in box(west, 0, west + 0.15, 0.3))
        ring = f"<LinearRing><coordinates>{ring}</coordinates></LinearRing>"
        shape = f"<Polygon><outerBoundaryIs>{ring}</outerBoundaryIs></Polygon>"
        return f"<Folder><name>{code}</name><Placemark><ExtendedData>{data}</ExtendedData>{shape}</Placemark></Folder>"

    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    body = folder(CODES[0], 30, 100) + folder(CODES[1], 30.15, 300) + link
    with zipfile.ZipFile("d.kmz", "w") as archive:
        archive.writestr("doc.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>')
    with pytest.warns(rdsim.Notice, match="not followed"), pytest.warns(rdsim.Notice, match="2 folders .* together"):
        assert_districts("d.kmz")


@pytest.mark.filterwarnings("ignore:.*names no CRS")
@pytest.mark.parametrize("name", ["d.topojson", "d.json"])
def test_topojson(name):
    geometries = [
        {"type": "Polygon", "arcs": [[n]], "properties": {"code": CODES[n], "dogs": 100 + 200 * n}} for n in (0, 1)
    ]
    objects = {
        "wards": {"type": "GeometryCollection", "geometries": geometries},
        "all": geometries[0] | {"arcs": [[0]]},
    }
    topology = {"arcs": [box(x, 0, x + 0.15, 0.3) for x in (30, 30.15)], "objects": objects, "type": "Topology"}
    assert_districts(write(name, json.dumps(topology)), layer="wards")


@pytest.mark.parametrize("name", ["d.kml", "d.gml", "d.gpx", "d.tab", "d.mif", "d.dxf", "d.json", "d.vrt"])
@pytest.mark.parametrize("disguise", ["", "<!-- kml gml gpx -->", "!table\n", "version\n", "{"])
def test_a_file_that_points_to_another_is_not_followed(name, disguise):
    layer = (
        f'<OGRVRTLayer name="real"><SrcDataSource>{Path(save("real.geojson")).absolute()}</SrcDataSource></OGRVRTLayer>'
    )
    with pytest.raises(rdsim.InputError, match=r"not a valid|points to data elsewhere|not a map of shapes"):
        assert_districts(write(name, f"{disguise}<OGRVRTDataSource>{layer}</OGRVRTDataSource>"))


def test_a_database_with_a_table_that_is_another_file_is_refused():
    with closing(sqlite3.connect(save("d.sqlite", "SQLite"))) as database, database:
        database.execute("PRAGMA writable_schema = 1")
        sql = "CREATE VIRTUAL TABLE far USING VirtualShape(real, utf8, 4326)"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [sql])
    with pytest.raises(rdsim.InputError, match="points to data elsewhere"):
        assert_districts("d.sqlite")


def test_a_zip_that_unpacks_past_the_limit(monkeypatch):
    monkeypatch.setattr(staging, "LIMIT_MB", 1)
    with zipfile.ZipFile("d.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", bytes(2**21))
    with pytest.raises(rdsim.InputError, match="unpacks to more than the limit of 1 MB"):
        assert_districts("d.kmz")


VALUES = np.array([[10, 50, 50], [10, 10, 20]], "uint8")  # north row first
PLACE = north_up(30, 0.3, 0.1, 0.15)


def sampled(path, **keys):
    u = simulate({"u": 0}, {"u": {"raster": path, **keys}}, end=1, domain=SQUARE).u[0]
    return u.values[np.ix_([25, 5], [5, 16, 28])]


@pytest.mark.parametrize(
    ("name", "driver"), [("r.grd", "RRASTER"), ("r.bil", "EHdr"), ("r.grd", "GSBG"), ("r.nc", "netCDF")]
)
def test_formats_of_rasters(name, driver):
    rasterio.shutil.copy(tiff(VALUES.astype("float32"), PLACE), name, driver=driver)
    np.testing.assert_allclose(sampled(name), VALUES)


def test_a_picture_with_a_world_file():
    rasterio.shutil.copy(tiff(VALUES, PLACE), "r.png", driver="PNG", WORLDFILE="YES")
    Path("r.png.aux.xml").unlink()
    write("r.prj", pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    np.testing.assert_allclose(sampled("r.png"), VALUES)


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize(
    "turn", [lambda d: d, lambda d: d.transpose("lon", ...), lambda d: d.sortby("lat"), lambda d: d.sortby(-d.lon)]
)
def test_netcdf_with_a_choice_of_variable_and_band_however_it_is_laid_out(turn, engine):
    axes = {
        "lon": ("lon", [30.05, 30.15, 30.25], {"units": "degrees_east"}),
        "lat": [0.225, 0.075],
        "year": [2019, 2020],
    }
    dataset = xarray.Dataset(
        {"a": (("lat", "lon"), 1.0 + VALUES), "b": (("year", "lat", "lon"), [0.5 * VALUES, 1.0 * VALUES])}, axes
    )
    turn(dataset).to_netcdf(
        "r.nc", engine=engine, encoding={"b": {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}}
    )
    with pytest.raises(rdsim.InputError, match=r"say which `variable`.*a, b"):
        sampled("r.nc")
    for band in (2, "2020"):
        np.testing.assert_allclose(sampled("r.nc", variable="b", band=band), VALUES)
    with pytest.raises(rdsim.InputError, match="no band 3"):
        sampled("r.nc", variable="b", band=3)


def test_a_step_in_time_is_chosen_by_its_date():
    axes = {"lon": ("lon", [30.05, 30.15, 30.25], {"units": "degrees_east"}), "lat": [0.225, 0.075]}
    axes["time"] = np.array(["2000-01-01", "2010-01-01"], "datetime64[ns]")
    xarray.Dataset({"b": (("time", "lat", "lon"), [0.5 * VALUES, 1.0 * VALUES])}, axes).to_netcdf(
        "r.nc", engine="scipy"
    )
    np.testing.assert_allclose(sampled("r.nc", band="2010-01-01"), VALUES)


def test_a_result_is_a_raster_too():
    simulate({"u": 0}, {"u": {"raster": tiff(VALUES, PLACE)}}, end=1, domain=SQUARE).to_netcdf(
        "r.nc", engine="h5netcdf"
    )
    np.testing.assert_allclose(sampled("r.nc", variable="u", band=1, fill=0), VALUES)


def test_rasters_that_point_elsewhere_are_refused():
    with h5py.File("r.nc", "w") as file:
        file["far"] = h5py.ExternalLink("other.nc", "/")
    write(tiff(VALUES, PLACE) + ".msk", "<VRTDataset/>")
    for name in ("r.nc", "r.tif"):
        with pytest.raises(rdsim.InputError, match="points to data elsewhere"):
            sampled(name)


def test_classes_become_values_before_they_are_averaged():
    path = tiff(np.tile(np.array([10, 50], "uint8"), (300, 150)), north_up(30, 0.3, 0.001, 0.001))
    np.testing.assert_allclose(sampled(path, classes={10: 0.1, 30: 9, 50: 0.3}), 0.2, rtol=0.06)
    with pytest.raises(rdsim.InputError, match="also has the classes 50"):
        sampled(path, classes={10: 0.1})
    with pytest.warns(rdsim.Notice, match="classes 50 .* get the `fill`"):
        np.testing.assert_allclose(sampled(path, classes={"10": 1}, fill=0), 0.5, rtol=0.12)


def test_classes_and_counts_are_never_averaged_by_accident():
    path = tiff(np.tile(VALUES, (15, 10)), north_up(30, 0.3, 0.01, 0.01))
    with pytest.warns(rdsim.Notice, match="only the whole numbers 10, 20, 50.*Are they classes"):
        sampled(path)
    with rasterio.open(path, "r+") as file:
        file.write_colormap(1, {10: (0, 128, 0)})
    with pytest.raises(rdsim.InputError, match="is a map of classes"):
        sampled(path)
    with pytest.warns(rdsim.Notice, match='per = "cell"'):
        sampled(tiff(VALUES, PLACE, name="people_count.tif"))
