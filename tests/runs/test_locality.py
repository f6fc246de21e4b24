"""What must change nothing, in both solvers: an outbreak behind a wall, an event that does nothing, another frame."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import FAULTS, assert_mean, many, simulate

import rdsim
from rdsim.errors import gathered_notices
from rdsim.planning.plan import make_plan
from rdsim.results.recorder import MemoryRecorder
from rdsim.runs.live_run import simulate as carry_out

NUMBERS = FAULTS / "numbers"
END = 60


@pytest.fixture(autouse=True)
def without_notices():
    with gathered_notices():
        yield


@dataclass
class Outbreak:
    """A random model, with a large outbreak west of a wall at x = 4 and a later, small one to the east."""

    transitions: list
    diffusion: dict
    is_declared: bool  # whether the model says which compartments are infected
    people: float
    seeded: str
    amount: float
    time: float

    @classmethod
    def draw(cls, seed):
        random = np.random.default_rng(seed)
        recovery, onset, waning = 10 ** random.uniform([-1.3, -1, -2], [-0.6, 0, -1])
        contact = recovery * random.choice([0.5, 1.5, 2.5])
        season = random.choice(["1", "1", "(1 + 0.6*sin(t/3))", "(0.6 + exp(-t/20))"])
        is_latent = random.random() < 0.5
        flows = [
            ("S", "E" if is_latent else "I", f"{contact}*{season}*S*I/N"),
            ("E", "I", f"{onset}*E"),
            ("I", random.choice(["S", "R"]), f"{recovery}*I"),
            ("R", "S", f"{waning}*R"),
        ]
        if random.random() < 0.3:
            flows.append(("S", "R", "0.02*S*(I > 1e-3*N)"))
        mobile = random.choice(["", "I", "EI", "SEIR"])
        return cls(
            transitions=[{"from": source, "to": str(target), "rate": rate} for source, target, rate in flows],
            diffusion={name: 10 ** random.uniform(-2, -0.5) for name in mobile},
            is_declared=random.random() < 0.7,
            people=10 ** random.uniform(4, 6),
            seeded=str(random.choice(["E", "I"])),
            amount=round(10 ** random.uniform(1.5, 2)),
            time=random.uniform(0, END / 2),
        )

    def keys(self, *, west, is_flat=False, events=()):
        model = rdsim.Model(
            parameters={"N": self.people},
            transitions=self.transitions,
            diffusion=self.diffusion,
            infected=["E", "I"] if self.is_declared else [],
        )
        seed = {"compartment": self.seeded, "amount": self.amount, "time": self.time}
        return {
            "model": model,
            "size": [8, 3] if is_flat else 8,
            "initial": {"S": f"N*(1 - {west}*(x < 4))", "E": 0, "I": f"N*{west}*(x < 4)", "R": 0},
            "barriers": [{"line": [[4, -1], [4, 9]]} if is_flat else {"at": 4}],
            "introductions": [{**seed, "at": [5.5, 1.5] if is_flat else 5.5}],
            "interventions": [{"time": time, "move": {"from": "S", "fraction": 0}} for time in events],
        }


def east_of_wall(outbreak, time=None, **changes):
    """The final state, [compartment, cell]."""
    keys = outbreak.keys(**changes)
    result = simulate(keys.pop("model"), keys.pop("initial"), end=END, time=time, **keys)
    return np.array([result[name][-1].sel(x=slice(4, None)).values.ravel() for name in "SEIR"])


def error(state, truth):
    """The worst of any compartment, beside its own peak on this side."""
    scales = np.maximum(truth.max(axis=1), 1e-4 * truth[1:3].max())
    return (np.abs(state - truth).max(axis=1) / scales).max()


@pytest.mark.parametrize("seed", range(10))
def test_deterministic_run_is_as_accurate_beside_a_wall_with_empty_events_and_with_other_frames(seed):
    outbreak = Outbreak.draw(seed)
    random = np.random.default_rng(seed)
    is_flat = seed % 2 == 1
    truth = east_of_wall(outbreak, {"tolerance": 1e-7}, west=0, is_flat=is_flat)
    tolerance = {"tolerance": 1e-4}
    frames = {"save_every": END / random.integers(2, 40)}
    events = [outbreak.time + 10 ** random.uniform(-3, 0), *random.uniform(0, END, 3)]
    errors = {
        "alone": error(east_of_wall(outbreak, tolerance, west=0, is_flat=is_flat), truth),
        "beside": error(east_of_wall(outbreak, tolerance, west=0.3, is_flat=is_flat), truth),
        "events": error(east_of_wall(outbreak, tolerance, west=0.3, is_flat=is_flat, events=events), truth),
        "frames": error(east_of_wall(outbreak, tolerance | frames, west=0.3, is_flat=is_flat), truth),
    }
    # The tolerance is for a change by a factor e, and these outbreaks change by many.
    assert errors["alone"] < 2e-3
    assert max(errors.values()) < max(3 * errors["alone"], 5e-4), errors


@pytest.mark.parametrize("seed", range(4))
def test_stochastic_mean_is_the_same_beside_a_wall_with_empty_events_and_with_other_frames(seed):
    outbreak = replace(Outbreak.draw(100 + seed), people=1e7, is_declared=True)
    end = outbreak.time + 15

    def infected_east(frames=1, **changes):
        keys = outbreak.keys(**changes)
        domain = {"size": keys.pop("size"), "spacing": 1}
        time = {"end": end, "save_every": end / frames}
        plan = make_plan(rdsim.Scenario(domain=domain, time=time, stochastic=True, seed=seed, **keys))
        totals = []
        for run in range(80):
            recorder = MemoryRecorder(plan.header, len(plan.frames))
            carry_out(plan, recorder, None, run)
            last = recorder.dataset().isel(time=-1)
            totals.append(float(last.E[4:].sum() + last.I[4:].sum()))
        return totals

    keys = outbreak.keys(west=0)
    truth = simulate(keys.pop("model"), keys.pop("initial"), end=end, time={"tolerance": 1e-6}, **keys)
    expected = float(truth.total_E[-1] + truth.total_I[-1])
    assert_mean(infected_east(west=0.3), expected, within=0.2)
    assert_mean(infected_east(west=0.3, events=[outbreak.time + 0.01], frames=7), expected, within=0.2)


def test_first_step_after_an_introduction_beside_an_endemic_area():
    logistic = 2e5 / 3 / (1 + (2e5 / 3 / 50 - 1) * np.exp(-0.2 * 30))
    result = rdsim.run(NUMBERS / "first-step/s.toml")
    assert result.I.sel(time=150)[1] == pytest.approx(logistic, rel=1e-3)


def test_campaign_that_moves_nobody_just_after_an_introduction():
    logistic = 2e5 / 3 / (1 + (2e5 / 3 - 1) * np.exp(-0.2 * 30.01))
    result = rdsim.run(NUMBERS / "first-step/noop.toml")
    assert result.I.sel(time=150)[1] == pytest.approx(logistic, rel=2e-3)


def test_rabies_behind_a_wall_from_an_older_outbreak():
    def east(**parameters):
        return float(rdsim.run(NUMBERS / "first-step/siv.toml", parameters=parameters).I[-1, 100:].sum())

    alone = east(**{"introductions.1.time": 1e6, "time.tolerance": 1e-6})
    assert east() == pytest.approx(alone, rel=1.5e-3)


def test_small_counts_beside_large_ones_in_a_leap():
    result = rdsim.run(NUMBERS / "leap-small-beside-large/s.toml")
    assert_mean(result.I[-1, 1:], 1e6 / (1 + 49_999 * np.exp(-5)), within=0.1)


@pytest.mark.parametrize("is_stochastic", [False, True])
def test_rate_that_fades_and_is_off_in_the_starting_state(is_stochastic):
    result = rdsim.run(NUMBERS / "gated-time-rate/s.toml", stochastic=is_stochastic)
    assert result.total_V[-1] == pytest.approx(1e5 * (1 - np.exp(-0.9)), rel=0.011 if is_stochastic else 1e-3)


@pytest.mark.parametrize(
    ("rate", "end", "hazard"),
    [
        ("max(I - 5, 0)*0.06*exp(-t/3)*S", 3650, 0.9),
        ("where(I > 5, 0.3*exp(-t/3), 0)*S", 3650, 0.9),
        ("response*S", 3650, 0.9),
        ("(I > 5)*S*t/50", 10, 1.0),
        ("(I > 5)*S*0.1*(1 + cos(t*I/10))", 8, 0.1 * (8 + np.sin(8))),
        ("(V < 5e5)*1e-3*exp(t/3)*S", 300, np.log(2)),
    ],
)
def test_other_timed_rates_that_the_state_switches(rate, end, hazard):
    model = rdsim.Model(
        infected=["I"],
        equations={"I": 0},
        definitions={"response": "(I > 5)*0.3*exp(-t/3)"},
        transitions=[{"from": "S", "to": "V", "rate": rate}],
    )
    introductions = [{"compartment": "I", "at": 0.5, "amount": 10}]
    result = simulate(model, {"S": 1e6, "V": 0}, end=end, introductions=introductions, stochastic=True)
    # A leap may overshoot a threshold by the 5% that a count can change in it.
    assert result.V[-1, 0] == pytest.approx(1e6 * (1 - np.exp(-hazard)), rel=0.05 if "V <" in rate else 0.005)


def test_case_that_arrives_in_the_middle_of_a_long_leap():
    """A Yule process from a Poisson stream of cases, while slow births and deaths allow leaps of hundreds of days."""
    transitions = [
        {"to": "S", "rate": 1000},
        {"from": "S", "rate": "0.001*S"},
        {"to": "u", "rate": "0.1 + 0.5*u"},
    ]
    runs = many(1500, {"transitions": transitions}, 8, initial={"S": 1e6})
    assert_mean(runs.total_u[:, -1], 0.1 / 0.5 * (np.exp(4) - 1), within=0.35)


@pytest.mark.parametrize("infected", [["u"], []])
@pytest.mark.parametrize(
    ("rate", "exact"),
    [("-u", np.exp(-12)), ("cos(t)*u", np.exp(np.sin(12))), ("0.5*u", np.exp(6)), ("sin(t)*u", np.exp(1 - np.cos(12)))],
)
def test_small_value_beside_a_large_steady_one(rate, exact, infected):
    equations = {"u": f"(x > 1)*({rate})"}
    result = simulate(equations, {"u": "where(x < 1, 1e9, 1)"}, end=12, size=2, model={"infected": infected})
    assert result.u[-1, 1] == pytest.approx(exact, rel=5e-3)


def test_small_oscillation_through_zero_beside_a_large_steady_value():
    equations = {"u": "(x > 1)*v", "v": "-(x > 1)*u"}
    initial = {"u": "where(x < 1, 1e6, 1)", "v": "where(x < 1, 1e6, 0)"}
    result = simulate(equations, initial, end=10, size=2, model={"signed": ["u", "v"]})
    assert result.u[-1, 1] == pytest.approx(np.cos(10), abs=3e-3)


def test_small_patch_diffuses_as_accurately_far_from_a_large_one():
    """With no wall between them. The truth is SciPy's solution on the same cells."""
    x = np.arange(200) + 0.5
    start = 1e6 * (x < 20) + (np.abs(x - 150) < 1)
    result = simulate({"u": 0}, {"u": start}, end=3, size=200, diffusion={"u": "where(x < 100, 1e-6, 1)"})

    def spreading(_, u):
        return np.diff(np.diff(u), prepend=0, append=0)

    truth = solve_ivp(spreading, (0, 3), start[110:], rtol=1e-10, atol=1e-14).y[:, -1]
    np.testing.assert_allclose(result.u[-1, 110:], truth, atol=1e-3 * truth.max())


