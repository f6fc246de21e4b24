"""R0 and the growth rate of a whole map, against exact values and the engine itself."""

import numpy as np
import pytest
from scipy.optimize import brentq
from support import fisher

import rdsim
from rdsim.planning.habitat import habitat_of

SIS = {"parameters": {"beta": 2, "gamma": 1, "D": 1}, "equations": {"u": "beta u (1 - u) - gamma u"}}


def line(length, model=None, edges=0, cells=400, **keys):
    model = model or fisher(**SIS, new_infections={"u": "beta u (1 - u)"})
    domain = {"size": length, "spacing": length / cells, "edges": edges}
    return rdsim.Scenario(model=model, domain=domain, time={"end": 1}, **keys)


@pytest.mark.parametrize("length", [3, 5])
def test_hostile_edges(length):
    found, loss = rdsim.analyze(line(length), threshold="D"), (np.pi / length) ** 2
    assert (found.growth_rate, found.r0) == pytest.approx((1 - loss, 2 / (1 + loss)), rel=1e-4)
    assert found.sensitivity == pytest.approx({"beta": 1, "gamma": -1 / (1 + loss), "D": -loss / (1 + loss)}, abs=1e-5)
    assert found.thresholds["D"] == pytest.approx(1 / loss, rel=1e-4)
    np.testing.assert_allclose(found.persistence, np.sin(np.pi * found.persistence.x / length), atol=1e-4)


@pytest.mark.parametrize(("v", "length"), [(1, 10), (3, 100)])
def test_a_river_washes_out_what_its_uniform_model_keeps(v, length):
    found = rdsim.analyze(line(length, fisher(advection={"u": v}), cells=8000))
    assert found.growth_rate == pytest.approx(1 - v**2 / 4 - (np.pi / length) ** 2, rel=1e-3)


def test_one_good_patch_beside_a_wall():
    found = rdsim.analyze(line(20, edges="wall", cells=2000, parameters={"beta": "3 (x < 1)"}))
    r0 = brentq(lambda r0: (k := (3 / r0 - 1) ** 0.5) * np.tan(k) - 1, 1, 2.9)
    assert found.r0 == pytest.approx(r0, rel=1e-4) and found.min_wave_speed is None


@pytest.mark.slow
def test_the_growth_of_a_trace_in_a_run_with_roaming_hosts_a_barrier_and_rough_land():
    model = rdsim.Model(
        infected=["E", "I"],
        parameters={"K": 1, "D": 1},
        equations={"S": "S (K - S) - 2 S I", "E": "2 S I - 2 E", "I": "2 E - 1.5 I"},
        diffusion={"S": 0.3, "I": "D"},
        new_infections={"E": "2 S I"},
    )
    scenario = rdsim.Scenario(
        model=model,
        parameters={"K": "2 random() (x < 4)", "D": "0.5 + y/3"},
        domain={"size": [6, 4], "spacing": 0.25, "edges": {"south": {"I": 0}, "east": {"S": 0.5}}},
        barriers=[{"line": [[1, -1], [3, 5]], "permeability": 0.5}],
        initial={"I": 1e-30, "S": 1},
        time={"end": 80, "tolerance": 1e-6},
        output={"dtype": "float64"},
    )
    with rdsim.errors.gathered_notices():
        result, found = rdsim.run(scenario), rdsim.analyze(scenario)
    assert np.log(result.total_I[-1] / result.total_I[-2]) / 0.8 == pytest.approx(found.growth_rate, abs=2e-5)
    shape = (result.E + result.I)[-1]
    np.testing.assert_allclose(found.persistence, shape / shape.max(), atol=2e-4)
    up, down = (rdsim.analyze(scenario, parameters={"K": f"{2 * k} random() (x < 4)"}).r0 for k in (1.01, 1 / 1.01))
    assert found.sensitivity["K"] == pytest.approx(np.log(up / down) / np.log(1.01**2), rel=1e-3)


def test_a_population_without_births_is_the_one_that_the_scenario_starts_with():
    model = rdsim.Model(
        infected=["I"], equations={"S": "-S I", "I": "S I - I"}, diffusion={"I": 1e-6}, new_infections={"I": "S I"}
    )
    assert rdsim.analyze(line(10, model, "wall", initial={"S": "0.5 + 2 (x > 8)"})).r0 == pytest.approx(2.5, rel=1e-4)
    seeded = rdsim.analyze(line(10, model, "wall", initial={"S": "2 - exp(-x^2)", "I": "exp(-x^2)"}))
    assert seeded.r0 == pytest.approx(2) and seeded.persistence is None


