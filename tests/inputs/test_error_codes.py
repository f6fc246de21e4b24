"""Each kind of bad input has a code that programs can rely on, whatever the message says."""

from pathlib import Path

import numpy as np
import pytest
from support import box, geojson, north_up, tiff, write

import rdsim
from rdsim.inputs.outputs import check_output, replacing
from rdsim.inputs.text import reading

pytestmark = pytest.mark.filterwarnings("ignore::rdsim.Notice")

SCENARIO = {
    "model": {"parameters": {"K": 1}, "equations": {"u": "K - u"}},
    "domain": {"region": "d.geojson", "spacing": 20},
    "time": {"end": 1},
    "initial": {"u": 1},
}
LINE = {"size": 4, "spacing": 1}


def region(file, **keys):
    return {"domain": {"region": {"file": file, **keys}, "spacing": 20}}


def raster(file, **keys):
    return {"parameters": {"K": {"raster": file, **keys}}}


@pytest.mark.parametrize(
    ("keys", "code", "key"),
    [
        ({"time": {"ends": 1}}, "unknown-key", "time.ends"),
        ({"domain": LINE | {"edges": {"west": 0, "north": 0}}}, "unknown-key", "domain.edges.north"),
        ({"time": {}}, "missing-key", "time.end"),
        ({"domain": {"spacing": 1}}, "missing-key", "domain"),
        ({"domain": LINE | {"region": "d.geojson"}}, "conflicting-keys", "domain"),
        ({"time": {"end": [1]}}, "wrong-type", "time.end"),
        ({"title": 3}, "wrong-type", "title"),
        ({"domain": LINE | {"edges": {"west": [1]}}}, "wrong-type", "domain.edges.west"),
        ({"time": {"end": -1}}, "out-of-range", "time.end"),
        ({"output": {"dtype": "float8"}}, "out-of-range", "output.dtype"),
        ({"time": {"end": "2020-01-01"}}, "calendar-missing", "time.end"),
        ({"time": {"end": 1, "save_every": 1e-9}}, "too-large", "time.save_every"),
        (region("d.geojson", select={"name": "Bamba"}), "unknown-name", "domain.region"),
        (raster("whole.tif", band=2), "unknown-name", "parameters.K"),
        (region("gone.geojson"), "file-missing", "domain.region"),
        (region("damaged.gpkg"), "file-invalid", "domain.region"),
        (region("https://example.invalid/d.geojson"), "file-not-allowed", "domain.region.file"),
        (raster("d.geojson"), "format-unknown", "parameters.K"),
        (region("metres.geojson"), "crs-unknown", "domain.region"),
        (raster("half.tif"), "fill-needed", "parameters.K"),
        (raster("elsewhere.tif"), "outside-domain", "parameters.K"),
        (
            {"introductions": [{"compartment": "u", "amount": 1, "lonlat": [20, 40]}]},
            "outside-domain",
            "introductions[1].lonlat",
        ),
    ],
)
def test_faults_of_a_scenario(keys, code, key):
    geojson("d.geojson", [box(110, 0, 111, 1)], properties=[{"name": "Arum"}])
    geojson("metres.geojson", [box(0, 0, 5000, 5000)])
    write("damaged.gpkg", "nothing")
    for name, west in {"whole.tif": 109.5, "half.tif": 110.5, "elsewhere.tif": 100}.items():
        tiff(np.full((20, 20), 0.5), north_up(west, 1.5, 0.1, 0.1), name=name)
    with pytest.raises(rdsim.InputError) as caught:
        rdsim.run(rdsim.Scenario(**SCENARIO | keys))
    assert (caught.value.code, caught.value.key) == (code, key)


@pytest.mark.parametrize(
    ("name", "code"), [("old.nc", "output-exists"), ("new.doc", "format-unknown"), ("old.nc/a.nc", "output-unwritable")]
)
def test_faults_of_an_output(name, code):
    write("old.nc", "")
    with pytest.raises(rdsim.InputError) as caught:
        check_output(name, [".nc"], overwrite=False)
    assert caught.value.code == code


def test_a_write_that_fails():
    with pytest.raises(rdsim.RunError) as caught, replacing(Path("gone/a.csv")) as draft:
        draft.write_text("")
    assert caught.value.code == "output-unwritable"


def test_a_file_that_the_system_will_not_open():
    with pytest.raises(rdsim.InputError) as caught, reading(Path()):
        pass
    assert caught.value.code == "file-unreadable"


def test_a_line_has_no_map_to_export():
    result = rdsim.run(rdsim.Scenario(**SCENARIO | {"domain": LINE}))
    with pytest.raises(rdsim.InputError) as caught:
        rdsim.export(result, "a.tif")
    assert caught.value.code == "nothing-to-export"
