"""An error in a data file has the scenario's key for a program, and the file, row and column for a person."""

import pickle

import pandas
import pytest
from support import box, geojson, write

import rdsim

pytestmark = pytest.mark.filterwarnings("ignore::rdsim.Notice")

MODEL = {"parameters": {"K": 1}, "equations": {"S": "K - S", "V": "0"}}
DISTRICTS = {"file": "d.geojson", "table": "t.csv", "join": {"name": "ward"}, "column": "n"}
CAMPAIGNS = {"table": "t.csv", "move": {"from": "S", "to": "V", "amount": "n"}}
CASES = {"table": "t.csv", "amount": "n"}


def refusal(towns=None, **keys):
    geojson("d.geojson", [box(110, 0, 111, 1)], properties=[{"name": "Arum", "dogs": "many"}])
    domain = {"region": "d.geojson", "spacing": 20, "towns": towns}
    with pytest.raises(rdsim.InputError) as caught:
        rdsim.run(rdsim.Scenario(model=MODEL, domain=domain, time={"end": 9}, initial={"S": 1, "V": 0}, **keys))
    return caught.value


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"parameters": {"K": DISTRICTS}}, "parameters.K.table"),
        ({"interventions": [{"set": {"K": 2}}, CAMPAIGNS]}, "interventions[2].table"),
        ({"introductions": [CASES | {"compartment": "V"}]}, "introductions[1].table"),
        ({"observed": CASES}, "observed.table"),
    ],
)
def test_a_bad_cell(keys, key):
    write("t.csv", "ward,time,lon,lat,n\nArum,1,110.5,0.5,some\n")
    error = refusal(**keys)
    assert (error.key, error.code) == (key, "bad-cell")
    assert str(error).startswith("t.csv: line 2, column 'n': 'some' is not a plain number")
    copy = pickle.loads(pickle.dumps(error))
    assert (copy.key, str(copy)) == (key, str(error))


@pytest.mark.parametrize(
    ("text", "start"), [("a,b\n1,2\n", "t.csv: found no header"), ("<html>", "t.csv: this is a web page")]
)
def test_a_fault_of_the_whole_table(text, start):
    write("t.csv", text)
    error = refusal(observed=CASES)
    assert error.key == "observed.table"
    assert str(error).startswith(start)


def test_a_pandas_table():
    table = pandas.DataFrame({"time": [1], "n": [-3]})
    error = refusal(interventions=[CAMPAIGNS | {"table": table}])
    assert error.key == "interventions[1].table"
    assert str(error).startswith("the pandas table: row 0, column 'n': ")


def test_towns_given_as_a_path():
    error = refusal(towns=str(write("t.csv", "name,lon,lat\nArum,,0.5\n")))
    assert error.key == "domain.towns"
    assert str(error).startswith("t.csv: line 2, column 'name': ")


def test_an_attribute_of_shapes():
    error = refusal(parameters={"K": {"file": "d.geojson", "attribute": "dogs"}})
    assert error.key == "parameters.K.attribute"
    assert str(error).startswith("d.geojson: feature 1, column 'dogs': ")


def test_a_damaged_file_of_shapes():
    error = refusal(zones={"file": str(write("z.gpkg", "nothing"))})
    assert error.key == "zones"
    assert str(error).startswith("z.gpkg: this is not a valid")


def test_an_unknown_unit_of_a_column():
    write("t.csv", "time,n\n1,3\n")
    error = refusal(interventions=[CAMPAIGNS | {"time_unit": "fortnight"}])
    assert error.key == "interventions[1]"
    assert "`time_unit`: unknown unit 'fortnight'" in str(error)


def test_a_line_that_is_not_toml_is_no_key():
    with pytest.raises(rdsim.InputError, match=r"^s\.toml: line 2: cannot read") as caught:
        rdsim.run(write("s.toml", 'title = "a"\nmodel = \n'))
    assert caught.value.key is None
