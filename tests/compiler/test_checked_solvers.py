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
    "leaped jumps": outbreak(1e5) | {"jumps": JUMPS},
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
    """Returns the result without bounds checks, and the one with them."""
    entries = []
    find_entry = Kernel.entry

    def noted_entry(kernel, packed):
        entries[-1].add(entry := find_entry(kernel, packed))
        return entry

    monkeypatch.setattr(Kernel, "entry", noted_entry)
    results = []
    for setting in ("0", "1"):
        monkeypatch.setenv("RDSIM_BOUNDS_CHECK", setting)
        entries.append(set())
        results.append(rdsim.run(scenario))
    assert entries[1] and entries[1].isdisjoint(entries[0]), "The second run has to use other machine code."
    return results


def assert_alike(checked, plain):
    """A check between a product and a sum keeps them from being fused, so the last digits may differ."""
    assert checked.steps == plain.steps
    for name in ("S", "I", "arrival_time"):
        np.testing.assert_allclose(checked[name], plain[name], rtol=1e-9, atol=1e-30)


@pytest.mark.parametrize("keys", DETERMINISTIC.values(), ids=DETERMINISTIC)
@pytest.mark.parametrize("domain", DOMAINS.values(), ids=DOMAINS)
def test_the_deterministic_solver(domain, keys, monkeypatch):
    plain, checked = run_both_ways(scenario_on(domain, keys), monkeypatch)
    assert_alike(checked, plain)


@pytest.mark.parametrize("keys", DETERMINISTIC.values(), ids=DETERMINISTIC)
def test_the_deterministic_solver_on_three_threads_and_several_strips(keys, monkeypatch):
    monkeypatch.setattr("rdsim.engine.stepper.thread_count", lambda land: 3)
    plain, checked = run_both_ways(scenario_on({"size": [1100, 5], "spacing": 1}, keys), monkeypatch)
    assert_alike(checked, plain)


@pytest.mark.parametrize("keys", STOCHASTIC.values(), ids=STOCHASTIC)
@pytest.mark.parametrize("domain", DOMAINS.values(), ids=DOMAINS)
def test_the_stochastic_solver(domain, keys, monkeypatch):
    plain, checked = run_both_ways(scenario_on(domain, keys), monkeypatch)
    assert plain.steps > 0
    assert_alike(checked, plain)
    np.testing.assert_array_equal(checked.I, plain.I)
