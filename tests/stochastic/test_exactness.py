"""The stochastic solver against exact results, the deterministic run, and a plain program of Gillespie's method."""

import numba
import numpy as np
import pytest
from scipy import integrate, linalg, stats
from support import assert_mean, box, geojson, many

import rdsim
from rdsim.errors import gathered_notices
from rdsim.planning.plan import make_plan
from rdsim.runs.live_run import simulate

FIVE_IN_THE_MIDDLE = {"size": [21, 21], "introductions": [{"compartment": "E", "amount": 5, "at": [10.5, 10.5]}]}


def is_over(result):
    return result.extinction_time.notnull()


@pytest.mark.slow
def test_births_and_deaths_die_out_as_kendall_found():
    b, d, times = 1.0, 0.7, np.array([0.5, 2, 5])
    result = many(12_000, {"equations": {"u": f"{b}*u - {d}*u"}}, 5, initial={"u": 1})
    decay = np.exp(-(b - d) * times)
    assert_mean(result.extinction_time.values[:, None] <= times, d * (1 - decay) / (b - d * decay), within=0.07)
    assert_mean(is_over(result), (d * (1 - decay) / (b - d * decay))[-1], within=0.03)


def test_one_incubating_dog_among_very_many_dies_out_as_a_branching_process_does():
    # With time on its side, and K so large that the births of healthy dogs must be leaped.
    result = many(3000, "rabies-seiv", 800, parameters={"K": 1e7}, initial={"E": 1})
    assert_mean(is_over(result), 0.83666, within=0.035)
    assert (result.took_hold[~is_over(result)] == 1).mean() > 0.9


@pytest.mark.slow
@pytest.mark.own_numerics
def test_rabies_on_a_small_square_gives_the_reference_values():
    """After a year, and after another that begins with a campaign."""
    campaign = {"time": 365, "move": {"from": "S", "to": "V", "fraction": 0.3}}
    result = many(12_000, "rabies-seiv", 730, frames=2, interventions=[campaign], **FIVE_IN_THE_MIDDLE)
    for end, mean, deviation, extinct in (
        (365, (266.9, 1.4), 344, (0.417, 0.002)),
        (730, (409, 3), 530, (0.664, 0.003)),
    ):
        cases = result.cumulative_E.sel(time=end)
        assert_mean(cases, *mean, within=0.06)
        assert_mean(result.extinction_time <= end, *extinct, within=0.05)
        assert cases.std() == pytest.approx(deviation, rel=0.04)


@numba.njit
def gillespie(runs, K, nu, end):
    """Rabies on a line of three cells, with quick healthy lives. Gives [run, (S, V, cases, over)]."""
    np.random.seed(0)  # noqa: NPY002 (Numba's own generator)
    mu, omega, sigma, gamma, hop, found = 0.05, 0.1, 0.5, 1.0, 0.4, np.empty((runs, 4))
    beta = 3 * (gamma + mu) * (sigma + mu) / sigma
    sources, targets = [-1, 0, 0, 0, 1, 1, 2, 3, 3, 2, 2], [0, 1, 3, -1, 2, -1, -1, 0, -1, 2, 2]
    for run in range(runs):
        u, rates, t, cases = np.zeros((3, 4)), np.zeros(33), 0.0, 0
        u[:, 0], u[0, 1] = K, 2
        while True:
            for c in range(3):
                S, E, I, V = u[c]
                own = (mu * K, beta * S * I / K, nu * S, mu * S, sigma * E, mu * E, (gamma + mu) * I, omega * V, mu * V)
                for k, rate in enumerate(own + (hop * I * (c > 0), hop * I * (c < 2))):  # noqa: RUF005
                    rates[11 * c + k] = rate
            t += np.random.exponential(1 / rates.sum())  # noqa: NPY002
            if t > end:
                break
            c, k = divmod(np.searchsorted(np.cumsum(rates), np.random.random() * rates.sum()), 11)  # noqa: NPY002
            cases += k == 1
            if sources[k] >= 0:
                u[c, sources[k]] -= 1
            if targets[k] >= 0:
                u[c - (k == 9) + (k == 10), targets[k]] += 1
        found[run] = u[:, 0].sum(), u[:, 3].sum(), 1.0 * cases, 1.0 * (u[:, 1:3].sum() == 0)
    return found


