"""Values of a NetCDF variable outside its valid range are missing."""

from pathlib import Path

import numpy as np
import pytest
import xarray

from rdsim.domain.rasters.formats import open_band
from rdsim.errors import gathered_notices

BYTES = np.uint8([0, 100, 200, 253]).view(np.int8)
SHORTS = np.int16([-5, 0, 250, 253])
HALVED = {"scale_factor": 0.5}
NAN = np.nan

CASES = {
    "range": (SHORTS, {"valid_range": np.int16([0, 250])}, [NAN, 0, 250, NAN]),
    "min": (SHORTS, {"valid_min": np.int16(0)}, [NAN, 0, 250, 253]),
    "max": (SHORTS, {"valid_max": np.int16(250)}, [-5, 0, 250, NAN]),
    "fill": (SHORTS, {"valid_max": np.int16(250), "_FillValue": np.int16(0)}, [-5, NAN, 250, NAN]),
    "packed": (SHORTS, {"valid_range": np.int16([0, 250]), **HALVED, "add_offset": 10.0}, [NAN, 10, 135, NAN]),
    "negative scale": (SHORTS, {"valid_max": np.int16(250), "scale_factor": -1.0}, [5, 0, -250, NAN]),
    "unsigned": (BYTES, {"valid_range": np.int8([0, -6]), "_Unsigned": "true", **HALVED}, [0, 50, 100, NAN]),
    "unsigned, wide limit": (BYTES, {"valid_max": np.int16(250), "_Unsigned": "true"}, [0, 100, 200, NAN]),
    "unsigned by its range": (BYTES, {"valid_range": np.int16([0, 250])}, [0, 100, 200, NAN]),
    "unsigned by a wrapped range": (BYTES, {"valid_range": np.int8([0, -6])}, [0, 100, 200, NAN]),
    "rounded": (np.float32([0, 0.1, 0.2, NAN]), {"valid_max": np.float64(0.1)}, [0, np.float32(0.1), NAN, NAN]),
    "text": (SHORTS, {"valid_max": "250"}, [-5, 0, 250, NAN]),
}


def read(stored, attributes, engine="scipy"):
    """The first row, and the codes of the notices."""
    axes = {"x": [0.5, 1.5, 2.5, 3.5], "y": [0.5, 1.5]}
    dataset = xarray.Dataset({"v": (("y", "x"), np.stack([stored, stored]), attributes)}, axes)
    dataset.to_netcdf("r.nc", engine=engine)
    with gathered_notices() as notices, open_band(Path("r.nc"), None, None) as band:
        values = band.read(slice(0, 2), slice(0, 4))
    return values.filled(NAN)[0], [notice.code for notice in notices]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
@pytest.mark.parametrize("case", CASES)
def test_the_range_applies_to_the_stored_values(case, engine):
    stored, attributes, expected = CASES[case]
    values, notices = read(stored, attributes, engine)
    np.testing.assert_array_equal(values, expected)
    assert notices == []


def test_a_range_in_floats_on_packed_integers_is_of_the_unpacked_values():
    values, notices = read(SHORTS, {"valid_range": np.float64([0, 125]), **HALVED})
    np.testing.assert_array_equal(values, [NAN, 0, 125, NAN])
    assert notices == ["valid-range-unpacked"]


@pytest.mark.parametrize("limits", [np.int16([1, 2, 3]), np.int16([250, 0]), "all"])
def test_a_range_that_makes_no_sense_is_ignored_with_a_notice(limits):
    values, notices = read(SHORTS, {"valid_range": limits})
    np.testing.assert_array_equal(values, SHORTS)
    assert notices == ["valid-range-ignored"]


def test_packed_coordinates_are_unpacked():
    axes = {"x": ("x", np.int16([1, 3]), HALVED), "y": ("y", np.int16([1, 3]), HALVED)}
    xarray.Dataset({"v": (("y", "x"), np.ones((2, 2)))}, axes).to_netcdf("r.nc", engine="scipy")
    with open_band(Path("r.nc"), None, None) as band:
        assert band.transform[:6] == (1, 0, 0, 0, 1, 0)
