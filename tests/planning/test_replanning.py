"""A plan that is made like an earlier one is the plan that would be made afresh, and repeats only what changed."""

import numpy as np
import pytest
import xarray
from support import box, geojson, seasonal_rabies, strips, write

import rdsim
from rdsim.errors import gathered_notices
from rdsim.model.infection_free import names_without_infection
from rdsim.model.system import bind
from rdsim.planning.memo import Memo
from rdsim.planning.plan import make_plan
from rdsim.runs.run import run_in_memory
from rdsim.scenario.schema import load_scenario

LONG = [pytest.mark.slow, pytest.mark.own_numerics]

CENSUS = {"file": "d.geojson", "attribute": "dogs", "per": "feature"}
WARDS = {"file": "d.geojson", "join": {"name": "ward"}}

CHANGES = [
    {"R0": 3.1},
    {"R0": "2 + x/10"},
    {"R0": "2 + (t > onset)"},
    {"R0": "2 + (t > onset)", "onset": 33},
    {"D": 0.5},
    {"mu": 0.01},
    {"nu": 0.004},
    {"omega": 0.05},
    {"K": 30},
    {"K": "20 + 20*random()"},
    {"K": "20 + 20*random()", "seed": 5},
    {"K": np.linspace(10, 50, 24).reshape(3, 8)},
    {"K": np.linspace(50, 10, 24).reshape(3, 8)},
    {"parameters.K.scale": 2},
    {"parameters.K.attribute": "cats"},
    {"coverage": 0.8},
    {"border": 3},
    {"effort": 0.2},
    {"seeded": 5},
    {"initial.V": "K/4"},
    {"time.end": 45},
    {"time.save_every": 7},
    {"time.start": "2019-12-25"},
    {"time.tolerance": 1e-3},
    {"domain.spacing": 2},
    {"introductions.1.amount": 9},
    {"introductions.1.time": 12},
    {"introductions.2.until": 5},
    {"introductions.2.radius": 2},
    {"interventions.1.move.amount": 200},
    {"interventions.1.move.to": "E"},
    {"interventions.2.time": [25, 35]},
    {"interventions.3.start": 5},
    {"interventions.3.set.nu": 0.1},
    {"interventions.4.move.fraction": 0.9},
    {"interventions.4.label": "another name"},
    {"barriers.1.permeability": 0},
    {"barriers": []},
    {"zones.label": "side"},
    {"observed.amount": 2},
    {"output.arrival.level": 0.5},
    {"title": "Another title"},
    {"seed": 3},
    {"domain.edges": {"west": {"I": "effort"}}},
    {"domain.edges": {"west": {"I": "effort"}}, "effort": 0.4},
]
JUMPS = [
    {"jumps": [{"compartment": "E", "rate": "effort", "weight": "1 + 9*(x < border)"}]},
    {"jumps": [{"compartment": "E", "rate": "effort", "weight": "1 + 9*(x < border)"}], "border": 2},
    {"jumps": [{"compartment": "E", "rate": "effort", "distance": 1}], "effort": 0.3},
]


def office(stochastic=False):
    """Every kind of entry, on districts whose borders cut cells."""
    domain = strips("A", "B", "C", dogs=[900, 300, 600], cats=[100, 800, 400], side=["west", "east", "east"])
    write("doses.csv", "date,ward,doses\n2020-01-11,A,300\n2020-01-21,B,100\n2020-01-31,A,500\n2020-06-01,C,5\n")
    write("cases.csv", "date,x,y\n2020-01-02,1,1\n2020-01-09,9,3\n2020-02-25,5,2\n")
    geojson("park.geojson", [box(2.2, 0, 7, 3.1)])
    return rdsim.Scenario(
        model=seasonal_rabies(),
        stochastic=stochastic,
        constants={"coverage": 0.3, "border": 7, "effort": 0.02, "onset": 20, "seeded": 0},
        parameters={"R0": 2.5, "K": CENSUS},
        domain=domain | {"size": [12, 4.5], "spacing": 1.5},
        time={"start": "2020-01-01", "end": 60, "save_every": 20},
        initial={"E": "seeded*(x < 3)"},
        introductions=[
            {"compartment": "E", "at": [4, 2], "radius": 1, "amount": 30},
            {"compartment": "I", "table": "cases.csv", "until": 30},
        ],
        interventions=[
            {"table": "doses.csv", "where": WARDS, "move": {"from": "S", "to": "V", "amount": "doses"}},
            {"time": 25, "where": "x < border", "move": {"from": "S", "to": "V", "fraction": "coverage"}},
            {"start": 15, "end": 40, "where": "x > border", "set": {"nu": "effort", "R0": "R0/2"}},
            {"time": 18, "where": {"file": "park.geojson"}, "move": {"from": "S", "to": "V", "fraction": 0.5}},
        ],
        barriers=[{"line": [[6, -1], [6, 9]], "permeability": 0.1}],
        zones={"file": "d.geojson", "label": "name"},
        observed={"table": "cases.csv"},
    )


