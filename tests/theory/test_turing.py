import json
from pathlib import Path

import numpy as np
import pytest

import rdsim
from rdsim.cli import main


def test_schnakenberg():
    found = rdsim.analyze("schnakenberg", threshold="d")
    assert found.turing == pytest.approx({"wavenumber": 0.420543, "wavelength": 14.9406, "growth_rate": 0.411011}, 3e-6)
    assert found.thresholds["d"] == pytest.approx(8.567627, abs=6e-7)
    assert rdsim.analyze("schnakenberg", parameters={"d": 8.5}).turing is None


@pytest.mark.parametrize("seed", range(3))
def test_a_simulated_pattern_has_that_wavelength(seed):
    """On a ring of five. On a far longer one, neighbouring modes grow so alike that the noise chooses among them."""
    settings = {"domain.size": 75, "domain.spacing": 0.25, "time.end": 75, "initial.u": "1 + 1e-11 random()"}
    u = rdsim.run("turing-spots", parameters=settings, seed=seed).u[-1].values
    mode = np.abs(np.fft.rfft(u - u.mean())).argmax()
    assert np.ptp(u) > 1 and abs(mode - 75 / rdsim.analyze("schnakenberg").turing["wavelength"]) < 1


def test_an_activator_that_cannot_move_has_no_wavelength():
    model = rdsim.Model.load("schnakenberg").model_copy(update={"diffusion": {"v": 1.0}})
    found = rdsim.analyze(model)
    assert found.turing is None and "cells set the size" in found.notes[0]


def test_signed_steady_states():
    found = rdsim.analyze(rdsim.Model(equations={"u": "u - u³"}, signed=["u"]))
    states = {round(each.state["u"], 9): each.stability for each in found.equilibria}
    assert states == {-1: "stable", 0: "unstable", 1: "stable"}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["dividing-spots", "turing-spots", "spiral-wave"])
def test_no_talk_of_disease(name, capsys):
    main(["analyze", name, "--plot", "analysis.svg"])
    main(["run", name, "--set", "time.end=2", "-o", "run.nc"])
    main(["plot", "run.nc", "-o", "run.svg"])
    words = "".join(capsys.readouterr()).lower() + "".join(path.read_text() for path in Path().glob("*.svg")).lower()
    assert "total" in words and not any(
        word in words for word in ("infect", "disease", "epidemic", "outbreak", "endemic")
    )
    main(["analyze", name, "--json"])
    assert (json.loads(capsys.readouterr().out)["turing"] is None) == (name != "turing-spots")


BRUSSELATOR = {"equations": {"u": "2 - (b + 1) u + u² v", "v": "b u - u² v"}, "diffusion": {"u": 1, "v": 8}}


@pytest.mark.parametrize("b", [0.5, 2, 6])
def test_the_onset_is_found_from_either_side_of_a_narrow_range(b):
    found = rdsim.analyze(rdsim.Model(parameters={"b": b}, **BRUSSELATOR), threshold="b")
    assert found.thresholds["b"] == pytest.approx((1 + 2 / 8**0.5) ** 2)


def test_turning_a_flow_changes_nothing():
    along, aslant = (
        rdsim.analyze(rdsim.Model(parameters={"b": 2.5}, advection={"v": v}, **BRUSSELATOR)).turing
        for v in ([20, 0], [12, 16])
    )
    assert along and aslant == pytest.approx(along, rel=1e-6)


def test_a_conserved_sum_comes_from_the_scenario():
    model = rdsim.Model(equations={"u": "u² v - u", "v": "u - u² v"}, diffusion={"u": 1, "v": 20})
    assert "No steady state" in rdsim.analyze(model).notes[0]
    keys = {"domain": {"size": 50, "spacing": 1}, "initial": {"u": "10 (x < 10)", "v": 0.5}, "time": {"end": 1}}
    assert rdsim.analyze(rdsim.Scenario(model=model, **keys)).turing["growth_rate"] == pytest.approx(0.3217, abs=1e-4)
