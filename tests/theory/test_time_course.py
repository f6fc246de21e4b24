"""The well-mixed solution."""

import numpy as np
from scipy.integrate import solve_ivp

import rdsim
from rdsim.model.system import bind
from rdsim.theory.numerics.time_course import time_course


def course(equations, start, times):
    return time_course(bind(rdsim.Model(equations=equations), {}, {}), np.array(start, float), times)


def test_robertsons_stiff_reactions_against_scipy():
    def rates(t, u):
        a, b, c = u
        return [-0.04 * a + 1e4 * b * c, 0.04 * a - 1e4 * b * c - 3e7 * b * b, 3e7 * b * b]

    equations = {"a": "-0.04 a + 1e4 b c", "b": "0.04 a - 1e4 b c - 3e7 b²", "c": "3e7 b²"}
    times, start = np.r_[0, np.geomspace(1e-3, 1e5, 50)], [1, 1e-9, 0]
    exact = solve_ivp(rates, (0, 1e5), start, "Radau", times, rtol=1e-9, atol=1e-16).y
    np.testing.assert_allclose(course(equations, start, times), exact, rtol=1e-4)


def test_it_ends_where_the_solution_does():
    times = np.linspace(0, 2, 20)
    np.testing.assert_allclose(course({"u": "u²"}, [1], times)[0], 1 / (1 - times[times < 1]), rtol=1e-4)
