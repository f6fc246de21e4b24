"""`rdsim check` says truly how a scenario was read, and runs nothing."""

import datetime
from pathlib import Path

import pytest
from support import FAULTS, cli, cli_json, strips, write

import rdsim
from rdsim.runs.live_run import LiveRun

WHERE = {"file": "d.geojson", "join": {"name": "Ward"}}


def office(**keys):
    census = write("dogs.csv", "Ward;Dogs\nA;1.200\nB;400\nTotal;1.600\n")
    register = write(
        "doses.csv", "Ward,date,doses\nA,18/03/2020,120\nb,02/04/2020,0\nB,01/05/2020,30\nB,01/05/2031,9\n"
    )
    return rdsim.Scenario(
        model="rabies-seiv",
        domain=strips("A", "B"),
        time={"start": datetime.date(2020, 1, 1), "end": 366, "save_every": 61},
        parameters={"R0": 1.5, "K": {**WHERE, "table": census, "column": "Dogs", "per": "feature", "decimal": ","}},
        interventions=[{"table": register, "where": WHERE, "move": {"from": "S", "to": "V", "amount": "doses"}}],
        **keys,
    )


def test_tables_fields_and_notices(monkeypatch):
    monkeypatch.setattr(LiveRun, "__init__", None)
    found = rdsim.check(office())
    keys = "key", "file", "rows_used", "rows_skipped", "first", "last", "total"
    assert [[table[key] for key in keys] for table in found.tables] == [
        ["parameters.K", "dogs.csv", 2, 1, None, None, 1600],
        ["interventions[1]", "doses.csv", 3, 1, "2020-03-18", "2020-05-01", 150],
    ]
    assert found.tables[1]["rows"][1] == {"row": 3, "time": "2020-04-02", "district": "B", "doses": 0}
    fields = {field.pop("key"): field for field in found.fields}
    assert fields["parameters.K"] == pytest.approx({"low": 25, "mean": 50, "high": 75, "total": 1600})
    assert fields["parameters.R0"] == {"low": 1.5, "mean": 1.5, "high": 1.5, "total": None}
    assert fields["initial.S"]["total"] == pytest.approx(1600)
    assert [(notice["code"], notice["key"]) for notice in found.notices] == [
        ("rows-not-data", "parameters.K"),
        ("rows-left-out", "interventions[1]"),
    ]
    assert (found.cells, found.frames) == (32, 7)
    assert "3 rows used, 1 skipped, from 2020-03-18 to 2020-05-01, total 150." in " ".join(repr(found).split())


def test_times_without_a_calendar_are_numbers():
    cases = {"table": write("c.csv", "week,x,n\n1,2,3\n2.5,4,5\n"), "amount": "n"}
    scenario = rdsim.Scenario(model="rabies-seiv", domain={"size": 9, "spacing": 1}, time={"end": 50}, observed=cases)
    (table,) = rdsim.check(scenario).tables
    assert (table["first"], table["last"], table["total"]) == (7, 17.5, 8)


def test_memory_goes_with_the_cells_and_the_solver():
    coarse, fine = (rdsim.check("siv-square", parameters={"domain.spacing": spacing}) for spacing in (8, 4))
    assert fine.cells == 4 * coarse.cells
    assert fine.memory == 4 * coarse.memory > 4 * 3 * 8 * fine.cells
    assert rdsim.check("siv-square", parameters={"domain.spacing": 8}, stochastic=True).memory > coarse.memory


def test_the_command_writes_nothing_and_refuses_as_a_run_does(capsys):
    report = cli_json(capsys, "check", FAULTS / "tables/subtotal/scenario.toml")
    assert [report["tables"][0][key] for key in ("rows_used", "rows_skipped", "total")] == [4, 2, 480]
    assert {"code", "key", "text"} == report["notices"][0].keys()
    assert report["cells"] > 0 < report["memory"]
    assert list(Path().iterdir()) == []
    status, _, error = cli(capsys, "check", FAULTS / "tables/thousands/scenario.toml")
    assert (status, "decimal = " in error) == (2, True)


def test_a_run_prints_a_line_for_each_table(capsys):
    out = cli(capsys, "run", FAULTS / "tables/subtotal/scenario.toml")[1]
    assert "table.csv (interventions[1]): 4 rows used, 2 skipped, from 2019-03-18 to 2019-04-22, total 480." in out


@pytest.mark.filterwarnings("ignore::rdsim.Notice")
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"header": 0}, r"observed.header: expected the number of the row"),
        ({"decimal": "comma"}, r'observed.decimal: expected "\." or ","'),
        ({"crs": "EPSG:32736"}, "observed: a line or a rectangle is nowhere on Earth"),
    ],
)
def test_bad_keys(keys, message):
    with pytest.raises(rdsim.InputError, match=message):
        rdsim.check(office(observed={"table": write("c.csv", "date,x,y\n2020-02-01,1,1\n"), **keys}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"x": "x", "y": "y"}, "fall in the region as degrees"),
        ({"crs": "UTM please"}, "no known coordinate reference system"),
        ({"crs": 32736}, "look like degrees"),
    ],
)
def test_degrees_that_are_not_said_to_be(keys, message):
    domain = {"region": FAULTS / "square.geojson", "spacing": 2}
    cases = {"table": write("c.csv", "time,x,y\n1,30.05,0.05\n"), **keys}
    with pytest.raises(rdsim.InputError, match=message):
        rdsim.check(rdsim.Scenario(model="rabies-seiv", domain=domain, time={"end": 5}, observed=cases))


@pytest.mark.parametrize("name", ["made-up-island", "siv-line"])
def test_the_figure(name):
    titles = [axes.get_title("left") for axes in rdsim.plot(rdsim.check(name), "check.png").axes]
    assert ("parameters.K, total 7,561" in titles) == (name == "made-up-island")
    assert "Places" in titles


def test_own_coordinates_take_the_unit_of_their_heading():
    cases = {"table": write("c.csv", "time,x (m)\n1,2500\n")}
    scenario = rdsim.Scenario(model="rabies-seiv", domain={"size": 9, "spacing": 1}, time={"end": 5}, observed=cases)
    assert rdsim.check(scenario).tables[0]["rows"][0]["x"] == 2.5
