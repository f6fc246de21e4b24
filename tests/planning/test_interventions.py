import csv
from pathlib import Path

import numpy as np
import pytest
from support import box, cli, cli_json, geojson, simulate

import rdsim

DEATH = rdsim.Model(parameters={"m": 0, "half": "m/2"}, equations={"u": "-2*half*u"})


def test_a_brief_intervention_is_not_stepped_over():
    result = simulate(DEATH, {"u": 1}, end=20, interventions=[{"start": 5, "end": 5.01, "set": {"m": 100}}])
    assert result.u[-1, 0] == pytest.approx(np.exp(-1), rel=1e-3)


def test_places_overlap_and_values_build_on_the_old_ones():
    interventions = [
        {"where": "x > 1", "set": {"m": "2*m"}},
        {"where": "x > 2", "start": 1, "set": {"m": "m + 1"}},
        {"where": "x > 3", "start": 1, "end": 1.5, "set": {"m": 0}},
    ]
    keys = {"parameters": {"m": "t"}, "interventions": interventions, "time": {"tolerance": 1e-6}}
    result = simulate(DEATH, {"u": 1}, end=2, size=4, **keys)
    np.testing.assert_allclose(-np.log(result.u[-1]), [2, 4, 5, 3.25], rtol=1e-5)


@pytest.mark.parametrize("time", [{}, {"step": 0.01}])
def test_changing_d_equals_two_chained_runs(time):
    keys = {"size": [8, 6], "spacing": 0.25, "time": {"save_every": 1, **time}}
    start = {"u": "exp(-x^2 - y^2)"}
    whole = simulate("fisher-kpp", start, end=2, interventions=[{"start": 1, "set": {"D": 3}}], **keys)
    first = simulate("fisher-kpp", start, end=1, **keys)
    second = simulate("fisher-kpp", {"u": first.u[-1]}, end=1, parameters={"D": 3}, **keys)
    np.testing.assert_allclose(whole.u[-1], second.u[-1], rtol=1e-9)


def test_campaigns_conserve_and_culls_remove():
    interventions = [
        {"time": [0, 1, 2], "move": {"from": "S", "to": "V", "fraction": 0.7}},
        {"time": 2.5, "where": "x < 2", "move": {"from": "V", "fraction": 0.5}},
    ]
    keys = {"size": 8, "diffusion": {"S": 1}, "interventions": interventions, "time": {"save_every": 1}}
    result = simulate({"S": 0, "V": 0}, {"S": "x", "V": 0}, end=3, **keys)
    np.testing.assert_allclose(result.total_S, 32 * 0.3 ** np.array([1, 2, 3, 3]), rtol=1e-13)
    np.testing.assert_allclose((result.total_S + result.total_V)[:3], 32, rtol=1e-14)
    np.testing.assert_allclose(result.V[3] / result.V[2], [0.5, 0.5, 1, 1, 1, 1, 1, 1])


@pytest.mark.parametrize("fraction", ["t/10", "m", "half*2"])
def test_a_fraction_is_that_of_the_campaign_s_own_time(fraction):
    model = rdsim.Model(parameters={"m": 0.2, "half": "m/2"}, equations={"u": 0})
    interventions = [{"start": 3, "set": {"m": 0.5}}, {"time": [2, 5], "move": {"from": "u", "fraction": fraction}}]
    assert simulate(model, {"u": 1}, end=6, interventions=interventions).u[-1, 0] == pytest.approx(0.8 * 0.5)


