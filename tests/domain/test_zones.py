import shutil
import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from support import FAULTS, box, cli, geojson, simulate

import rdsim


def areas(result):
    return dict(zip(result.zone.values.tolist(), result.zone_area.values, strict=True))


def zoned(file, spacing=1, **keys):
    domain = {"region": FAULTS / "square.geojson", "spacing": spacing}
    return simulate({"u": 0}, {"u": 1}, end=1, domain=domain, zones={"file": file, **keys})


def test_a_hole_in_a_district_is_no_zone():
    expected = {"West": 553.9 - 30.8, "East": 553.9, "(no zone)": 30.8}
    assert areas(rdsim.run(FAULTS / "park.toml")) == pytest.approx(expected, rel=0.03)


def test_only_strips_along_the_coast_go_to_the_nearest_zone(capsys):
    hole_by_the_sea = box(30.02, 0.1, 30.04, 0.12)
    gap = 0.02
    west = [box(30.01, 0, 30.15, 0.3), hole_by_the_sea]
    east = [box(30.15 + gap, 0, 30.3, 0.3)]
    result = zoned(geojson("d.geojson", west, east, properties=[{"name": "W"}, {"name": "E"}]), 0.25)
    square = 111.32 * 110.57
    mouths = 2 * 5.5 * 2.23
    assert areas(result)["(no zone)"] == pytest.approx((0.02**2 + gap * 0.3) * square - mouths, rel=0.05)
    result.to_netcdf("out.nc", engine="h5netcdf")
    assert "lies along the coast in no zone's polygon" in cli(capsys, "zones out.nc")[1]


def test_namesakes_are_merged_with_a_notice():
    with pytest.warns(rdsim.Notice, match=r'merged into one zone: Baru \(2 features\).*label = "id"'):
        assert list(areas(rdsim.run(FAULTS / "namesakes.toml"))) == ["Baru", "Tengah"]
    assert list(areas(rdsim.run(FAULTS / "namesakes.toml", parameters={"zones.label": "id"}))) == ["1", "2", "3"]


def test_overlapping_zones_are_reported():
    shapes = [box(30, 0, 30.2, 0.3)], [box(30.1, 0, 30.3, 0.3)]
    with pytest.warns(rdsim.Notice, match=r"overlap in 33\.\d%"):
        zoned(geojson("d.geojson", *shapes, properties=[{"name": "W"}, {"name": "E"}]))


def test_codes_stay_text():
    assert list(areas(rdsim.run(FAULTS / "codes.toml"))) == ["61-04-01", "11-02-30"]


@pytest.mark.parametrize("code", ["2020/01/05", "10:30:00", "2020-13-45", "2020-01-05T10:00", "007", "1e5"])
def test_whatever_looks_like_a_date_or_a_number_stays_text(code):
    path = geojson("d.geojson", [box(30, 0, 30.3, 0.3)], properties=[{"name": code}])
    assert list(areas(zoned(path, select={"name": code}))) == [code]


def test_accents_match_however_they_are_encoded():
    assert rdsim.run(FAULTS / "accents.toml").area == pytest.approx(553.9, rel=0.02)
    for spelling in ("Hu\u1ebf", "Hue\u0302\u0301"):
        assert list(areas(zoned(FAULTS / "accents.geojson", select={"name": spelling}))) == ["Huế", "(no zone)"]


def test_utf8_without_a_cpg_is_recognised():
    assert list(areas(rdsim.run(FAULTS / "no-cpg.toml"))) == ["Huế", "Liquiçá"]


def write_districts(path, name="Liquiçá", **options):
    Path(path).parent.mkdir(exist_ok=True)
    shapes = shapely.to_wkb([shapely.box(30, 0, 30.3, 0.3)])
    names = [np.array([name], object)]
    pyogrio.raw.write(path, shapes, names, ["name"], geometry_type="Polygon", crs="EPSG:4326", **options)


def test_the_code_page_65001_is_utf8():
    write_districts("d.shp")
    Path("d.cpg").write_text("65001")
    assert list(areas(zoned("d.shp"))) == ["Liquiçá"]


def test_a_guess_at_a_legacy_encoding_is_reported():
    write_districts("d.shp", encoding="latin1")
    Path("d.cpg").unlink()
    with pytest.warns(rdsim.Notice, match="read as Latin-1"):
        assert list(areas(zoned("d.shp"))) == ["Liquiçá"]


@pytest.mark.parametrize("name", ["d.shp", "d.gpkg", "d.geojson"])
@pytest.mark.parametrize("folder", ["maps!", "a#b;c?d", "peta é"])
def test_any_name_of_folder(folder, name):
    write_districts(f"plain/{name}")
    shutil.move("plain", folder)
    assert list(areas(zoned(f"{folder}/{name}"))) == ["Liquiçá"]


def test_a_zipped_json():
    with zipfile.ZipFile("d.zip", "w") as archive:
        archive.write(FAULTS / "park.geojson", "park.json")
    assert "West" in areas(zoned("d.zip"))


def test_zones_across_180_and_on_the_far_side_of_the_earth():
    shapes = [box(-10, 5, 10, 30)], [box(179.5, -17, -179.5, -16)], [box(170, -20, 179.5, -10)]
    zones = {"file": geojson("d.geojson", *shapes, properties=[{"name": name} for name in ("far", "mid", "west")])}
    domain = {"region": geojson("r.geojson", [box(179, -17, -179.5, -16)]), "spacing": 1}
    with pytest.warns(rdsim.Notice, match="left out: far"):
        found = areas(simulate({"u": 0}, {"u": 1}, end=1, domain=domain, zones=zones))
    assert found["mid"] / found["west"] == pytest.approx(2, rel=0.02)
