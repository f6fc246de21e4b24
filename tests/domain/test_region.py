import json
import zipfile

import numpy as np
import pyogrio
import pyproj
import pytest
import shapely
from support import FAULTS, box, geojson, simulate, write

import rdsim
from rdsim.domain.region import make_region
from rdsim.domain.shapes.features import read_features
from rdsim.errors import gathered_notices


def read_region(path, unit):
    return make_region(read_features(path), unit)


def area_of(*corners):
    """The area between two parallels and two meridians on WGS84, in km²."""
    west, south, east, north = corners
    lon = np.linspace(west, east, 2000)
    return (
        abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter([*lon, *lon[::-1]], [south] * 2000 + [north] * 2000)[0])
        / 1e6
    )


def on_map(region, introductions=(), spacing=2, initial=None, **keys):
    domain = {"region": region, "spacing": spacing, **keys}
    return simulate({"u": 0}, initial or {"u": 0}, end=1, domain=domain, introductions=list(introductions))


def test_west_kalimantan_has_its_area_and_its_dogs():
    result = rdsim.run("west-kalimantan", parameters={"time.end": 1, "time.save_every": 1})
    assert result.S[0].count() * 2**2 == pytest.approx(148_150, rel=0.01)
    assert result.total_S[0] + result.total_V[0] == pytest.approx(63_291, abs=1)
    assert result.total_I[0] == pytest.approx(10)


BOW_TIE = [[10, 0], [11, 1], [11, 0], [10, 1], [10, 0]]


@pytest.mark.parametrize(
    ("shapes", "area"),
    [
        ([[box(10, 50, 13, 53), box(11, 51, 12, 52)]], area_of(10, 50, 13, 53) - area_of(11, 51, 12, 52)),
        ([[box(0, 0, 1, 1)], [box(2, 0, 3, 1)], [box(0.5, 0, 1, 1)]], 2 * area_of(0, 0, 1, 1)),
        ([[BOW_TIE]], area_of(10, 0, 11, 1) / 2),
        (
            [[[[*corner, 99] for corner in box(0, 0, 1, 1)]], {"type": "Point", "coordinates": [9, 9]}],
            area_of(0, 0, 1, 1),
        ),
        ([[box(179, -17, -179, -16)]], area_of(179, -17, 181, -16)),
        ([[box(179, -17, 180, -16)], [box(-180, -17, -178, -16)]], area_of(179, -17, 182, -16)),
    ],
    ids=["hole", "overlapping parts", "self-intersection", "z and a point", "across 180", "split at 180"],
)
def test_awkward_outlines_have_the_right_area(shapes, area):
    path = geojson("r.geojson", *shapes)
    assert read_region(path, "km").outline.area == pytest.approx(area, rel=1e-4)
    assert on_map(path, spacing=1, initial={"u": 1}).total_u[0] == pytest.approx(area, rel=0.01)


