"""A calendar, and campaigns, introductions and observed cases from tables."""

import datetime
import json
import pickle
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray
from support import FAULTS, box, cli, geojson, simulate, strips, write

import rdsim
from rdsim.errors import gathered_notices
from rdsim.scenario.portable_scenario import Packer, unpack

MODEL = rdsim.Model(equations={"S": 0, "V": 0}, units={"time": "day"})
YEAR = {"start": datetime.date(2020, 1, 1), "end": datetime.date(2021, 1, 1), "save_every": 1}
WHERE = {"file": "d.geojson", "join": {"name": "ward"}}


def run(domain, model=MODEL, time=YEAR, **keys):
    return simulate(model, {"S": 10, "V": 0}, end=1, domain=domain, time=time, **keys)


def campaigns(text, **move):
    return [{"table": write("c.csv", text), "where": WHERE, "time": "date", "move": {"from": "S", "to": "V", **move}}]


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("week", 7), ("month", 30.4375), ("year", 365.25)])
def test_any_time_may_be_a_date(unit, days):
    result = run(
        {"size": 1, "spacing": 1},
        rdsim.Model(parameters={"r": 0}, equations={"S": "r", "V": 0}, units={"time": unit}),
        YEAR | {"save_every": None},
        introductions=[{"compartment": "V", "at": 0, "amount": 1, "time": "2020-03-01"}],
        interventions=[
            {"start": datetime.date(2020, 2, 1), "end": np.datetime64("2020-02-11"), "set": {"r": 1}},
            {"time": [datetime.datetime(2020, 6, 1, 12), 0], "move": {"from": "S", "fraction": 0.5}},
        ],
        output={"arrival": {"compartment": "V", "level": 1}},
    )
    assert (result.time[-1], result.arrival_time[0]) == pytest.approx((366 / days, 60 / days))
    assert result.S[-1, 0] == pytest.approx((5 + 10 / days) / 2)
    assert result.date[-1] == np.datetime64("2021-01-01")


DATED = 'model = "rabies-siv"\ndomain = { size = 10, spacing = 2 }\ntime = { start = 2014-01-01, end = 2016-01-01 }\n'


@pytest.mark.filterwarnings("ignore:Resuming", "ignore:Unable to decode time")
@pytest.mark.parametrize("end", ["2018-01-01", "2764-01-01"])
def test_dates_are_stored_and_follow_settings_and_resuming(end, capsys):
    settings = {"time.start": "2015-01-01", "time.save_every": 12}
    scenario = rdsim.Scenario.load(write("s.toml", DATED))
    rdsim.run(scenario, parameters=settings, output="out.nc").close()
    with rdsim.run(scenario, parameters=settings | {"time.end": end}, output="out.nc", resume=True) as result:
        assert result.date.values[[0, -1]].astype("datetime64[D]").astype(str).tolist() == ["2015-01-01", end]
    with xarray.load_dataset("out.nc") as plain:
        assert (plain.time.dtype, plain.I.date.dims, int(plain.date.dt.year[-1])) == (float, ("time",), int(end[:4]))
    assert "to 1 Jan 2016." in cli(capsys, "run s.toml")[1]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"time.start": None}, "time.end: a date needs a calendar"),
        ({"time.start": 2014}, "time.start: expected the date of time 0"),
        ({"time.end": "2013-01-01"}, "time.end: 2013-01-01 comes before time.start"),
        ({"time.end": "2016-02-30"}, "time.end: there is no such date"),
        ({"time.end": "01/02/2016"}, "time.end: .*Write a date like"),
        ({"model": "fisher-kpp"}, "units.time to be one of"),
        ({"interventions": [{"start": "2010-01-01", "set": {}}]}, r"interventions\[1\].start: 2010-01-01 comes before"),
    ],
)
def test_bad_dates(settings, message):
    with pytest.raises(rdsim.InputError, match=message):
        rdsim.run(write("s.toml", DATED), parameters=settings)


