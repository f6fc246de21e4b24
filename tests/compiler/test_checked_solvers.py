"""Both solvers keep within their arrays on awkward grids, and bounds checks do not change what they find."""

import numpy as np
import pytest
from support import ROOT

import rdsim
from rdsim.compiler.jit import Kernel

# Each kernel is compiled a second time. A grid this coarse may well get a notice.
pytestmark = [pytest.mark.slow, pytest.mark.own_numerics, pytest.mark.filterwarnings("ignore::rdsim.Notice")]

DOMAINS = {
    "one cell": {"size": 1, "spacing": 1},
    "a line": {"size": 13, "spacing": 1},
    "a line of whole vectors": {"size": 16, "spacing": 1},
    "a line wider than a strip": {"size": 531, "spacing": 1},
    "one row": {"size": [11, 1], "spacing": 1},
    "one column": {"size": [1, 11], "spacing": 1},
    "no multiple of a vector": {"size": [19, 7], "spacing": 1},
    "whole vectors": {"size": [16, 8], "spacing": 1},
    "islands": {"region": ROOT / "scenarios/data/bali.geojson", "spacing": 5},
}

FRONT = {"equations": {"S": "-2 S I", "I": "2 S I - I"}, "diffusion": {"I": 1, "S": 0.1}, "infected": ["I"]}
DETERMINISTIC = {
    "a front": {"model": FRONT},
    "a fixed step": {"model": FRONT, "time": {"end": 2, "step": 0.05}},
    "a rate that switches": {"model": FRONT | {"equations": {"S": "-2 S I", "I": "2 S I - where(S > 0.6, 1, 2) I"}}},
    "stiff": {
        "model": FRONT
        | {
            "parameters": {"k": "1e4 (1 + x/100)"},
            "equations": {"S": "k (I - S)", "I": "I (1 - I - S) + k (S - I)"},
        }
    },
    "advection": {"model": FRONT | {"advection": {"I": "drift"}, "diffusion": {"I": "1 + I"}}},
    "periodic edges": {"model": FRONT | {"advection": {"I": "drift"}}, "edges": "periodic"},
    "held edges": {"model": FRONT | {"advection": {"I": "drift"}}, "edges": 0.5},
}
FURTHER_KERNELS = {  # These show that a case is what its name says.
    "stiff": ["_sweep"],
    "advection": ["advect", "solve_along"],
    "periodic edges": ["advect", "solve_along"],
    "held edges": ["advect", "solve_along"],
}


def outbreak(people, infection="2 S I/K"):
    """The keys of a stochastic scenario with so many people to a unit of area, in whom all cells can sleep."""
    equations = {"S": f"0.1 (K - S) - {infection}", "I": f"{infection} - I"}
    model = {"parameters": {"K": people}, "equations": equations, "diffusion": {"I": 0.5}, "infected": ["I"]}
    return {"model": model, "initial": {"S": "K", "I": "0.2 K (mod(x, 40) < 9)"}, "stochastic": True}


JUMPS = [{"compartment": "I", "rate": 0.5}]
STOCHASTIC = {
    "single events": outbreak(10),
    "leaps": outbreak(1e5),
    "single jumps": outbreak(10) | {"jumps": JUMPS},
    "leaped jumps": outbreak(1e5) | {"jumps": JUMPS, "time": {"end": 0.2, "save_every": 0.1}},
    "seasons": outbreak(300, "2 (1 + sin(3 t)/2) S I/K"),
    "periodic edges": outbreak(1e4) | {"edges": "periodic"},
    "held edges": outbreak(1e4) | {"edges": 100},
}


def scenario_on(domain, keys):
    keys = {"initial": {"S": 1, "I": "0.3 exp(-x/5)"}, "time": {"end": 2, "save_every": 1}} | keys
    edges = keys.pop("edges", None)
    if edges is not None and "region" in domain:
        edges = None if edges == "periodic" else {"coast": edges}
    if "advection" in keys["model"]:
        is_line = isinstance(domain.get("size"), int)
        keys["model"] = keys["model"] | {"advection": {"I": "cos(2 t)" if is_line else ["cos(2 t)", -0.5]}}
    return rdsim.Scenario(domain=domain | {"edges": edges}, output={"dtype": "float64"}, **keys)


def run_both_ways(scenario, monkeypatch):
    """Returns the result without bounds checks, the one with them, and the names of the kernels that were checked."""
    used = {}
    find_entry = Kernel.entry

    def noted_entry(kernel, packed):
        entry = find_entry(kernel, packed)
        used[entry] = kernel.function.__name__
        return entry

    monkeypatch.setattr(Kernel, "entry", noted_entry)
    monkeypatch.setenv("RDSIM_BOUNDS_CHECK", "0")
    plain = rdsim.run(scenario)
    unchecked = set(used)
    monkeypatch.setenv("RDSIM_BOUNDS_CHECK", "1")
    checked = rdsim.run(scenario)
    return plain, checked, {name for entry, name in used.items() if entry not in unchecked}


def assert_alike(checked, plain):
    """A check between a product and a sum keeps them from being fused, so the last digits may differ."""
    assert checked.steps == plain.steps
    for name in ("S", "I", "arrival_time"):
        np.testing.assert_allclose(checked[name], plain[name], rtol=1e-9, atol=1e-30)


def assert_deterministic_runs_alike(domain, case, monkeypatch):
    plain, checked, kernels = run_both_ways(scenario_on(domain, DETERMINISTIC[case]), monkeypatch)
    assert kernels >= {"march", "sweep_x", "sweep_y", *FURTHER_KERNELS.get(case, ())}
    assert_alike(checked, plain)


@pytest.mark.parametrize("case", DETERMINISTIC)
@pytest.mark.parametrize("domain", DOMAINS.values(), ids=DOMAINS)
def test_the_deterministic_solver(domain, case, monkeypatch):
    assert_deterministic_runs_alike(domain, case, monkeypatch)


@pytest.mark.parametrize("case", DETERMINISTIC)
def test_the_deterministic_solver_on_three_threads_and_several_strips(case, monkeypatch):
    monkeypatch.setattr("rdsim.engine.stepper.thread_count", lambda land: 3)
    assert_deterministic_runs_alike({"size": [1100, 5], "spacing": 1}, case, monkeypatch)


@pytest.mark.parametrize("keys", STOCHASTIC.values(), ids=STOCHASTIC)
@pytest.mark.parametrize("domain", DOMAINS.values(), ids=DOMAINS)
def test_the_stochastic_solver(domain, keys, monkeypatch):
    plain, checked, kernels = run_both_ways(scenario_on(domain, keys), monkeypatch)
    assert kernels == {"advance", "catch_up"}
    assert plain.steps > 0
    assert_alike(checked, plain)
    np.testing.assert_array_equal(checked.I, plain.I)
