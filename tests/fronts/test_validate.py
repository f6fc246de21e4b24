"""Measured speeds against known ones."""

import numpy as np
import pytest
from support import cli, cli_json, scalar_model

import rdsim


def assert_measures(found, truth, within):
    error = abs(found.measured_speed - truth)
    assert error <= found.uncertainty <= within * truth


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "parameters", "truth", "within"),
    [
        ("anthrax-sveiqr", {"b": 0.45}, 0.0104440676, 2e-3),
        ("rabies-siv", {"D": 0.01}, 0.00939594672, 2e-4),
        ("rabies-siv", {"D": 100}, 0.939594672, 2e-4),
        ("fisher-kpp", {}, 2, 5e-4),
        ("fox-rabies", {}, 2 * np.sqrt(600), 5e-4),
        ("toxoplasmosis", {}, 1.17260394, 5e-4),
        ("rabies-dog-human", {"D_human": 100}, 3.8672776376, 5e-4),
    ],
)
@pytest.mark.own_numerics
def test_bundled_models_agree(model, parameters, truth, within):
    found = rdsim.validate(model, parameters=parameters)
    assert_measures(found, truth, within)
    assert found.verdict == "agrees"


@pytest.mark.slow
def test_the_command_settles_the_papers_figure(capsys, tmp_path):
    report = cli_json(capsys, "validate rabies-siv --plot page.svg")
    assert abs(report["measured_speed"] - 0.0939594672) <= report["uncertainty"] <= 2e-4 * 0.094
    assert (report["verdict"], report["printed_speed"]) == ("agrees", 0.0088)
    assert "not a speed" in report["notes"][0]
    page = (tmp_path / "page.svg").read_text(encoding="utf-8")
    assert all(title in page for title in ("Profiles", "Position of", "Speed of", "Difference from the analytic"))


@pytest.mark.slow
@pytest.mark.own_numerics
def test_a_circular_front(monkeypatch):
    monkeypatch.setattr("rdsim.fronts.designs._WORK", 0)  # for the shortest runs
    found = rdsim.validate("rabies-siv", dim=2)
    assert_measures(found, 0.0939594672, 5e-3)
    assert found.axis_speed == pytest.approx(found.diagonal_speed, rel=5e-3)
    assert found.axis_speed != found.diagonal_speed


def test_a_pushed_front_is_faster_than_theory():
    found = rdsim.validate(scalar_model("u*(1 - u)*(1 + 8*u)"))
    assert_measures(found, 2.5, 1e-3)
    assert (found.verdict, found.analytic_speed) == ("faster", 2)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_the_uncertainty_covers_the_error_for_random_fronts(seed):
    random = np.random.default_rng(seed)
    nu, a, mu = random.uniform(0, 4), random.uniform(0.05, 0.4), random.uniform(2, 17)
    pushed = rdsim.validate(scalar_model(f"u*(1 - u)*(1 + {nu}*u)"))
    assert_measures(pushed, 2 if nu < 2 else (nu + 2) / np.sqrt(2 * nu), 1e-3)
    bistable = rdsim.validate(scalar_model(f"u*(1 - u)*(u - {a})"))
    assert_measures(bistable, np.sqrt(2) * (0.5 - a), 1e-3)
    assert (bistable.verdict, bistable.relative_error) == ("no-linear-speed", None)
    assert_measures(rdsim.validate("fox-rabies", parameters={"mu": mu}), 2 * np.sqrt(60 * (20 - mu)), 5e-4)


@pytest.mark.parametrize("rho", [0.02731, 0.03])
def test_enough_vaccination_leaves_no_wave(capsys, rho):
    status, out, _ = cli(capsys, f"validate rabies-siv --set rho={rho} --plot page.png")
    assert status == 0
    assert "rabies-siv: no-wave" in out
    assert "I is dying out" in out


@pytest.mark.parametrize(
    ("model", "parameters", "verdict", "reason"),
    [
        ("rabies-linear", {}, "no-wave", "no disease-free state"),
        ("rabies-siv", {"D": 0}, "no-wave", "cannot move"),
        (scalar_model("u*(1 - u)*(u - 0.6)"), {}, "no-wave", "dying out"),
        ("rabies-siv", {"rho": 0.0273}, "inconclusive", "too long"),
    ],
)
def test_other_verdicts(model, parameters, verdict, reason):
    found = rdsim.validate(model, parameters=parameters)
    assert (found.verdict, found.measured_speed) == (verdict, None)
    assert reason in found.notes[0]