@pytest.mark.slow
@pytest.mark.own_numerics
def test_sleeping_cells_agree_with_a_plain_gillespie():
    rates = {"K": 12, "R0": 3, "incubation": 2, "infectious": 1, "mu": 0.05, "omega": 0.1, "nu": 0.08, "D": 0.4}
    result = many(8000, "rabies-seiv", 20, 3, frames=2, parameters=rates, initial={"S": 12, "V": 0, "E": "2*(x < 1)"})
    ours = np.column_stack([result.total_S[:, -1], result.total_V[:, -1], result.cumulative_E[:, -1], is_over(result)])
    truth = gillespie(20_000, 12.0, 0.08, 20.0)
    assert_mean(ours, truth.mean(axis=0), truth.std(axis=0) / np.sqrt(len(truth)), within=0.05)
    assert min(stats.ks_2samp(ours[:, n], truth[:, n]).pvalue for n in range(3)) > 1e-3


class LastFrames(list):
    needs_zones = False

    def observe(self, look):
        self.last = look.frame().copy()

    def finish(self, arrival, findings):
        self.append(self.last)


@pytest.mark.parametrize("density", [4, 300, 1e6], ids=["single events", "both", "leaps"])
def test_the_mean_of_a_linear_model_is_the_deterministic_run_on_a_map_with_a_barrier(density):
    coast = [[0, 0], [0.06, 0], [0.06, 0.02], [0.035, 0.02], [0.035, 0.045], [0, 0.045], [0, 0]]
    rates = dict(zip("abcdDP", np.random.default_rng(int(density)).uniform(0.3, 1, 6), strict=True))
    equations = {"u": "b*u - (a + d)*u + 0.3*w", "w": f"c*{density} + a*u - w"}
    model = rdsim.Model(parameters=rates, equations=equations, diffusion={"u": "D*(1 + x/3)", "w": "D/2"})
    keys = {"model": model, "initial": {"u": f"{density}*(1 + 4*(x < 2))", "w": 0}, "output": {"dtype": "float64"}}
    keys |= {"domain": {"region": geojson("land.geojson", [coast]), "spacing": 0.8}}
    keys["barriers"] = [{"line": [[2.5, -1], [2.2, 9]], "permeability": rates["P"] / 5}]
    keys["interventions"] = [{"time": 0.7, "where": "y > 2", "move": {"from": "u", "to": "w", "fraction": 0.4}}]
    with gathered_notices():
        truth, *wrong = (
            rdsim.run(rdsim.Scenario(**keys | left_out, time={"end": 1.5, "tolerance": 1e-7})).isel(time=-1)
            for left_out in ({}, {"barriers": []}, {"interventions": []})
        )
        plan, frames = (
            make_plan(rdsim.Scenario(**keys, time={"end": 1.5, "save_every": 1.5}, stochastic=True)),
            LastFrames(),
        )
    for run in range(400 if density < 10 else 60):
        simulate(plan, frames, None, run)
    land, ours = truth.u.notnull().values, np.array(frames)[:, :2]
    assert not ours[..., ~land].any()
    expected = np.array([truth.u.values[land], truth.w.values[land]])
    assert_mean(ours[..., land], expected, 5e-4 * expected)
    assert_mean(ours[..., land].sum(axis=2), expected.sum(axis=1), 2e-4 * expected.sum(axis=1), within=0.05)
    for other in wrong:  # The runs are enough to show a barrier or a campaign that was left out.
        with pytest.raises(AssertionError):
            assert_mean(ours[..., land], [other.u.values[land], other.w.values[land]], 5e-4 * expected)


@pytest.mark.slow
@pytest.mark.parametrize("start", [3000, 1e9])
def test_leaps_keep_the_variance(start):
    result = many(4000, {"equations": {"u": "2*u - 2.5*u"}}, 2, initial={"u": start})
    growth, left = np.exp(-1), result.total_u[:, -1].values
    assert_mean(left, start * growth, 2e-4 * start * growth)
    assert_mean((left - left.mean()) ** 2, start * 4.5 / 0.5 * growth * (1 - growth), within=0.1)


