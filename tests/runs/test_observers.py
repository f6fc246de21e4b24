"""Observers pay only for what they ask, and a run that is over stops."""

import numpy as np
import pytest
from support import assert_mean, many

import rdsim
from rdsim.planning.plan import make_plan
from rdsim.runs.live_run import LiveRun, simulate
from rdsim.runs.solvers.stochastic import StochasticSolver

pytestmark = pytest.mark.filterwarnings("ignore::rdsim.Notice")

INFECTION = [1, 2, 4]  # E, I, and the count of infections


def dying_outbreak(**keys):
    usual = {
        "model": "rabies-seiv",
        "stochastic": True,
        "parameters": {"R0": 0.5},
        "domain": {"size": [8, 8], "spacing": 1},
        "time": {"end": 2000, "save_every": 50},
        "introductions": [{"compartment": "E", "at": [4, 4], "amount": 6}],
    }
    return make_plan(rdsim.Scenario(**usual | keys))


class Cases(list):
    """Follows infection alone, for as long as there can be any."""

    needs_zones = False

    def observe(self, look):
        self.append([look.time, *look.totals(INFECTION)])
        if look.is_final(INFECTION):
            look.stop()

    def finish(self, arrival, findings):
        self.ended = findings["extinction_time"]


def test_counts_draw_no_sleeping_cell_and_the_run_stops_at_the_first_frame_after_the_last_case(monkeypatch):
    drawn, catch_up = [], StochasticSolver._catch_up
    monkeypatch.setattr(StochasticSolver, "_catch_up", lambda *given: (drawn.append(len(given[1])), catch_up(*given)))
    plan, sizes = dying_outbreak(), []
    for number in range(300):
        simulate(plan, cases := Cases(), number=number)
        assert cases[-1][0] - 50 < cases.ended <= cases[-1][0] < 2000
        sizes.append(cases[-1][3])
    assert max(drawn) < 64
    assert_mean(sizes, 6 * 0.5 / (1 - 0.5), 0.3)  # A branching process, less a little for the dogs that are used up.


@pytest.mark.parametrize(
    "keys",
    [
        {"introductions": [{"compartment": "E", "at": [4, 4], "amount": 1, "time": 1500}]},
        {"interventions": [{"time": 1500, "move": {"from": "S", "to": "E", "amount": 1}}]},
        {"domain": {"size": [8, 8], "spacing": 1, "edges": {"west": {"I": 1e-9}}}},
    ],
    ids=["introduction", "campaign", "edge"],
)
def test_it_is_not_over_while_infection_can_still_come(keys):
    simulate(dying_outbreak(**keys), cases := Cases())
    assert cases[-1][0] > 1500


def test_it_is_not_over_if_a_later_regime_brings_infection():
    model = rdsim.Model(parameters={"spill": 0}, infected=["u"], equations={"u": "spill - u"})
    later = [{"start": 8, "set": {"spill": 50}}]
    result = many(20, model, 10, frames=10, initial={"u": 1}, interventions=later)
    assert_mean(result.total_u[:, -1], 50 * (1 - np.exp(-2)))


def test_an_ensemble_stops_a_run_whose_totals_are_final_and_keeps_them_to_the_end(monkeypatch):
    model = rdsim.Model(infected=["I"], equations={"S": "-0.02*S*I", "I": "0.02*S*I - I", "R": "I"})
    keys = {"frames": 50, "initial": {"S": 100, "I": 2, "R": 0}}
    keys["interventions"] = [{"time": 40, "move": {"from": "S", "to": "R", "fraction": 0.5}}]
    stopped = []
    with monkeypatch.context() as patch:
        patch.setattr(LiveRun, "stop", lambda run: None)
        unstopped = many(30, model, 100, **keys)
    stop = LiveRun.stop
    monkeypatch.setattr(LiveRun, "stop", lambda run: (stopped.append(run.time), stop(run)))
    assert many(30, model, 100, **keys).identical(unstopped)
    assert stopped == [40] * 30


def test_healthy_animals_that_only_later_begin_to_move_do_not_sleep_through_it():
    model = rdsim.Model(infected=["I"], equations={"S": "0", "I": "-I"}, diffusion={"S": "5*(t > 1)"})
    keys = {"domain": {"size": 2, "spacing": 1}, "time": {"end": 5}, "initial": {"S": "1000*(x < 1)"}}
    result = rdsim.run(rdsim.Scenario(model=model, **keys), stochastic=True)
    assert result.S.sel(time=1).values.tolist() == [1000, 0]
    assert result.S[-1].values == pytest.approx([500, 500], abs=70)


@pytest.mark.parametrize("stochastic", [False, True])
def test_a_run_goes_back_to_a_snapshot_in_place(stochastic):
    spell = [{"start": 100, "end": 300, "set": {"D": 1, "nu": 0.01}}]
    run = LiveRun(dying_outbreak(stochastic=stochastic, parameters={"R0": 2}, interventions=spell))

    def frame_at(time):
        list(run.advance(time, lambda look: look.totals()))
        return run.frame().copy()

    frame_at(120)
    snapshot = run.snapshot()
    future = frame_at(400)
    for _ in range(2):
        run.restore(snapshot)
        assert run.time == 120
        np.testing.assert_array_equal(frame_at(400), future)
    run.restore(snapshot, seed=1)
    assert np.array_equal(frame_at(400), future) != stochastic
