"""Each kind of fault in a model has a code, by which a program can tell it from the others."""

import pytest

import rdsim
from rdsim.model.transitions import transitions_of


def code_of(function, *arguments, **keywords):
    with pytest.raises(rdsim.InputError) as caught:
        function(*arguments, **keywords)
    return caught.value.code


@pytest.mark.parametrize(
    ("equation", "code"),
    [
        ("u +", "syntax"),
        ("(u", "syntax"),
        ("exp(u, u)", "syntax"),
        ("1/2u", "two-readings"),
        ("2E-3 u", "two-readings"),
        ("u/(1/0)", "not-finite"),
        ("k*u", "unknown-name"),
        ("e*u", "unknown-name"),
        ("sine(u)", "unknown-name"),
        ("random()*u", "misplaced-name"),
        ("u(t - 1)", "delay"),
        pytest.param("u+" * 5000 + "u", "too-large", id="long"),
        pytest.param("(" * 200 + "u" + ")" * 200, "too-large", id="deep"),
    ],
)
def test_faults_in_an_expression(equation, code):
    assert code_of(rdsim.Model, equations={"u": equation}) == code


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"parameters": {"2k": 1}}, "bad-name"),
        ({"parameters": {"time": 1}}, "reserved-name"),
        ({"parameters": {"total_k": 1}}, "reserved-name"),
        ({"parameters": {"u": 1}}, "duplicate-name"),
        ({"equations": {"u": "-u", "du/dt": "u"}}, "duplicate-name"),
        ({"infected": ["u", "u"]}, "duplicate-name"),
        ({"infected": ["v"]}, "unknown-name"),
        ({"parameters": {"k": "u"}}, "misplaced-name"),
        ({"parameters": {"a": "b", "b": "a"}}, "circular"),
        ({"equations": {f"u{n}": 0 for n in range(201)}}, "too-large"),
    ],
)
def test_faults_in_the_tables(keys, code):
    assert code_of(rdsim.Model, **{"equations": {"u": "-u"}} | keys) == code


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"units": {"compartments": "proportion"}}, "not-individuals"),
        ({"signed": ["u"]}, "not-individuals"),
        ({"equations": {"u": "*".join(["(u + t + x)"] * 8)}}, "too-large"),
    ],
)
def test_a_model_without_transitions(keys, code):
    assert code_of(transitions_of, rdsim.Model(**{"equations": {"u": "-u"}} | keys)) == code


def test_a_model_that_does_not_suit_the_call(tmp_path):
    scenario = tmp_path / "scenario.toml"
    scenario.write_text('model = "fisher-kpp"')
    assert code_of(rdsim.Model.load, scenario) == "not-a-model"
    assert code_of(rdsim.analyze, "fisher-kpp", threshold="nothing") == "unknown-name"
    assert code_of(rdsim.validate, "gray-scott") == "no-infected"


def test_a_function_is_offered_for_a_slip_but_never_listed():
    def advice(equation):
        with pytest.raises(rdsim.InputError) as caught:
            rdsim.Model(parameters={"beta": 1}, equations={"u": equation})
        return caught.value.problem

    assert advice("sqr*u").endswith("Did you mean 'sqrt'?")
    assert advice("betta*u").endswith("Did you mean 'beta'?")
    assert "Choose from beta" in advice("omega*u") and "sqrt" not in advice("omega*u")
    assert advice("sqr(u)").endswith("Did you mean 'sqrt'?")
    assert advice("omega(u)").endswith("alone for its value.")