@pytest.mark.filterwarnings("ignore:33.3% of the domain")
@pytest.mark.parametrize("spacing", [1, 3, 6])
def test_each_campaign_reaches_its_share_of_its_district_whatever_the_cells(spacing):
    domain = strips("A", "B", "C") | {"size": [12, 6], "spacing": spacing}
    rows = "ward,date,coverage\na,2020-02-01,100%\nB,2020-02-01,0.5\nC,2020-02-01,0.25\n"
    with pytest.warns(rdsim.Notice, match="after time.end are left out: 1 of 4, from line 5"):
        result = run(domain, interventions=campaigns(rows + "A,2030-01-01,1", fraction="coverage"))
    # The strip along the edge is narrow enough to go with the districts.
    assert result.total_V[30:32].values == pytest.approx([0, 240 * 1.75])
    np.testing.assert_allclose(result.total_S + result.total_V, 720)


def test_a_table_equals_its_rows_written_out():
    domain, model = (
        strips("A", "B"),
        rdsim.Model(equations={"S": "V/50", "V": "-V/50"}, diffusion={"S": 0.1}, units={"time": "day"}),
    )
    rows = [("A", "2020-02-01", 0.7), ("B", "2020-03-15", 0.4), ("A", "2020-09-01", 0.2)]
    entries = [
        {
            "where": {"file": "d.geojson", "select": {"name": ward}},
            "time": date,
            "move": {"from": "S", "to": "V", "fraction": share},
        }
        for ward, date, share in rows
    ]
    table = campaigns("", fraction="Coverage (%)")
    table[0]["table"] = pandas.DataFrame(
        [(w, pandas.Timestamp(d), 100 * s) for w, d, s in rows], columns=["ward", "date", "Coverage (%)"]
    )
    xarray.testing.assert_allclose(
        run(domain, model, interventions=table).V, run(domain, model, interventions=entries).V
    )


def test_doses_add_up_and_those_beyond_the_animals_give_a_notice():
    rows = "ward;date;doses\nA;13/02/2020;40\nA;13/02/2020;20\nB;01/03/2020;200\n"
    with pytest.warns(rdsim.Notice, match=r"40 doses went unused.*c.csv, line 4, with 200 for 160, at 1 Mar 2020"):
        result = run(strips("A", "B"), interventions=campaigns(rows, amount="doses"))
    assert result.V[-1, 0, ::4].values == pytest.approx([60 / 16, 10])


def test_doses_without_a_table():
    interventions = [{"time": [1, 2], "where": "x < 2", "move": {"from": "S", "to": "V", "amount": 6}}]
    assert run({"size": 4, "spacing": 1}, interventions=interventions).V[-1].values == pytest.approx([6, 6, 0, 0])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("A,2020-02-01,70", "line 2, column 'c': a fraction runs from 0 to 1"),
        ("A,2020-02-01,", "line 2, column 'c': this campaign has no value"),
        ("A,,0.5\nA,2020-02-01,0.5", "line 2: this campaign has no time"),
        (",2020-02-01,0.5", "line 2, column 'ward': this row names no district"),
        ("A,01/02/2020,0.5", "line 2, column 'date': .*`date_order`"),
    ],
)
def test_bad_rows(row, message):
    with pytest.raises(rdsim.InputError, match=f"c.csv: {message}"):
        run(strips("A"), interventions=campaigns(f"ward,date,c\n{row}", fraction="c"))


@pytest.mark.parametrize(("spelling", "day"), [("Feb-20", 45), ("2020-02", 45), ("2020-W02", 8)])
def test_a_month_or_a_week_is_taken_at_its_middle(spelling, day):
    with pytest.warns(rdsim.Notice, match="at its middle"):
        result = run(strips("A"), interventions=campaigns(f"ward,date\nA,{spelling}", fraction=0.5))
    assert result.total_V[day - 1 : day + 1].values.tolist() == [0, 80]


def test_introductions_by_place_until_a_date():
    table = write("c.csv", "date,lon,lat\n2020-01-03,30.05,0.05\n2020-03-01,30.25,0.25\n2020-03-02,30.1,0.1\n")
    entry = {"table": table, "compartment": "V", "from": "S", "until": datetime.date(2020, 3, 1)}
    result = run({"region": FAULTS / "square.geojson", "spacing": 2}, introductions=[entry])
    assert result.total_V.values[[1, 2, 59, 60, -1]] == pytest.approx([0, 1, 1, 2, 2])
    assert result.V[-1].sel(x=27.8, y=27.6, method="nearest") == pytest.approx(1 / 4)


