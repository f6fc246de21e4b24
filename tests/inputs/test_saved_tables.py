"""Made-up tables that are easily misread, each through a whole run."""

import numpy as np
import pytest
from support import FAULTS

import rdsim

pytestmark = pytest.mark.filterwarnings("ignore::rdsim.Notice")


def run(name, **parameters):
    return rdsim.run(FAULTS / "tables" / name / "scenario.toml", parameters=parameters)


def dates_of_cases(result):
    """Frames are daily, and nothing else changes I."""
    new = np.diff(result.total_I.values, prepend=0).round().astype(int)
    return np.repeat(result.date.values, new).astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize(
    ("name", "dates"),
    [
        ("date-order", ["2019-10-07", "2019-10-22", "2019-11-01"]),
        ("serial-1904", ["2019-09-03", "2019-10-17"]),
        ("serial-mixed", ["2019-03-02", "2019-03-09", "2019-03-18", "2019-04-01"]),
        ("week-as-days", ["2019-07-25", "2019-10-10", "2020-02-06"]),
        ("week-53", ["2014-12-24", "2014-12-31", "2015-01-07", "2015-01-14"]),
        ("indonesian-dates", ["2019-02-04", "2019-08-21", "2019-11-12"]),
        ("month-names", ["2019-02-14", "2019-07-03", "2019-08-27", "2019-12-09"]),
    ],
)
def test_dates(name, dates):
    assert dates_of_cases(run(name)) == dates


@pytest.mark.parametrize(
    ("name", "parameters", "variable", "total"),
    [
        ("hash-id", {}, "total_I", 3),
        ("hxl", {}, "total_S", 1100),
        ("stray-quote", {}, "total_I", 5),
        ("subtotal", {}, "total_V", 480),
        ("thousands", {"parameters.K.decimal": "."}, "total_S", 5300),
        ("thousands-point", {"interventions.1.decimal": ","}, "total_V", 4700),
        ("utm", {"introductions.1.crs": "EPSG:32736", "time.end": 1e-9}, "total_I", 1),
    ],
)
def test_totals(name, parameters, variable, total):
    assert run(name, **parameters)[variable][-1] == pytest.approx(total)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("bracket-column", r"no column is headed 'Dogs \(2020\)'"),
        ("half-swapped", "row 2, column 'date': a spreadsheet seems to have swapped"),
        ("thousands", "line 2, column 'Dogs': .*decimals or thousands.*decimal = .* line 4"),
        ("thousands-point", "line 2, column 'doses': .*decimals or thousands"),
        ("utm", "name its CRS"),
        ("week-year", "line 4, column 'week': week 1 spans the new year"),
    ],
)
def test_refusals(name, message):
    with pytest.raises(rdsim.InputError, match=message):
        run(name)


def test_one_cell_formatted_as_a_percentage():
    result = run("percent-cell")
    assert (result.zone_total_V[-1] / result.zone_total_S[0]).values == pytest.approx([0.65, 0.7, 0.8, 0.55])


def test_a_code_in_a_number_cell():
    result = run("code-3.10")
    doses = dict(zip(result.zone.values.tolist(), result.zone_total_V[-1].values, strict=True))
    assert doses == pytest.approx({"3.1": 0, "3.2": 0, "3.10": 500, "3.11": 200}, abs=1e-6)


def test_minutes_and_seconds_under_a_hemisphere():
    assert run("hemisphere").zone_total_I[-1].sel(zone=["north", "south"]).values == pytest.approx([0, 2])


def test_metres_land_where_their_crs_puts_them():
    start = run("utm", **{"introductions.1.crs": 32736, "introductions.1.radius": 1}).I[0]
    middle = [float((start * start[axis]).sum() / start.sum()) for axis in "xy"]
    assert middle == pytest.approx([5, 5], abs=0.05)