def test_a_region_that_crosses_both_0_and_180():
    with pytest.warns(rdsim.Notice, match=r"stretches lengths by up to 12\.\d%"):
        area = rdsim.run(FAULTS / "wide.toml").area
    assert area == pytest.approx(area_of(-20, 50, 80, 70) * 2 + area_of(180, 60, 190, 70), rel=1e-3)
    assert area == pytest.approx(25.26e6, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The region is so wide")
def test_a_long_edge_far_from_180_is_as_it_is_written():
    outline = read_region(geojson("r.geojson", [box(-100, -10, 100, 10)]), "km").outline
    assert outline.area == pytest.approx(2 * area_of(0, -10, 100, 10), rel=1e-3)


@pytest.mark.parametrize("ring", [box(-180, -90, 180, -80), [[lon, -80] for lon in [*range(-178, 180, 4), -178]]])
def test_a_region_round_a_pole_is_refused(ring):
    with pytest.raises(rdsim.InputError, match="round a pole"):
        on_map(geojson("r.geojson", [ring]), spacing=50)


def test_a_projected_outline():
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32750"}}
    path = geojson("r.geojson", [box(480e3, 9.0e6, 520e3, 9.03e6)], crs=crs)
    assert read_region(path, "km").outline.area == pytest.approx(1200 / 0.9996**2, rel=1e-4)
    assert read_region(path, "metres").outline.area == pytest.approx(1200e6 / 0.9996**2, rel=1e-4)


def test_x_runs_east_and_y_north_from_the_corner():
    result = on_map(geojson("r.geojson", [box(100, -1, 102, 0)]), initial={"u": "lon + 10*lat"}).u[0]
    assert (result.x[0], result.y[0]) == (1, 1)
    assert result.sel(x=111.3, y=[1, 109], method="nearest").values == pytest.approx([91.09, 100.86], abs=0.02)


@pytest.mark.parametrize(
    ("shape", "advice"),
    [
        ([box(-2, 109, 1, 111)], "Swap the coordinates"),
        ([box(4e5, 9e6, 5e5, 9.1e6)], "does not name their projection"),
        ({"type": "LineString", "coordinates": [[0, 0], [1, 1]]}, "needs polygons"),
    ],
)
def test_unusable_outlines(shape, advice):
    with pytest.raises(rdsim.InputError, match=f"r.geojson: .*{advice}"):
        on_map(geojson("r.geojson", shape))


def test_sites_near_and_far():
    def introduce(lonlat):
        return on_map(
            geojson("r.geojson", [box(109, -2, 110, -1)]), [{"compartment": "u", "amount": 5, "lonlat": lonlat}]
        )

    with pytest.warns(rdsim.Notice, match="moved 4.* km to the nearest land"):
        assert introduce([108.97, -1.5]).total_u[0] == pytest.approx(5)
    with pytest.raises(rdsim.InputError, match=r"introductions\[1\].lonlat: .*Swap them"):
        introduce([-1.5, 109.5])
    with pytest.raises(rdsim.InputError, match="far outside the region"):
        introduce([108, -1.5])


def test_towns_from_a_spreadsheet():
    region = geojson("r.geojson", [box(109, -2, 110, -1)])
    clean = write("a.csv", "name,lon,lat\nKetapang,109.9,-1.8\nFar,0,0\n")
    saved = write("b.csv", "Towns;;\r\n\r\nName;Longitude;Latitude\r\nKetapang;109,9;−1,8\r\n;;\r\n", "utf-16")
    assert on_map(region, towns=saved).attrs["drawing"] == on_map(region, towns=clean).attrs["drawing"]
    assert "Ketapang" in on_map(region, towns=saved).attrs["drawing"]


def test_a_neck_narrower_than_a_cell_is_reported():
    path = geojson("r.geojson", [box(0, 0, 0.5, 0.5)], [box(0.5, 0.2, 0.6, 0.205)], [box(0.6, 0, 0.8, 0.5)])
    with pytest.warns(rdsim.Notice, match="cut the region in two: (2[89]|30)"):
        on_map(path, spacing=2)
    on_map(path, spacing=0.5)


def test_a_strait_is_reported_exactly_when_infection_crosses_it():
    path = geojson("r.geojson", [box(0, 0, 0.5, 0.5)], [box(0.509, 0, 0.8, 0.5)])  # 1 km apart
    crossed = []
    for spacing in np.linspace(0.8, 3, 9):
        with gathered_notices() as notices:
            domain = {"region": path, "spacing": spacing}
            result = simulate({"u": 0}, {"u": "lon < 0.5"}, end=1, domain=domain, diffusion={"u": 5})
        crossed.append(bool((result.u[-1].sel(x=slice(56.2, None)) > 0).any()))
        assert crossed[-1] == any("join two islands across a strait 1 wide at [0.50," in str(each) for each in notices)
    assert set(crossed) == {False, True}


def write_layer(name, layer=None, **options):
    """Two squares of 10 km in UTM."""
    shapes = shapely.to_wkb([shapely.box(x, 9e6, x + 1e4, 9.01e6) for x in (4.9e5, 5.2e5)])
    names = [np.array(["Sintang", "Melawi"], object)]
    pyogrio.raw.write(name, shapes, names, ["name"], layer=layer, geometry_type="Polygon", crs="EPSG:32750", **options)


@pytest.mark.parametrize("name", ["r.shp", "r.gpkg", "r.zip"])
def test_other_formats_in_any_crs(name):
    write_layer(name.replace(".zip", ".shp"))
    if name == "r.zip":
        with zipfile.ZipFile(name, "w") as archive:
            for suffix in ("shp", "shx", "dbf", "prj"):
                archive.write(f"r.{suffix}", f"Kalimantan Barat/r.{suffix}")
            archive.writestr("__MACOSX/._r.shp", "")
    assert on_map(name, spacing=0.1).attrs["area"] == pytest.approx(200, rel=0.01)
    assert on_map({"file": name, "select": {"name": "Melawi"}}, spacing=0.1).attrs["area"] == pytest.approx(
        100, rel=0.01
    )
    with pytest.raises(rdsim.InputError, match="Did you mean 'Sintang'"):
        on_map({"file": name, "select": {"name": "Sintan"}})


def test_a_file_of_several_layers_needs_one_named():
    write_layer("r.gpkg", "districts")
    write_layer("r.gpkg", "villages", append=True)
    with pytest.raises(rdsim.InputError, match=r"say which layer.*districts, villages"):
        on_map("r.gpkg")
    assert on_map({"file": "r.gpkg", "layer": "villages"}, spacing=1).attrs["area"] == pytest.approx(200, rel=0.01)


def test_only_local_files_of_the_stated_kind_are_read():
    geojson("real.geojson", [box(0, 0, 1, 1)])
    pointer = '<OGRVRTDataSource><OGRVRTLayer name="real"><SrcDataSource>real.geojson</SrcDataSource>'
    pointer += "</OGRVRTLayer></OGRVRTDataSource>"
    for name in ("r.gpkg", "r.shp", "r.geojson"):
        with pytest.raises(rdsim.InputError, match="not a valid"):
            on_map(write(name, pointer))
    with pytest.raises(rdsim.InputError, match="only local files"):
        on_map("file:///real.geojson")
    with pytest.raises(rdsim.InputError, match="only local files"):
        on_map(geojson("r.geojson", [box(0, 0, 1, 1)], crs={"type": "link", "properties": {"href": "crs.wkt"}}))


def test_a_crack_that_rounding_leaves_between_districts_is_no_strait():
    path = geojson("r.geojson", [box(0, 0, 0.3, 0.5)], [box(0.1 + 0.2, 0, 0.8, 0.5)])
    assert len(json.loads(on_map(path, spacing=2).attrs["drawing"])["outline"]) == 1