def test_introductions_and_observed_cases_by_district_are_drawn():
    table = {"table": write("c.csv", "ward,date,n\nB,2020-01-03,8\nA,2020-06-01,2\n"), "where": WHERE, "amount": "n"}
    result = run(
        strips("A", "B"), introductions=[table | {"compartment": "V"}], observed=table, time=YEAR | {"save_every": 61}
    )
    assert result.V[-1, 0, ::4].values == pytest.approx([2 / 16, 8 / 16])
    assert json.loads(result.attrs["drawing"])["cases"] == [[2, 6, 2, 8], [152, 2, 2, 2]]
    figure = rdsim.plot(result, "page.svg")
    (bars,) = [patch for axes in figure.axes if axes.get_ylabel() == "per week" for patch in axes.patches]
    assert bars.get_data().values.sum() == 10
    assert "2 May 2020" in Path("page.svg").read_text()
    assert rdsim.animate(result, "m.gif").exists()


def test_cases_outside_the_domain_are_left_out_with_a_notice():
    table, domain = (
        write("c.csv", "date,lon,lat\n2020-01-03,30.05,0.05\n2020-03-01,31,0.25\n"),
        {"region": FAULTS / "square.geojson", "spacing": 2},
    )
    with pytest.warns(rdsim.Notice, match="no place in the domain are left out: 1 of 2, from line 3"):
        run(domain, observed={"table": table})
    with pytest.raises(rdsim.InputError, match="swapped"):
        run(domain, observed={"table": table, "lon": "lat", "lat": "lon"})


@pytest.mark.parametrize("move", [{"fraction": 0.7}, {"amount": 350}])
def test_a_campaign_reaches_the_animals_of_a_dense_village_within_a_cell(move):
    town = box(1, 1, 1.2, 1.2)
    geojson(
        "d.geojson", [town], [box(0, 0, 8, 4), town], properties=[{"name": "A", "n": 500}, {"name": "B", "n": 1000}]
    )
    dogs = {"S": {"file": "d.geojson", "attribute": "n", "per": "feature"}, "V": 0}
    rows = campaigns("ward,date\nA,2020-03-01", **move)
    result = simulate(MODEL, dogs, end=1, domain={"size": [8, 4], "spacing": 2}, time=YEAR, interventions=rows)
    assert result.total_V[-1] == pytest.approx(350)


def test_a_date_that_travels_to_a_worker_is_not_taken_for_a_year():
    def received(end):
        keys = {"model": MODEL, "domain": {"size": 1, "spacing": 1}, "initial": {"S": 1, "V": 0}}
        with gathered_notices():
            sent = pickle.dumps(Packer().pack(rdsim.Scenario(time=YEAR | {"end": end}, **keys)))
        with gathered_notices() as notices:
            scenario = unpack(pickle.loads(sent), {}, Path())
        return scenario.time.end, [notice.code for notice in notices]

    assert received(YEAR["start"] + datetime.timedelta(2071)) == (2071, [])
    assert received(2071) == (2071, ["year-read-as-time"])


def test_numbers_that_a_calendar_gives_a_second_meaning():
    with pytest.warns(rdsim.Notice, match="2021 is read as days from time.start"):
        run(strips("A"), time={"start": YEAR["start"], "end": 2021})
    rows = campaigns("ward,week\nA,10", amount=5)[0] | {"time": "week"}
    with pytest.raises(rdsim.InputError, match=r"could be weeks of a year, or count from time\.start"):
        run(strips("A"), interventions=[rows])
    assert run(strips("A"), interventions=[rows | {"time_unit": "week"}]).total_V[69:71].values == pytest.approx([0, 5])


def test_a_column_that_could_count_the_cases_is_named():
    table = write("c.csv", "no,ward,date,Jumlah\n1,A,2020-03-01,5\n2,A,2020-03-02,0\n3,A,2020-03-03,7")
    with pytest.warns(rdsim.Notice, match="one case. If 'Jumlah' counts them"):
        result = run(strips("A"), introductions=[{"table": table, "where": WHERE, "compartment": "V"}])
    assert result.total_V[-1] == pytest.approx(3)