def test_no_sensitivity_is_given_for_a_border_on_a_grid():
    model = fisher(
        parameters={"a": 3.01},
        equations={"u": "2 (x < a) u - u"},
        diffusion={"u": 1},
        new_infections={"u": "2 (x < a) u"},
    )
    assert rdsim.analyze(line(10, model)).sensitivity == {"a": None}


def test_a_map_is_drawn_and_no_speed_agrees(tmp_path):
    rough = {"domain.spacing": 3, "R0": "0.8 + (lon - 114.4)/2"}
    found = rdsim.analyze("bali-rabies", parameters=rough)
    assert 1.3 < found.r0 < 1.45 and found.persistence.max("y").idxmax() > 100
    assert len(rdsim.plot(found, tmp_path / "map.png").axes) == 2


def test_an_island_that_outdoes_the_mainland_is_pointed_out():
    found = rdsim.analyze(
        line(10, edges="wall", cells=20, parameters={"beta": "1.5 + 2 (x > 9)"}, barriers=[{"at": 9}])
    )
    assert found.r0 == pytest.approx(3.5)
    assert "island of 2 cells" in found.notes[0] and "R0 is 1.5 and the growth rate is 0.5" in found.notes[0]


def test_a_river_so_long_that_its_eigenvector_underflows():
    model = fisher(**SIS, new_infections={"u": "beta u (1 - u)"}, advection={"u": 1})
    found, loss = rdsim.analyze(line(4000, model, cells=8000)), 8 * (1 - (1 - 0.25**2) ** 0.5)  # that of these cells
    assert (found.growth_rate, found.r0) == pytest.approx((1 - loss, 2 / (1 + loss)), rel=1e-5)
    assert found.sensitivity["gamma"] == pytest.approx(-1 / (1 + loss), abs=1e-4)


@pytest.mark.parametrize(
    ("initial", "r0"), [({"S": 3}, 3), ({"S": 0.99, "I": 0.01}, 1), ({"S": "0.5 + 2 (x > 8)"}, 2.5), ({}, 1)]
)
def test_a_start_far_from_the_models_own_population_comes_first(initial, r0):
    tables = {"diffusion": {"I": 1e-6}, "new_infections": {"I": "S I"}, "disease_free": {"S": 1}}
    model = rdsim.Model(infected=["I"], equations={"S": "-S I", "I": "S I - I"}, **tables)
    assert rdsim.analyze(line(10, model, "wall", initial=initial)).r0 == pytest.approx(r0, rel=1e-4)


@pytest.mark.parametrize("table", [{}, {"S": 8}])
def test_a_start_gives_the_total_that_vaccination_then_shares_out(table):
    equations = {"S": "V - 3 S - S I + I", "V": "3 S - V", "I": "S I - I"}
    model = rdsim.Model(infected=["I"], equations=equations, new_infections={"I": "S I"}, disease_free=table)
    assert rdsim.analyze(line(10, model, "wall", initial={"S": 8, "V": 0})).disease_free == pytest.approx(
        {"S": 2, "V": 6, "I": 0}
    )


@pytest.mark.parametrize(
    ("keys", "is_uniform"),
    [
        ({}, True),
        ({"parameters": {"K": "20 + x*y", "D": "0.1 + x"}, "barriers": [{"line": [[3, -1], [4, 9]]}]}, True),
        ({"parameters": {"K": "60*(x > 1)"}}, False),
        ({"parameters": {"K": "20 + x", "nu": "1e-4*(y > 2)"}}, False),
        ({"domain.edges": {"west": {"I": 0}}}, False),
    ],
    ids=["even", "uneven numbers", "empty land", "uneven rates", "hostile edge"],
)
def test_r0_needs_no_eigenproblem_only_where_even_infection_stays_even(keys, is_uniform):
    usual = {"model": "rabies-seiv", "domain": {"size": [8, 5], "spacing": 1}, "time": {"end": 1}}
    scenario = rdsim.Scenario(**usual, parameters={"K": "20 + x + y"})
    settings = {f"parameters.{name}": value for name, value in keys.get("parameters", {}).items()}
    landscape = habitat_of(scenario, settings | {k: v for k, v in keys.items() if k != "parameters"}).landscape
    assert (landscape.linearisation.uniform_r0 is not None) == is_uniform
    assert landscape.r0 == pytest.approx(1 / landscape.linearisation.reproduction().value, rel=1e-9)
    assert (landscape.r0 == pytest.approx(1.2, rel=1e-12)) == is_uniform
