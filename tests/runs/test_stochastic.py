"""One run in whole individuals, as an ordinary result."""

import re

import numpy as np
import pytest
import rasterio
import xarray
from PIL import Image
from support import assert_mean, cli, cli_json, many, strips, write

import rdsim
from rdsim.errors import gathered_notices

DOGS = {
    "model": "rabies-seiv",
    "domain": {"size": [30, 20], "spacing": 0.5},
    "introductions": [{"compartment": "E", "amount": 60, "at": [8, 10], "radius": 3}],
    "time": {"end": 600, "save_every": 50},
}
CAMPAIGN = {"time": 310, "move": {"from": "S", "to": "V", "fraction": 0.3}}


def dogs(seed=1, **keys):
    return rdsim.run(rdsim.Scenario(**DOGS | keys), stochastic=True, seed=seed)


def test_counts_are_whole_and_a_seed_repeats_them():
    result = dogs()
    assert (result.S[0] == 60).all() and result.total_E[0] == 60
    assert ((result.I * 0.25) % 1 == 0).all()
    assert (result.E.sum(["x", "y"]) * 0.25 == result.total_E).all()
    assert (result.arrival_time <= result.time).where(result.I > 0, True).all()
    xarray.testing.assert_identical(result, rdsim.run(rdsim.Scenario(**DOGS, seed=1, stochastic=True)))
    assert not result.total_E.equals(dogs(2).total_E)


@pytest.mark.parametrize("K", [60, 1e6])
@pytest.mark.parametrize("policy", [CAMPAIGN, {"start": 310, "set": {"nu": "0.01*(1 + sin(t/20))", "D": 0}}])
def test_two_policies_agree_until_they_differ(policy, K):
    keys = {
        "parameters": {"K": K},
        "domain": {"size": [12, 12], "spacing": 0.5},
        "time": {"end": 350, "save_every": 50},
    }
    with gathered_notices():
        without, under = (dogs(interventions=entries, **keys)[[*"SEIV"]] for entries in ([], [policy]))
    xarray.testing.assert_equal(without.sel(time=slice(300)), under.sel(time=slice(300)))
    assert under.V[-1].sum() > 0


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"parameters": {"K": 1e6, "R0": "1.2 + 0.5*sin(t/50)"}}])
def test_a_resumed_run_is_the_same(more):
    changes = [CAMPAIGN, {"start": 100, "end": 330, "set": {"nu": 0.001}}]
    keys = {
        "interventions": changes,
        "jumps": [{"compartment": "E", "rate": 0.002}],
        "time": {"end": 400, "save_every": 50},
    }
    scenario = rdsim.Scenario(**DOGS | keys | more | {"domain": {"size": [12, 12], "spacing": 0.5}})

    def interrupt(share):
        if share > 0.77:
            raise KeyboardInterrupt

    with gathered_notices():
        rdsim.run(scenario, parameters={"time.end": 150}, output="out.nc").close()
        with pytest.raises(KeyboardInterrupt):
            rdsim.run(scenario, output="out.nc", resume=True, progress=interrupt)
        with pytest.raises(rdsim.InputError, match="another seed"):
            rdsim.run(scenario, seed=3, output="out.nc", resume=True)
        with rdsim.run(scenario, output="out.nc", resume=True) as resumed:
            xarray.testing.assert_equal(resumed, rdsim.run(scenario))


@pytest.mark.slow
def test_a_fraction_is_binomial_and_doses_are_exact():
    moves = [{"time": 1, "move": {"from": "S", "to": "V", "fraction": 0.3}}]
    moves += [{"time": 2, "move": {"from": "S", "to": "W", "amount": 7}}]
    seeds = [{"compartment": "u", "from": "S", "amount": 3, "at": 2, "radius": 2}]
    model = {"equations": dict.fromkeys("SVWu", 0)}
    result = many(2500, model, 3, 4, initial={"S": 10.75, "V": 0, "W": 0}, interventions=moves, introductions=seeds)
    vaccinated = result.total_V[:, -1].values
    assert_mean(vaccinated, 12, within=0.03)
    assert_mean((vaccinated - 12) ** 2, 40 * 0.3 * 0.7, within=0.13)
    assert (result.total_W[:, -1] == 7).all() and (result.total_u == 3).all()
    assert (result.total_S + result.total_V + result.total_W == 40).all()


def test_campaigns_from_a_table_reach_their_own_districts():
    write("c.csv", "name,day,doses\nA,1,100\nB,2,5000\n")
    table = {"table": "c.csv", "time": "day", "where": {"file": "d.geojson", "join": {"name": "name"}}}
    keys = {"domain": strips("A", "B", "C"), "zones": {"file": "d.geojson"}, "parameters": {"mu": 0, "omega": 0}}
    keys |= {"initial": {"S": 60, "V": 0}, "introductions": [], "time": {"end": 3}}
    with pytest.warns(rdsim.Notice, match="4,040 doses went unused"):
        result = dogs(interventions=[table | {"move": {"from": "S", "to": "V", "amount": "doses"}}], **keys)
    assert result.zone_total_V[-1].values.tolist() == [100, 960, 0]


