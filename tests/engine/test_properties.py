"""Conservation, masks, a clean tail, and independence of the number of threads."""

import functools
from contextlib import closing

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import spsolve
from support import ROOT, simulate

import rdsim
from rdsim.engine.control.step_size import Controller
from rdsim.engine.diffusion import discretise
from rdsim.engine.machinery import threads
from rdsim.engine.machinery.reaction_kernel import Program, compile_reaction
from rdsim.engine.sbdf import Scheme
from rdsim.engine.stepper import Stepper
from rdsim.engine.time_loop import TimeLoop


def advance(start, land, D, growth=0.0, end=20.0, step=None):
    """Logistic growth and diffusion on bare arrays."""
    code = [("room", "-", "k1", "u0"), ("rate", "*", "k0", "u0"), ("f", "*", "rate", "room")]
    code += [("left", "-", "room", "u0"), ("slope", "*", "k0", "left")]
    reaction, jacobian = (
        functools.partial(compile_reaction, Program([], code, [result], [growth, 1], [], abrupt=False), land)
        for result in ("f", "slope")
    )
    controller = Controller(watched=[0], tolerance=4e-4, fixed_step=step, judged=1)
    diffusion = discretise([D], land, 1.0)
    with closing(
        Stepper(land.shape, diffusion, reaction(), jacobian, watched=[0], local_check=controller.local_check())
    ) as stepper:
        stepper.state[0] = start * land
        for _ in TimeLoop(stepper, controller).to(end):
            pass
        return stepper.state[0].copy()


@given(st.integers(0, 10**6), st.integers(1, 23), st.integers(2, 40))
def test_mass_is_conserved_with_any_mask_and_any_diffusion(seed, rows, columns):
    random = np.random.default_rng(seed)
    land = random.random((rows, columns)) < 0.8
    start, D = (
        random.random(land.shape) ** 8,
        10 ** random.uniform(-2, 2, land.shape) * (random.random(land.shape) < 0.95),
    )
    end = advance(start, land, D)
    assert end.sum() == pytest.approx(start[land].sum(), rel=1e-12, abs=0)
    assert end.min() >= -1e-13
    assert not end[~land].any()
    assert np.array_equal(end[land & (D == 0)], start[land & (D == 0)])


@pytest.mark.parametrize("step", [None, 0.1])
def test_masked_rectangle_equals_its_unmasked_twin(step):
    random = np.random.default_rng(0)
    start, D = random.random((30, 45)), random.uniform(0.1, 2, (30, 45))
    land, inner = np.zeros((30, 45), bool), np.s_[7:26, 3:32]
    land[inner] = True
    twin = advance(start[inner], land[inner], D[inner], growth=0.2, step=step)
    np.testing.assert_allclose(advance(start, land, D, growth=0.2, step=step)[inner], twin, rtol=1e-13)


def test_a_line_equals_a_strip_along_either_axis():
    start = np.exp(-np.arange(50.0) / 3)
    line = advance(start[None], np.ones((1, 50), bool), 1.0, growth=0.5)[0]
    np.testing.assert_allclose(advance(start[None], np.ones((5, 50), bool), 1.0, growth=0.5)[3], line, rtol=1e-11)
    np.testing.assert_allclose(advance(start[:, None], np.ones((50, 1), bool), 1.0, growth=0.5)[:, 0], line, rtol=1e-11)


def test_an_island_one_cell_away_stays_exactly_clean():
    land, start = np.ones((9, 21), bool), np.zeros((9, 21))
    land[:, 10], start[4, 9] = False, 1
    end = advance(start, land, 5.0, growth=1, end=1000)
    assert end[:, :10] == pytest.approx(1)
    assert not end[:, 10:].any()


def test_any_number_of_threads_gives_the_same_bits(monkeypatch):
    random = np.random.default_rng(2)
    land = random.random((61, 700)) < 0.9
    start, D = random.random(land.shape) ** 20, random.uniform(0, 3, land.shape)
    monkeypatch.setattr(threads, "CELLS_PER_THREAD", 1)
    ends = []
    for count in (1, 2, 3, 7):
        monkeypatch.setenv("NUMBA_NUM_THREADS", str(count))
        assert threads.thread_count(land) == count
        ends.append(advance(start, land, D, growth=0.5, end=2))
    assert all(np.array_equal(end, ends[0]) for end in ends)