def outcome(scenario, like=None):
    with gathered_notices() as notices:
        plan = make_plan(scenario, like=like)
        result = run_in_memory(plan)
    return plan, result, [(notice.code, notice.key, str(notice)) for notice in notices]


@pytest.mark.parametrize("stochastic", [False, True], ids=["deterministic", "stochastic"])
@pytest.mark.parametrize(
    ("stride", "from_the_usual"),
    [(7, False), pytest.param(1, False, marks=LONG), pytest.param(1, True, marks=LONG)],
    ids=["some in turn", "all in turn", "each from the usual"],
)
def test_a_plan_like_another_is_the_same_as_a_fresh_one(stochastic, stride, from_the_usual):
    usual = office(stochastic)
    plan, unchanged, _ = outcome(usual)
    for change in (CHANGES + JUMPS * stochastic)[::stride]:
        if from_the_usual:
            with gathered_notices():
                plan = make_plan(usual, like=plan)
        scenario = load_scenario(usual, change)
        plan, result, notices = outcome(scenario, plan)
        _, expected, expected_notices = outcome(scenario)
        assert result.identical(expected), change
        assert notices == expected_notices, change
        assert not result.identical(unchanged), change


@pytest.fixture
def repeated(monkeypatch):
    """The stages that are worked out, and not recalled."""
    names, recall = set(), Memo.recall

    def watched(memo, name, inputs, work_out):
        def noted():
            names.add(name[0] if isinstance(name, tuple) else name)
            return work_out()

        return recall(memo, name, inputs, noted)

    monkeypatch.setattr(Memo, "recall", watched)
    return names


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ({"D": 0.5}, set()),
        ({"incubation": 10}, {"outbreak"}),
        ({"coverage": 0.5}, {"interventions[2]", "stops", "coverage", "drawing"}),
        (
            {"omega": 0.01},
            {"start", "ground", "interventions[1]", "interventions[4]", "stops", "coverage", "zones", "outbreak"},
        ),
    ],
)
def test_only_what_a_change_bears_on_is_worked_out_again(change, stages, repeated):
    usual = office()
    plan = outcome(usual)[0]
    repeated.clear()
    outcome(load_scenario(usual, change), plan)
    assert repeated - {"drawing", "zone outlines"} == stages - {"drawing"}
    assert ("drawing" in repeated) == bool(stages - {"outbreak"})


def test_without_infection_the_rates_of_infection_do_not_matter():
    system = bind(rdsim.Model.load("rabies-seiv"), {}, {})
    assert names_without_infection(system, system.equations) == {"mu", "K", "omega", "nu"}
    model = rdsim.Model(
        parameters=dict.fromkeys("abcd", 1), infected=["I"], equations={"S": "a*exp(-b*I) - c/(1 + I)", "I": "d*I"}
    )
    system = bind(model, {}, {})
    assert names_without_infection(system, system.equations) == {"a", "c"}


def test_a_refusal_spoils_no_later_plan():
    usual = office()
    plan, expected, notices = outcome(usual)
    for wrong in ({"coverage": 2}, {"parameters.K.attribute": "hens"}, {"zones.label": "x"}, {"seeded": -1}):
        for _ in range(2):
            with pytest.raises(rdsim.InputError):
                outcome(load_scenario(usual, wrong), plan)
    _, result, again = outcome(usual, plan)
    xarray.testing.assert_identical(result, expected)
    assert again == notices
