"""What the controls make of a scenario is one that the library takes, and means the same when saved."""

import datetime
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rdsim
from rdsim.app.state import edits
from rdsim.app.state.draft import Draft
from rdsim.app.workspace import Workspace
from rdsim.inputs.bundled import bundled
from rdsim.inputs.toml import toml_text
from rdsim.planning.plan import make_plan
from rdsim.scenario.saving import save_scenario
from rdsim.scenario.schema import load_scenario
from rdsim.viz.views.film import Film
from rdsim.viz.views.run import RunView

pytestmark = pytest.mark.filterwarnings("ignore::rdsim.Notice")


@pytest.fixture
def draft(tmp_path, monkeypatch):
    monkeypatch.setattr("rdsim.app.state.draft.Worker", lambda folder: None)
    return Draft(Workspace(tmp_path))


@pytest.mark.slow
def test_each_scenario_on_offer_is_saved_as_the_same_plan(draft, tmp_path):
    names = draft.workspace.scenarios()
    assert len(names) > 10
    for name in names:
        draft.open(name)
        save_scenario(draft.anchored(), path := tmp_path / name / "s.toml")
        saved, original = (make_plan(load_scenario(source)) for source in (path, name))
        np.testing.assert_equal(saved.initial, original.initial, name)
        assert (saved.frames, saved.model.equations) == (original.frames, original.model.equations)


@pytest.mark.parametrize("name", bundled("model"))
def test_each_model_takes_a_drawn_plan(draft, name):
    draft.open("west-kalimantan")
    keys, model = draft.anchored(), rdsim.Model.load(name)
    keys["domain"]["spacing"] = 20
    edits.change_model(keys, name)
    edits.add_cases(keys, model, (110.5, 0), is_degrees=True)
    edits.add_barrier(keys, [(108, -1), (114, -1)], is_degrees=True)
    edits.add_campaign(keys, model, "Vaccination", {}, 1e-3)
    if name == "rabies-linear":  # It has no disease-free state.
        keys["initial"] = dict.fromkeys(model.compartments, 1)
    assert len(rdsim.run(rdsim.Scenario(**keys), parameters={"time.end": 1e-3}).time) > 1
    campaign = keys["interventions"][0]
    assert campaign["move"]["from"] not in model.infected or model.infected == list(model.compartments)
    assert campaign["label"].startswith("Cull") == ("to" not in campaign["move"])


def test_another_model_keeps_the_campaigns_that_mean_the_same():
    move = {"from": "S", "to": "V", "fraction": 0.7}
    dated, in_days = {"time": [datetime.date(2027, 1, 1)], "move": move}, {"time": 30, "move": move}
    keys = {"model": "rabies-seiv", "domain": {}, "interventions": [dated, in_days, {"set": {"nu": 1}}]}
    keys["parameters"] = {"K": {"raster": "dogs.tif"}}
    assert edits.lost_with_the_model(keys, "rabies-siv") == ["parameters", "the census or raster", "vaccination"]
    edits.change_model(keys, "rabies-siv")
    assert keys["interventions"] == [dated]


def test_a_run_whose_data_are_in_use_is_not_for_deleting(draft):
    draft.open("made-up-island")
    first, second = draft.workspace.new_run(), draft.workspace.new_run()
    save_scenario(draft.anchored(), first / "scenario.toml")
    assert draft.workspace.earlier_runs() == [first, second]
    draft.open("rdsim-app/run-001/scenario.toml")
    assert draft.workspace.earlier_runs() == [second]


def test_films_in_other_units_and_from_other_starts_keep_to_one_calendar():
    def last_day(model, start):
        time = {"start": start, "end": "2028-01-01"}
        result = rdsim.run(rdsim.Scenario(model=model, domain={"size": [2, 2], "spacing": 1}, time=time))
        return Film.empty(RunView(result, rdsim.Model.load(model), "I"), "I").days[-1]

    for model, start in (("rabies-siv", "2026-01-01"), ("rabies-seiv", "2027-06-01")):
        assert last_day(model, start) == pytest.approx(datetime.date(2028, 1, 1).toordinal(), abs=1e-3)


def test_every_year_keeps_to_the_calendar():
    keys, model = {"time": {"start": datetime.date(2028, 1, 1)}}, rdsim.Model.load("rabies-seiv")
    rounds = edits.yearly(keys, model, datetime.date(2028, 2, 29), 1600)
    assert [str(date) for date in rounds] == ["2028-02-29", "2029-02-28", "2030-02-28", "2031-02-28", "2032-02-29"]
    assert edits.yearly({"time": {}}, rdsim.Model.load("rabies-siv"), 6, 40) == [6, 18, 30]


_TEXT = st.text(' ,[]{}"\n\\é=a#', max_size=12)
_VALUES = st.recursive(
    _TEXT | st.integers() | st.floats(allow_nan=False) | st.dates(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(_TEXT, inner, max_size=3),
)


@given(st.dictionaries(_TEXT, _VALUES, max_size=4))
def test_keys_come_back_from_their_text(keys):
    assert tomllib.loads(toml_text(keys)) == keys