@pytest.mark.parametrize(
    ("intervention", "message"),
    [
        ({"set": {"Dd": 1}}, r"\.set.Dd: .*no such parameter"),
        ({"set": {"D": -1}, "start": 0.5}, r"\.set.D: D must be 0 or more"),
        ({"set": {"D": 1}, "start": 2, "end": 1}, r"\.end: this must come after"),
        ({"set": {"D": 1}, "where": "x < t"}, r"\.where: a place cannot move"),
        ({"set": {"D": 1}, "where": "u > 1"}, r"\.where: 'u' cannot be used"),
        ({"move": {"from": "u", "fraction": 70}, "time": 1}, r"\.move.fraction: .*write 70% as 0.7"),
        ({"move": {"from": "u", "fraction": 0.7}}, ": a `move` happens at once"),
        ({"move": {"from": "S", "fraction": 0.7}, "time": 1}, r"\.move.from: .*no compartment 'S'"),
    ],
)
def test_refusals(intervention, message):
    with pytest.raises(rdsim.InputError, match=rf"interventions\[1\]{message}"):
        simulate("fisher-kpp", {"u": 1}, end=1, interventions=[intervention])


@pytest.fixture
def districts():
    """Two districts whose coast is a little off the region's, and a corner that neither claims."""
    shapes = [box(110.01, 0.01, 110.5, 0.99)], [box(110.5, 0.5, 110.99, 0.99)], [box(120, 0, 121, 1)]
    geojson("d.geojson", *shapes, properties=[{"name": "=1+1"}, {"name": "Sintang"}, {"name": "Sintang"}])
    return {"region": geojson("r.geojson", [box(110, 0, 111, 1)]), "spacing": 1}


def test_a_place_from_a_file(districts):
    where = {"file": "d.geojson", "select": {"name": "Sintang"}, "buffer": -5}
    cull = {"time": 1, "where": where, "move": {"from": "u", "fraction": 1}}
    result = simulate({"u": 0}, {"u": 1}, end=1, domain=districts, interventions=[cull])
    assert result.total_u[0] - result.total_u[1] == pytest.approx((54.5 - 10) * (54.2 - 10), rel=0.03)


def test_zones_add_up_and_count_infections(districts, capsys):
    scenario = rdsim.Scenario(
        model="fox-rabies",
        domain=districts,
        introductions=[{"compartment": "I", "from": "S", "lonlat": [110.1, 0.8], "radius": 3, "amount": 5}],
        zones={"file": "d.geojson"},
        time={"end": 2, "save_every": 0.5},
    )
    with rdsim.run(scenario, output="out.nc") as result:
        assert result.zone.values.tolist() == ["=1+1", "Sintang", "(no zone)"]
        assert result.zone_area.sum() == pytest.approx(result.attrs["area"], rel=1e-14)
        assert result.zone_area.values / result.attrs["area"] == pytest.approx([0.5, 0.25, 0.25], abs=0.005)
        np.testing.assert_allclose(result.zone_total_I.sum("zone"), result.total_I, rtol=1e-12)
        # Healthy foxes stay put and only ever leave by infection.
        np.testing.assert_allclose(-result.zone_cumulative_I, result.zone_total_S - result.zone_total_S[0], atol=1e-8)
        # Its borders, at 55.7 and 55.3, cross the cells around 55.5.
        assert result.zone_arrival_time[1] == result.arrival_time.sel(x=slice(55, None), y=slice(55, None)).min()
    assert "Sintang" in cli(capsys, "zones out.nc -o zones.csv")[1]
    rows = list(csv.DictReader(Path("zones.csv").read_text("utf-8-sig").splitlines()))
    assert Path("zones.csv").read_bytes().startswith(b"\xef\xbb\xbfzone,")  # by which Excel knows UTF-8
    assert [row["zone"] for row in rows] == ["'=1+1", "Sintang", "(no zone)"]
    assert float(rows[1]["arrival_time"]) == cli_json(capsys, "zones out.nc")["zones"][1]["arrival_time"]
    assert cli(capsys, "plot out.nc -o page.svg")[0] == 0


def test_counting_infections_leaves_the_run_as_it_was():
    plain, counted = (
        rdsim.run("siv-line", parameters={"time.end": 2000, "output.cumulative": on}) for on in (False, True)
    )
    assert np.array_equal(plain.I, counted.I)
    removed = 0.0076 * plain.total_I.integrate("time")
    assert counted.cumulative_I[-1] == pytest.approx(float(plain.total_I[-1] - plain.total_I[0] + removed), rel=0.01)
