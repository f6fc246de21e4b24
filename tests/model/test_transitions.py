import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import cli, cli_json, write

import rdsim
from rdsim.model.evaluate import evaluate
from rdsim.model.parser import parse, text_of
from rdsim.model.transitions import infections_among, records_of, transitions_of

RATES = dict.fromkeys("abdgpK", 0.5)


def listed(**equations):
    return {str(t): text_of(t.rate) for t in transitions_of(rdsim.Model(parameters=RATES, equations=equations))}


def test_analyze_lists_them(capsys):
    found = cli_json(capsys, "analyze rabies-siv")["transitions"]
    assert {"from": "S", "to": "I", "rate": "(1 - rho)*beta*extent*S*I"} in found
    assert [(each["from"], each["to"]) for each in found] == [
        (None, "S"), ("S", "I"), ("S", "V"), ("S", None), ("I", None), ("V", "S"), ("V", None)
    ]  # fmt: skip
    assert "proportions" in cli(capsys, "analyze toxoplasmosis")[1]


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ({"u": "(b - d)*u"}, {"birth of u": "b*u", "death of u": "d*u"}),
        ({"u": "2*u - 2*u"}, {"birth of u": "2*u", "death of u": "2*u"}),
        ({"u": "b*u*(1 - u/K)"}, {"birth of u": "b*u", "death of u": "b*u^2/K"}),
        ({"u": "-g*u", "w": "0.25*u*g"}, {"u → w": "0.25*g*u", "death of u": "0.75*g*u"}),
        ({"u": "-g*u", "w": "(1 - p)*g*u"}, {"u → w": "(1 - p)*g*u", "death of u": "p*g*u"}),
        ({"u": "-g*u", "v": "p*g*u", "w": "(1 - p)*g*u"}, {"u → v": "p*g*u", "u → w": "(1 - p)*g*u"}),
        ({"u": "-(1 - p)*u*w", "w": "(1 - p)*u*w"}, {"u → w": "(1 - p)*u*w"}),
        ({"u": "g*(w - u)", "w": "-g*(w - u)"}, {"u → w": "g*u", "w → u": "g*w"}),
        ({"u": "-u*w/(u + w)", "w": "w*u/(w + u)"}, {"u → w": "u*w/(u + w)"}),
        ({"u": "-u*(1 - exp(-w))", "w": "u*(1 - exp(-w))"}, {"u → w": "u*(1 - exp(-w))"}),
        ({"u": "-(b - a*cos(t))*u", "w": "(b - a*cos(t))*u"}, {"u → w": "(b - a*cos(t))*u"}),
        ({"u": "where(t > 1, -u, 0)", "w": "where(t > 1, u, 0)"}, {"u → w": "(t > 1)*u"}),
    ],
)
def test_terms_become_moves_births_and_deaths(equations, expected):
    assert listed(**equations) == expected


def test_a_definition_is_looked_into_if_it_hides_a_move():
    model = rdsim.Model(parameters=RATES, definitions={"k": "g + d"}, equations={"u": "-k*u", "w": "g*u"})
    assert [str(each) for each in transitions_of(model)] == ["u → w", "death of u"]


EXPRESSIONS = st.recursive(
    st.sampled_from(["u", "w", "a", "p", "1", "2", "(1 - p)"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(["({} + {})", "({} - {})", "{}*{}", "{}/(3 + abs({}))", "-({})^2*{}", "where(u < {}, {}, w)"]),
        parts,
        parts,
    ),
    max_leaves=8,
)


@given(EXPRESSIONS, EXPRESSIONS, EXPRESSIONS)
def test_transitions_add_up_to_the_equations_and_can_be_written_back(shared, first, second):
    model = rdsim.Model(parameters=RATES, equations={"u": f"{first} - {shared}", "w": f"{second} + p*{shared}"})
    values = dict(zip("uwap", np.random.default_rng(0).uniform(0.1, 2, (4, 5)), strict=True))
    records = records_of(transitions_of(model))
    for name, equation in model.equations.items():
        net = sum(((t["to"] == name) - (t["from"] == name)) * evaluate(parse(t["rate"]), values) for t in records)
        np.testing.assert_allclose(net + np.zeros(5), evaluate(parse(str(equation)), values), atol=1e-9)


def test_written_transitions_make_the_equations():
    text = 'infected = ["I"]\nparameters = { b = 3 }\ndisease_free = { S = 1 }\nnew_infections = { I = "b*S*I" }\n'
    text += '[[transitions]]\nfrom = "S"\nto = "I"\nrate = "I*S*b"\n[[transitions]]\nfrom = "I"\nrate = "I + I"\n'
    model = rdsim.Model.load(write("m.toml", text))
    assert (model.compartments, rdsim.analyze(model).r0) == (("S", "I"), pytest.approx(1.5))
    assert infections_among(transitions_of(model), model) == {"I": [0]}
    assert rdsim.Model(**json.loads(model.model_dump_json())).equations == model.equations


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"transitions": [{"to": "u", "rate": "q"}]}, r"transitions\[1\].rate: 'q' is not declared"),
        ({"transitions": [{"rate": 1}]}, r"transitions\[1\]: give `from` for a death"),
        ({"transitions": [{"to": "u", "rate": 1}], "equations": {"u": "u"}}, "not both"),
    ],
)
def test_bad_transitions(keys, message):
    with pytest.raises(rdsim.InputError, match=message):
        rdsim.Model(**keys)
