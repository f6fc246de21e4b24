"""Edges, drift and a D in t, in whole individuals."""

import numpy as np
import pytest
from support import assert_mean, many

import rdsim


@pytest.mark.slow
@pytest.mark.parametrize(("density", "runs"), [(15, 100), (1e5, 4)], ids=["events", "leaps"])
@pytest.mark.own_numerics
def test_the_mean_is_the_deterministic_run(density, runs):
    model = rdsim.Model(
        infected=["u"],
        equations={"u": "-0.1 u"},
        diffusion={"u": "1 + sin(2 t)/2"},
        advection={"u": ["0.8 cos(t)", "x/20"]},
    )
    edges = {"west": {"u": density}, "east": 0, "south": "periodic", "north": "periodic"}
    keys = {
        "domain": {"size": [6, 4], "spacing": 0.5, "edges": edges},
        "initial": {"u": f"{8 * density} (x > 3) (y > 3)"},
    }
    smooth = rdsim.run(rdsim.Scenario(model=model, time={"end": 2, "save_every": 1}, **keys))
    totals = many(runs, model, 2, frames=2, **keys).total_u[:, 1:]
    assert_mean(totals, smooth.total_u[1:].values, error=0.002 * smooth.total_u[1:].values, within=0.03)


def test_individuals_drift_round_a_ring():
    model = rdsim.Model(equations={"u": 0}, diffusion={"u": 0.5}, advection={"u": 1})
    keys = {"domain": {"size": 10, "spacing": 0.25, "edges": "periodic"}, "initial": {"u": "2e4 (x > 9)"}}
    result = rdsim.run(rdsim.Scenario(model=model, time={"end": 3}, **keys), stochastic=True)
    turn = (result.u[-1] * np.exp(2j * np.pi * result.x / 10)).sum() / result.u[-1].sum()
    assert (result.total_u == 2e4).all() and np.angle(turn.item()) * 10 / (2 * np.pi) == pytest.approx(2.5, abs=0.06)


@pytest.mark.parametrize(
    ("keys", "name"), [({"signed": ["u"]}, "signed: u"), ({"diffusion": {"u": "u"}}, "diffusion.u")]
)
def test_what_has_no_meaning_in_counts_is_refused_by_name(keys, name):
    with pytest.raises(rdsim.InputError, match=name):
        many(1, {"equations": {"u": "-u"}, **keys}, 1, size=3)


def test_a_flow_too_fast_for_the_cells_gets_a_notice():
    with pytest.warns(rdsim.Notice, match="drifts from cell to cell"):
        many(1, {"equations": {"u": 0}, "advection": {"u": 1}}, 1, size=3)


def test_leaped_jumps_keep_to_the_tolerance():
    keys = {"initial": {"u": "1e6 (x < 1)"}, "jumps": [{"compartment": "u", "rate": 1, "weight": "x > 5"}]}
    scenario = rdsim.Scenario(
        model={"equations": {"u": 0}}, domain={"size": 10, "spacing": 1}, time={"end": 4, "save_every": 4}, **keys
    )
    assert float(rdsim.run(scenario).u[-1, 0]) == pytest.approx(1e6 * np.exp(-4), rel=0.03)


def test_taking_hold_goes_by_r0_where_the_outbreak_starts():
    model = {"parameters": {"b": "where(x < 4, 3, 0.5)"}, "equations": {"u": "b u - u"}, "new_infections": {"u": "b u"}}
    assert many(2, model, 1, size=10, initial={"u": "x < 1"}).took_hold.infected_at_once == 5
