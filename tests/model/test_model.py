import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import simulate, write

import rdsim


def test_e_is_a_compartment_and_not_eulers_number():
    result = simulate({"E": "-E/5"}, {"E": 1}, end=10, time={"tolerance": 1e-7})
    assert result.E[-1, 0] == pytest.approx(0.135335, abs=5e-7)


def test_names_make_no_difference():
    def run(S, I, N, beta, gamma, force, pi):
        model = {
            "parameters": {beta: 2, gamma: 0.5, pi: 0.1},
            "definitions": {N: f"{S} + {I}", force: f"{beta}*{I}/{N}"},
        }
        equations = {S: f"{pi} - {force}*{S}", I: f"{force}*{S} - {gamma}*{I}"}
        return simulate(equations, {S: 1, I: "x < 2"}, end=3, size=9, diffusion={I: gamma}, model=model)[I].values

    plain = run(*"abcdefg")
    assert np.array_equal(run("S", "I", "N", "beta", "gamma", "lambda", "pi"), plain)
    assert np.array_equal(run("Q", "E", "Lambda", "β", "exp", "import", "np"), plain)


def test_a_uniform_run_equals_scipy():
    def siv(_, state):
        S, I, V = state
        infection = (1 - 0.0196) * 5.5e-7 * S * I
        return [500 + 3.5e-6 * V - infection - 0.0275 * S, infection - 0.0076 * I, 0.0196 * S - 0.0079035 * V]

    time = {"tolerance": 1e-7, "save_every": 250}
    result = simulate("rabies-siv", {"S": 30_000, "I": 10, "V": 0}, end=5000, size=[5, 3], time=time)
    exact = solve_ivp(siv, (0, 5000), [30_000, 10, 0], t_eval=result.time, rtol=1e-11, atol=1e-9).y
    for name, course in zip("SIV", exact, strict=True):
        np.testing.assert_allclose(result[name], np.broadcast_to(course[:, None, None], (21, 3, 5)), rtol=2e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[equations]\nS = "-bta*S"\n[parameters]\nbeta = 1', "equations.S: 'bta' is not declared.*'beta'"),
        ('[equations]\nS = "-SI"\nI = 0', r"equations.S: .*write S\*I"),
        ('[equations]\nS = "S 2"', r"equations.S: .*S\*2"),
        ('[equations]\nS = "a"\n[definitions]\na = "b"\nb = "a + 1"', "definitions.[ab]: this is circular: . → . → ."),
        ('[equations]\nx = "-x"', "equations.x: .*reserved"),
        ('[equations]\ntotal_S = "0"', "equations.total_S: .*reserved"),
        ("[equations]\nS = 0\n[parameters]\nS = 1", "equations.S: .*also declared"),
        ('[equations]\nS = 0\n[parameters]\na = "S"', "parameters.a: 'S' cannot be used here"),
        ('[equations]\nS = 0\n[advection]\nS = "S"', r"advection.S\[1\]: 'S' cannot be used here"),
        ("[equations]\nS = 0\n[diffusion]\ns = 1", "diffusion: 's' has no equation. Did you mean 'S'"),
        ('[equations]\nS = "exp(S)"\n[parameters]\nexp = 1', "no longer a function"),
        ("[equation]\nS = 0", "equation: unknown key. Did you mean 'equations'"),
        (
            "[equations]\nS = 0\n[parameters]\na = { valeu = 1 }",
            "parameters.a.valeu: unknown key. Did you mean 'value'",
        ),
        ("[equations]\nS = 0\n[parameters]\na = nan", "parameters.a: must be a finite number"),
        ("[equations]\nS = 0\n[parameters]\na = true", "parameters.a: expected a number"),
        ('[equations]\nS = 0\n[parameters]\nmu = "0,0079"', "parameters.mu: .*decimal comma"),
        ('infected = "S"\n[equations]\nS = 0', "infected: expected a list"),
        ('model = "rabies-siv"', "this is a scenario"),
    ],
)
def test_errors_name_the_file_the_key_and_the_fix(text, message):
    with pytest.raises(rdsim.InputError, match=f"^my.toml: .*{message}|^my.toml: {message}"):
        rdsim.Model.load(write("my.toml", text))
