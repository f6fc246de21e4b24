"""Models that are not bundled, against formulas worked out by hand."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar
from support import FAULTS, cli, cli_json, simulate

import rdsim
from rdsim.model.evaluate import evaluate
from rdsim.model.parser import parse
from rdsim.theory.r0 import formula as r0_formula

SEIR = rdsim.Model(
    infected=["E", "I"],
    parameters={"B": 10, "mu": 0.01, "beta": 0.5, "sigma": 0.2, "gamma": 0.1, "DE": 0, "DI": 1},
    definitions={"infection": "beta*S*I/(S + E + I + R)"},
    equations={
        "S": "B - infection - mu*S",
        "E": "infection - (sigma + mu)*E",
        "I": "sigma*E - (gamma + mu)*I",
        "R": "gamma*I - mu*R",
    },
    diffusion={"E": "DE", "I": "DI"},
    new_infections={"E": "infection"},
)
SIR = {
    "infected": ["I"],
    "parameters": {"beta": 0.003, "gamma": 1, "S0": 1000, "w": 0},
    "equations": {"S": "w*R - beta*S*I", "I": "beta*S*I - gamma*I", "R": "gamma*I - w*R"},
    "diffusion": {"I": 2},
    "new_infections": {"I": "beta*S*I"},
}


def chain(stages):
    """S, R, and a chain of infectious stages."""
    names = [f"I{n}" for n in range(stages)]
    flows = ["infection", *(f"k{n}*{name}" for n, name in enumerate(names))]
    return rdsim.Model(
        infected=names,
        parameters={"mu": 0.01, "beta": 0.4} | {f"k{n}": 2 + n / 10 for n in range(stages)},
        definitions={"infection": f"beta*S*({' + '.join(names)})"},
        equations={"S": "mu - infection - mu*S", "R": f"{flows[-1]} - mu*R"}
        | {name: f"{flows[n]} - {flows[n + 1]} - mu*{name}" for n, name in enumerate(names)},
        diffusion=dict.fromkeys(names, 3),
        new_infections={"I0": "infection"},
    )


@pytest.mark.slow
@settings(max_examples=12)
@given(st.floats(0.2, 5), st.floats(0.05, 2), st.floats(1, 1e6), st.sampled_from([0, 0.01, 1, 30]))
def test_seir_with_births(beta, sigma, B, DE):
    found = rdsim.analyze(SEIR, parameters={"beta": beta, "sigma": sigma, "B": B, "DE": DE}, threshold="beta")
    r0 = beta * sigma / (sigma + 0.01) / 0.11
    assert found.r0 == pytest.approx(r0, rel=1e-12)
    assert found.thresholds["beta"] == pytest.approx(beta / r0, rel=1e-10)
    assert found.sensitivity["sigma"] == pytest.approx(0.01 / (sigma + 0.01), abs=1e-9)
    assert found.endemic["S"] == pytest.approx(B / 0.01 / r0, rel=1e-9)

    def speed(decay):
        a, d = DE * decay**2 - sigma - 0.01, decay**2 - 0.11
        return ((a + d) / 2 + np.sqrt((a - d) ** 2 / 4 + beta * sigma)) / decay

    least = minimize_scalar(speed, bounds=(1e-3, 10), options={"xatol": 1e-10})
    assert (found.min_wave_speed, found.decay_rate) == pytest.approx((least.fun, least.x), rel=1e-6)


def test_host_and_vector():
    model = rdsim.Model(
        infected=["Ih", "Iv"],
        parameters={"a": 0.3, "H": 1000, "r": 0.2, "K": 5e4, "gamma": 0.1, "m": 0.1},
        definitions={"hosts": "a*Sh*Iv/H", "vectors": "a*Sv*Ih/H"},
        equations={
            "Sh": "gamma*Ih - hosts",
            "Ih": "hosts - gamma*Ih",
            "Sv": "r*(Sv + Iv)*(1 - (Sv + Iv)/K) - vectors - m*Sv",
            "Iv": "vectors - m*Iv",
        },
        diffusion={"Sv": 1, "Iv": 1},
        new_infections={"Ih": "hosts", "Iv": "vectors"},
        disease_free={"Sh": "H"},
    )
    found = rdsim.analyze(model)
    assert found.disease_free == pytest.approx({"Sh": 1000, "Ih": 0, "Sv": 25_000, "Iv": 0})
    assert found.r0 == pytest.approx(15)
    assert found.endemic["Ih"] == pytest.approx(1000 * (225 - 1) / (225 + 3))
    assert evaluate(parse(found.r0_formula), found.parameters) == pytest.approx(15)
    assert found.sensitivity["a"] == pytest.approx(1)


def test_sir_without_births():
    found = rdsim.analyze(rdsim.Model(**SIR, disease_free={"S": "S0"}), threshold="S0")
    assert (found.r0, found.min_wave_speed, found.thresholds["S0"]) == pytest.approx((3, 4, 1000 / 3))
    assert (found.r0_formula, found.endemic) == ("S0*beta/gamma", None)
    waning = rdsim.analyze(rdsim.Model(**SIR, disease_free={"S": "S0"}), parameters={"w": 1})
    assert waning.endemic == pytest.approx(dict.fromkeys("SIR", 1000 / 3))
    assert "[disease_free]" in rdsim.analyze(rdsim.Model(**SIR)).notes[0]


def test_a_scenario_supplies_the_population_and_says_which_values_were_used():
    scenario = rdsim.Scenario(
        model=rdsim.Model(**SIR),
        parameters={"gamma": "where(x < 3, 9, 2)"},
        domain={"size": 10, "spacing": 1},
        initial={"S": 2000},
        time={"end": 1},
    )
    found = rdsim.analyze(scenario)
    assert 2.5 < found.r0 < 3
    assert found.min_wave_speed == pytest.approx(rdsim.analyze(scenario, parameters={"gamma": 2}).min_wave_speed)
    assert "gamma = 2" in found.notes[1]


def test_twenty_compartments():
    model, k = chain(18), 2 + np.arange(18) / 10
    found = rdsim.analyze(model)
    r0 = 0.4 * np.sum(np.cumprod(k / (k + 0.01)) / k)
    assert (found.r0, found.endemic["S"]) == pytest.approx((r0, 1 / r0), rel=1e-10)
    assert found.min_wave_speed == pytest.approx(2 * np.sqrt(3 * found.growth_rate))
    result = simulate(model, {"S": "1 - 0.1*(x < 2)", "I0": "0.1*(x < 2)"}, end=10, size=30)
    assert sum(result[f"total_{name}"][-1] for name in model.compartments) == pytest.approx(30, rel=1e-12)


def test_algebra_that_takes_too_much_work_is_given_up(monkeypatch):
    monkeypatch.setattr(r0_formula, "MAX_CALLS", 1000)
    found = rdsim.analyze("anthrax-sveiqr")
    assert found.r0_formula is None
    assert "0.990235" in repr(found)


def test_several_equilibria_and_a_cycle():
    bistable = rdsim.analyze(rdsim.Model(equations={"u": "u*(1 - u)*(u - 0.25)"}, infected=["u"], diffusion={"u": 1}))
    assert [(found.state["u"], found.stability) for found in bistable.equilibria] == [
        (0, "stable"),
        (pytest.approx(1), "stable"),
        (pytest.approx(0.25), "unstable"),
    ]
    cycling = rdsim.Model(equations={"S": "S*(1 - S/6) - S*I/(1 + S)", "I": "S*I/(1 + S) - I/2"}, infected=["I"])
    endemic = rdsim.analyze(cycling).equilibria[1]
    assert (endemic.state, endemic.stability) == (pytest.approx({"S": 1, "I": 5 / 3}), "unstable")


def test_the_brusselator_has_one_steady_state():
    found = rdsim.analyze(FAULTS / "brusselator.toml")
    assert [(each.state, each.stability) for each in found.equilibria] == [
        (pytest.approx({"u": 1, "v": 3}), "unstable")
    ]
    assert "is unstable" in found.notes[-1]


@settings(max_examples=25)
@given(st.floats(0.01, 20), st.floats(0.01, 50))
def test_so_it_has_for_any_parameters(a, b):
    found = rdsim.analyze(FAULTS / "brusselator.toml", parameters={"a": a, "b": b})
    assert [each.state for each in found.equilibria] == [pytest.approx({"u": a, "v": b / a})]


@pytest.mark.parametrize(
    ("equations", "states"),
    [
        ({"u": "u*exp(-u)"}, []),
        ({"u": "1 - u/(1 + u)"}, []),
        ({"u": "1", "v": "u - v"}, []),
        ({"u": "-u*log(u/3)"}, [{"u": 3}]),
        ({"u": "(1 - u)*(2 - u)"}, [{"u": 1}, {"u": 2}]),
        ({"u": "1e9 - u", "v": "1e-7 - v"}, [{"u": 1e9, "v": 1e-7}]),
    ],
)
def test_only_true_states_are_reported(equations, states):
    found = rdsim.analyze(rdsim.Model(equations=equations)).equilibria
    assert [each.state for each in found] == [pytest.approx(state, abs=0, rel=1e-9) for state in states]


def test_disease_free_values_that_are_not_steady_are_no_equilibrium():
    keys = SIR | {"equations": SIR["equations"] | {"S": "5 - S/10 - beta*S*I"}}
    found = rdsim.analyze(rdsim.Model(**keys, disease_free={"S": "S0"}))
    assert (found.disease_free, found.r0) == (None, pytest.approx(3))
    assert "not a steady state, as S would change" in found.notes[0]


def test_a_count_of_the_dead_does_not_hide_the_endemic_state():
    model = rdsim.Model(equations={"S": "1 - S - 3*S*I", "I": "3*S*I - I", "dead": "I"}, infected=["I"])
    assert rdsim.analyze(model).endemic == {"S": pytest.approx(1 / 3), "I": pytest.approx(2 / 3), "dead": None}


@pytest.mark.parametrize(
    ("model", "parameters", "missing", "reason"),
    [
        ("rabies-siv", {"D": 0}, "min_wave_speed", "I cannot move"),
        ("rabies-siv", {"rho": 0.03}, "min_wave_speed", "no wave"),
        ("rabies-siv", {"gamma": 0}, "r0", "unbounded"),
        ("rabies-siv", {"mu": 0}, "disease_free", "no steady state"),
        ("fisher-kpp", {}, "r0", "[new_infections]"),
    ],
)
def test_what_does_not_exist_is_explained(model, parameters, missing, reason):
    found = rdsim.analyze(model, parameters=parameters)
    assert getattr(found, missing) is None
    assert reason in " ".join(found.notes)


def test_the_command(capsys):
    report = cli_json(capsys, "analyze rabies-siv --threshold rho --threshold D --set D=4")
    assert report["min_wave_speed"] == pytest.approx(2 * 0.0939594672)
    assert report["thresholds"] == {"rho": pytest.approx(0.0273081788), "D": None}
    assert report["r0_formula"] == "A*beta*(1 - rho)*(mu + omega)/(gamma*mu*(mu + omega + rho))"
    assert "no disease-free state" in cli(capsys, "analyze rabies-linear")[1]
    status, out, _ = cli(capsys, "analyze rabies-siv --threshold rh0 --json")
    assert (status, "has no parameter 'rh0'" in json.loads(out)["error"]) == (2, True)


def test_notebook_tables_keep_text_as_text():
    html = rdsim.analyze(rdsim.Model(name="<script>", equations={"u": "1 - u"}))._repr_html_()
    assert "<table>" in html
    assert "&lt;script&gt;" in html


def test_a_power_of_the_infected_has_no_slope_or_none():
    def with_power(power):
        infection = f"beta*S*I^{power}"
        keys = {"equations": {"S": f"-{infection}", "I": f"{infection} - gamma*I"}, "new_infections": {"I": infection}}
        return rdsim.analyze(rdsim.Model(**SIR | keys, disease_free={"S": "S0"}))

    below, above = with_power(0.97), with_power(1.03)
    assert (below.r0, below.growth_rate, below.min_wave_speed) == (None, None, None)
    assert "infinitely fast" in below.notes[0]
    assert (above.r0, above.growth_rate) == (0, pytest.approx(-1))


def test_a_count_of_natural_deaths_leaves_r0_as_it_was():
    equations = {"S": "1 - S - 3*S*I", "I": "3*S*I - I", "dead": "S + I"}
    found = rdsim.analyze(rdsim.Model(equations=equations, infected=["I"], new_infections={"I": "3*S*I"}))
    assert (found.r0, found.disease_free) == (pytest.approx(3), {"S": pytest.approx(1), "I": 0, "dead": None})


@pytest.mark.parametrize("half", [1e3, 1e12])
def test_an_endemic_state_among_very_different_scales(half):
    infection = f"S*B/({half} + B)"
    equations = {"S": f"1 - S/1e4 - {infection}", "I": f"{infection} - I/5", "B": f"{half / 1e5}*I - B/3"}
    endemic = rdsim.analyze(rdsim.Model(equations=equations, infected=["I", "B"])).endemic
    infected = (1e4 * 3e-5 - 0.2) / (0.2 * 3e-5 + 1e4 * 3e-5 * 0.2)
    assert (endemic["I"], endemic["B"]) == pytest.approx((infected, 3e-5 * half * infected))


@pytest.mark.parametrize(
    ("equations", "doubt"),
    [
        ({"S": "S*(1 - S - 1.01*C) - 4*S*I", "C": "C*(1 - C - 9*S)"}, "To choose another"),
        ({"S": "S*(1 - S/6) - S*P/(1 + S) - S*I", "P": "S*P/(1 + S) - P/2"}, "unstable even without infection"),
    ],
)
def test_a_choice_among_disease_free_states_is_named(equations, doubt):
    found = rdsim.analyze(rdsim.Model(equations=equations | {"I": "S*I - I/2"}, infected=["I"]))
    assert doubt in " ".join(found.notes)