def test_a_run_tends_to_the_deterministic_one_at_a_cost_that_stops_growing():
    errors, steps = [], []
    for K in (1e4, 1e7, 1e13):
        keys = {"model": "rabies-seiv", "parameters": {"K": K, "R0": 2}, "initial": {"E": f"{K}*0.05*(x < 3)"}}
        scenario = rdsim.Scenario(**keys, domain={"size": 30, "spacing": 0.5}, time={"end": 300, "save_every": 100})
        truth, run = rdsim.run(scenario, parameters={"time.tolerance": 1e-6}), rdsim.run(scenario, stochastic=True)
        errors.append(float(abs(run.E - truth.E)[-1].max() / truth.E[-1].max()))
        steps.append(run.attrs["steps"])
    assert errors[0] > 4 * errors[1] and errors[2] < 2e-3
    assert steps[2] < 2 * steps[1]


def test_a_long_sleep_is_one_exact_draw():
    Q, births = np.array([[-3.1, 3, 0], [0.5, -0.7, 0.2], [0, 0.01, -0.02]]), np.array([4.0, 0, 0])
    equations = {"A": "4 - 3.1*A + 0.5*B", "B": "3*A - 0.7*B + 0.01*C", "C": "0.2*B - 0.02*C", "u": "-u"}
    result = many(3000, {"equations": equations}, 20, initial={"A": 50, "B": 0, "C": 20})
    P = linalg.expm(20 * Q)
    born = births @ np.linalg.solve(Q, P - np.eye(3))
    found = np.column_stack([result[f"total_{name}"][:, -1] for name in "ABC"])
    assert_mean(found, [50, 0, 20] @ P + born, within=0.05)
    assert_mean((found - found.mean(axis=0)) ** 2, [50, 0, 20] @ (P * (1 - P)) + born, within=0.15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "hazard", ["0.3*(1 + sin(7*t))", "20*exp(-((t - 1.3)/0.02)^2)", "(mod(t, 1) < 0.25)", "30*exp(-40*t)"]
)
def test_rates_follow_time(hazard):
    t = np.linspace(0, 3, 300_001)[1:]
    exposure = integrate.trapezoid(eval(hazard.replace("^", "**"), {**vars(np), "t": t}) * 1.0, t)
    result = many(6, {"equations": {"u": f"-{hazard}*u"}}, 3, initial={"u": 1e9})
    assert result.total_u[:, -1].mean() == pytest.approx(1e9 * np.exp(-exposure), rel=2e-3)
    few = many(100, {"equations": {"u": f"-{hazard}*u"}}, 3, initial={"u": 150})
    assert_mean(few.total_u[:, -1], 150 * np.exp(-exposure), within=0.05)


@pytest.mark.parametrize("count", [300, 1e8])
@pytest.mark.parametrize(("distance", "weight"), [(None, 1), (3, "1 + x"), (0.004, "x > 9")])
def test_jumps_land_by_weight_and_distance_across_the_sea(count, distance, weight):
    islands = geojson("two.geojson", [box(0, 0, 0.036, 0.027)], [box(0.072, 0, 0.108, 0.027)])
    jump = {
        "compartment": "u",
        "rate": "x < 1 and y < 1",
        "weight": weight,
        **({"distance": distance} if distance else {}),
    }
    keys = {"domain": {"region": islands, "spacing": 1}, "time": {"end": 30, "save_every": 30}, "jumps": [jump]}
    with gathered_notices():
        model = rdsim.Model(equations={"u": 0}, infected=["u"])
        plan, frames = (
            make_plan(rdsim.Scenario(model=model, initial={"u": f"{count}*(x < 1 and y < 1)"}, **keys)),
            LastFrames(),
        )
    for run in range(runs := 60 if count < 1e3 else 1):
        simulate(plan, frames, None, run)
    x, y = plan.grid.centres()
    with np.errstate(divide="ignore"):  # Those who land at home jump again.
        appeal = (np.log(1.0 * eval(str(weight))) - np.hypot(x - 0.5, y - 0.5) / (distance or np.inf))[1:]
    shares, landed = np.exp(appeal - appeal.max()), np.sum(frames, axis=0)[0][plan.grid.land][1:]
    expected = runs * count * shares / shares.sum()
    assert landed.sum() == runs * count
    np.testing.assert_array_less(abs(landed - expected), 4.5 * np.sqrt(expected) + 0.01)