@pytest.mark.parametrize(
    ("model", "error", "message"),
    [
        ({"equations": {"u": "-u"}, "units": {"compartments": "proportion"}}, rdsim.InputError, "in proportions"),
        (
            {"equations": {"u": "r*u"}, "parameters": {"r": -1}},
            rdsim.InputError,
            "equations.u: the rate r*u (birth of u) is negative",
        ),
        (
            {"equations": {"u": "u - w", "w": "-w"}},
            rdsim.InputError,
            "the rate w (death of u) is not 0 when there is no u",
        ),
        ({"equations": {"u": "u*cos(t)"}}, rdsim.RunError, "the rate u*cos(t) (birth of u) is negative"),
        ({"equations": {"u": "u^2"}}, rdsim.RunError, "grows without bound"),
        ({"equations": {"u": "u*sqrt(9 - u) + u"}}, rdsim.RunError, "is undefined"),
    ],
)
def test_what_has_no_meaning_in_counts_is_named(model, error, message):
    with pytest.raises(error, match=re.escape(message)):
        many(1, model, 1.9 if "cos" in str(model) else 20, initial={"u": 5})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"jumps": [{"compartment": "X", "rate": 1}]}, "jumps[1].compartment: rabies-seiv has no compartment 'X'"),
        ({"jumps": [{"compartment": "E", "rate": -1}]}, "jumps[1].rate: a rate must be"),
        ({"jumps": [{"compartment": "E", "rate": "I"}]}, "jumps[1].rate: 'I' cannot be used here"),
        ({"jumps": [{"compartment": "E", "rate": 1, "weight": 0}]}, "jumps[1].weight: a weight must be"),
        ({"jumps": [{"compartment": "E", "rate": 1}], "stochastic": False}, "stochastic: [[jumps]]"),
        ({"seed": -1}, "seed: must be a whole number from 0"),
    ],
)
def test_bad_scenarios(keys, message):
    with pytest.raises(rdsim.InputError, match=re.escape(message)):
        rdsim.run(rdsim.Scenario(**DOGS | keys))


def test_a_parameter_called_seed_keeps_its_name():
    model = rdsim.Model(parameters={"seed": 1}, equations={"u": "seed"})
    keys = {"domain": {"size": 1, "spacing": 1}, "time": {"end": 1}, "initial": {"u": 0}}
    assert rdsim.run(rdsim.Scenario(model=model, **keys), parameters={"seed": 3}).total_u[-1] == pytest.approx(3)
    assert rdsim.run(rdsim.Scenario(**DOGS, stochastic=True), parameters={"seed": 3, "time.end": 1}).seed == 3


def test_the_speed_is_that_of_the_farthest_case():
    result = dogs(domain={"size": [60, 20], "spacing": 1}, time={"end": 1500}, parameters={"R0": 1.5})
    front = rdsim.front_speed(result)
    first = result.arrival_time.min("y").sel(x=slice(20, None)).dropna("x")
    assert front.raw_speed == pytest.approx(np.polyfit(first, first.x, 1)[0], rel=0.15)
    assert front.measured_speed is None and front.raw_speed < front.analytic_speed


@pytest.mark.slow
def test_every_command_takes_it(capsys):
    line = "run bali-rabies --stochastic --seed 4 --set domain.spacing=1 --set time.end=800 --set time.save_every=200"
    report = cli_json(capsys, f"{line} --set introductions.1.amount=80 --set introductions.1.radius=3 -o r.nc")
    assert report["seed"] == 4 and report["final_totals"]["E"] % 1 == 0
    for command in ("plot -o p.png", "animate -o m.gif", "speed --plot s.png", "export -o a.tif"):
        assert cli(capsys, command, "r.nc")[0] == 0
    for name in ("p.png", "s.png", "m.gif"):
        with Image.open(name) as picture:
            assert len(picture.convert("RGB").getcolors(1 << 24)) > 50, name
    with Image.open("m.gif") as movie:
        assert movie.n_frames >= 5
    speed = cli_json(capsys, "speed r.nc")
    assert speed["measured_speed"] is None and "ragged" in " ".join(speed["notes"])
    assert 0 < speed["raw_speed"] < speed["analytic_speed"]
    with rdsim.open_result("r.nc") as result:
        with rasterio.open("a.tif") as exported:
            np.testing.assert_allclose(exported.read(1)[::-1], result.arrival_time, rtol=1e-6)
        assert result.arrival_time.count() > 10
        snapshot = rdsim.plot(result).axes[0]
        assert len(snapshot.collections[0].get_offsets()) == (result.I[1] > 0).sum() > 0