def test_threshold_that_a_front_crosses_cell_by_cell_does_not_hold_up_the_run():
    def steps(rate):
        keys = {"size": [24, 24], "diffusion": {"u": 1}, "model": {"infected": ["u"]}}
        return simulate({"u": rate}, {"u": "exp(-x^2 - y^2)"}, end=10, **keys).attrs["steps"]

    assert steps("u*(1 - u)*(u > 1e-6)") < 3 * steps("u*(1 - u)")


def laplacian(cells):
    neighbours = np.eye(cells, k=1) + np.eye(cells, k=-1)
    return neighbours - np.diag(neighbours.sum(axis=1))


@pytest.mark.parametrize("infected", [["I", "J"], []])
def test_new_strain_grows_as_accurately_in_the_cell_of_an_endemic_one(infected):
    equations = {"I": "0.01*I*(1 - I/1e3)", "J": "0.5*J"}
    result = simulate(equations, {"I": 1e3, "J": 1e-6}, end=30, model={"infected": infected})
    assert result.J[-1, 0] == pytest.approx(1e-6 * np.exp(15), rel=5e-3)


def test_outbreak_that_returns_from_a_deep_trough_beside_an_endemic_area():
    equations = {"I": "where(x < 2, I*(1 - I/1e3), -0.5*sin(2*pi*t/365)*I)"}
    keys = {"size": 4, "diffusion": {"I": 0.1}, "barriers": [{"at": 2}], "model": {"infected": ["I"]}}
    result = simulate(equations, {"I": "where(x < 2, 1e3, 1)"}, end=365, **keys)
    assert result.I[-1, -1] == pytest.approx(1, rel=2e-3)