@given(st.integers(0, 10**6), st.integers(1, 40), st.integers(1, 40))
@example(1, 19, 1100)
@example(2, 1, 600)
def test_a_step_solves_its_equation_as_scipy_does(seed, rows, columns):
    random = np.random.default_rng(seed)
    land = (random.random((rows, columns)) < 0.9) & (random.random((rows // 8 + 1, 1)) < 0.8).repeat(8, 0)[:rows]
    land[0, 0] = True
    start, Ds = random.random((3, rows, columns)) * land, [10 ** random.uniform(-2, 2, land.shape), 0.0, 3.0]

    def operator(D, axis):
        number, D = np.arange(land.size).reshape(land.shape).swapaxes(0, axis), (D * land).swapaxes(0, axis)
        g = 2 * D[1:] * D[:-1] / np.maximum(D[1:] + D[:-1], 1e-300)
        links = sparse.coo_array((g.ravel(), (number[1:].ravel(), number[:-1].ravel())), (land.size,) * 2)
        return -sparse.csgraph.laplacian(links + links.T).tocsc()

    expected = []
    for u, D in zip(start.reshape(3, -1), Ds, strict=True):
        Ly, Lx, one = operator(D, 0), operator(D, 1), sparse.eye_array(land.size, format="csc")
        expected.append(u + spsolve(one - 2 * Ly, spsolve(one - 2 * Lx, 2 * (Lx + Ly) @ u)))
    reaction = compile_reaction(Program([], [], ["k0"] * 3, [0.0], [], abrupt=False), land)
    no_check = Controller(watched=[], tolerance=4e-4, fixed_step=2.0, judged=3).local_check()
    with closing(
        Stepper(land.shape, discretise(Ds, land, 1.0), reaction, None, watched=[], local_check=no_check)
    ) as stepper:
        stepper.state[...] = start
        stepper.attempt(0.0, 2.0, Scheme(1))
        np.testing.assert_allclose(stepper.attempted.reshape(3, -1), expected, rtol=0, atol=1e-10)


def test_adaptive_steps_are_of_third_order_on_a_line():
    runs = [
        simulate({"u": "u"}, {"u": "2 + cos(pi*x)"}, end=4, spacing=1 / 8, diffusion={"u": 0.05}, time={"tolerance": t})
        for t in (1e-5, 1e-8)
    ]
    decay = 0.05 * (16 * np.sin(np.pi / 16)) ** 2
    errors = [abs(run.u[-1] / np.exp(4) - 2 - np.cos(np.pi * run.x) * np.exp(-4 * decay)).max() for run in runs]
    assert np.log(errors[0] / errors[1]) / np.log(runs[1].steps / runs[0].steps) == pytest.approx(3, abs=0.2)
    assert errors[1] < 1e-7


def test_a_failed_step_on_a_map_leaves_no_trace():
    region = {"region": ROOT / "scenarios/data/bali.geojson", "spacing": 1}
    keys = {"domain": region, "diffusion": {"u": 0.01}, "time": {"step": 1.9}, "output": {"arrival": {"level": 0.95}}}
    with pytest.warns(rdsim.Notice, match="retried shorter"):
        result = simulate({"u": "sqrt(1 - u)"}, {"u": 0}, end=1.9, **keys)
    assert result.u[-1].count() == result.u[0].count()
    assert float(result.u[-1].std()) < 1e-12
    assert result.arrival_time.count() == (result.u[-1] >= 0.95).sum()


def test_round_off_starts_no_outbreak_ahead_of_the_front():
    introduction = {"compartment": "I", "at": 0, "amount": 1000}
    result = simulate("rabies-siv", {}, end=50_000, size=6000, spacing=2, introductions=[introduction])
    assert result.I[-1].sel(x=4000, method="nearest") > 14_000
    assert 0 <= result.I[-1, -1] < 1e-6


def test_a_jump_in_diffusion_conserves_and_evens_out():
    keys = {"size": 20, "spacing": 0.25, "diffusion": {"u": "where(x < 10, 1, 100)"}, "time": {"save_every": 50}}
    result = simulate({"u": 0}, {"u": "exp(-(x - 4)^2)"}, end=1000, **keys)
    np.testing.assert_allclose(result.total_u, result.total_u[0], rtol=1e-12)
    np.testing.assert_allclose(result.u[-1], result.total_u[0] / 20, rtol=1e-6)


def test_the_total_counts_an_end_cell_in_full():
    start = np.array([6, 0, 0, 0, 0, 0])
    result = simulate({"u": 0}, {"u": start}, end=10, size=6, diffusion={"u": 1}, time={"save_every": 1})
    np.testing.assert_allclose(result.total_u, 6, rtol=1e-13)


@pytest.mark.parametrize("size", [101, [101, 101]])
def test_a_point_source_does_not_ring(size):
    start = np.zeros(size)
    start[(50,) * start.ndim] = 1000
    result = simulate({"u": 0}, {"u": start}, end=200, size=size, diffusion={"u": 1}, time={"save_every": 50})
    assert result.u.min() >= 0
    outward = result.u[1:].values.reshape(4, -1, 101)[:, 50 * (start.ndim - 1), 50:]
    assert (np.diff(outward) < 0).all()
    assert outward[0, 0] == pytest.approx(1000 / np.sqrt(4 * np.pi * 50) ** start.ndim, rel=0.005)


def test_a_tiny_seed_grows_accurately_beside_a_steady_peak():
    start = np.array([1, 1e-30])
    result = simulate({"u": "u*(1 - u)"}, {"u": start}, end=40, size=2, model={"infected": ["u"]})
    assert result.u[-1, 1] == pytest.approx(1e-30 * np.exp(40), rel=0.03)


def test_an_infection_that_dies_out_does_not_return_from_noise():
    model = {"infected": ["I"]}
    result = simulate({"S": 0, "I": "where(t < 60, -1, 1)*I"}, {"S": 1e6, "I": 1}, end=120, model=model)
    assert result.I[-1, 0] == pytest.approx(1, rel=0.03)


def test_a_uniform_run_stays_at_its_steady_state():
    result = rdsim.run("siv-line", parameters={"initial.I": 0, "output.dtype": "float64"})
    np.testing.assert_allclose(result.S, 18187.558638, rtol=1e-10)
    assert not result.I.any()