def test_pulse_of_movement_beside_a_large_population():
    keys = {"size": 34, "diffusion": {"I": "100*exp(-((t - 3.3)/0.02)^2)"}, "barriers": [{"at": 30}]}
    result = simulate({"I": 0}, {"I": "where(x > 30, 1e6, x < 1)"}, end=10, **keys)
    assert result.I[-1, 0] == pytest.approx(expm(2 * np.sqrt(np.pi) * laplacian(30))[0, 0], rel=1e-3)


def test_threshold_beside_a_large_population():
    result = simulate({"I": "(x > 1)*I*(I < 5)"}, {"I": "where(x < 1, 1e6, 1)"}, end=1000, size=2)
    assert result.I[-1, 1] == pytest.approx(5, rel=5e-3)


def test_band_of_values_is_not_stepped_over():
    result = simulate({"I": "1 - 0.9*(I > 50)*(I < 55)"}, {"I": 1}, end=100)
    assert result.I[-1, 0] == pytest.approx(56, rel=1e-3)


@pytest.mark.parametrize("way", ["hops", "jumps"])
def test_those_who_arrive_from_a_quiet_crowd_multiply_from_when_they_do(way):
    model = {"transitions": [{"to": "u", "rate": "(x > 5)*u"}], "diffusion": {"u": 1e-3 * (way == "hops")}}
    jumps = [{"compartment": "u", "rate": 1e-3}] * (way == "jumps")
    runs = many(20, model, 10, size=6, initial={"u": "1e6*(x < 5)"}, jumps=jumps)
    movement = laplacian(6) if way == "hops" else 1 / 6 - np.eye(6)
    start = 1e6 * (np.arange(6) < 5)
    expected = expm(10 * (1e-3 * movement + np.diag(start == 0))) @ start
    assert_mean(runs.total_u[:, -1], expected.sum(), within=0.05)


@pytest.mark.parametrize(
    ("births", "growth"), [("0.25*(1 + 0.04*exp(-t/60))", 0.6), ("0.25*(0.985 + 0.045*(t/730)^2)", 0)]
)
def test_small_change_in_births_that_barely_outdo_deaths(births, growth):
    model = {"transitions": [{"to": "u", "rate": f"{births}*u"}, {"from": "u", "rate": "0.25*u"}]}
    runs = many(2, model, 730, initial={"u": 1e10})
    assert runs.total_u[:, -1].mean() == pytest.approx(1e10 * np.exp(growth), rel=5e-3)


def test_rare_arrivals_that_each_set_off_a_flood_are_still_leaped():
    model = rdsim.Model(
        transitions=[{"to": "I", "rate": "0.1*(I < 0.5)"}, {"from": "S", "to": "R", "rate": "S*I"}], infected=["I"]
    )
    result = simulate(model, {"S": 1e6, "I": 0, "R": 0}, end=10, size=400, stochastic=True)
    moved = 1 - np.exp(-1) - 0.1 * (np.exp(-1) - np.exp(-10)) / 0.9
    assert_mean(result.R[-1] / 1e6, moved, within=0.2)
    assert result.steps < 0.03 * result.total_R[-1]
