"""Devito: Euler's or Heun's explicit method, in generated C with OpenMP. The effort is the number of steps."""

from typing import Any

import devito
import numpy as np
from protocol import Problem, Solve, serve

devito.configuration["log-level"] = "ERROR"


def prepare(problem: Problem, method: str, effort: float) -> Solve:
    shape, steps = problem.land.shape, round(effort)
    grid = devito.Grid(shape, tuple(problem.spacing * (n - 1) for n in shape), dtype=np.float64)
    dt, now = grid.stepping_dim.spacing, grid.stepping_dim
    land = devito.Function(name="land", grid=grid, space_order=2)
    land.data[...] = problem.land

    def fields(letter: str) -> list[Any]:
        return [devito.TimeFunction(name=f"{letter}{c}", grid=grid, space_order=2) for c in range(len(problem.start))]

    def mirrors(state: list[Any]) -> list[Any]:
        """The faster way to zero flux where there is no coast: copy the edge into the halo."""

        def at(axis: Any, index: int) -> tuple[Any, ...]:
            return now, *(index if other is axis else other for other in grid.dimensions)

        return [
            devito.Eq(u[at(axis, outside)], u[at(axis, edge)])
            for axis, size in zip(grid.dimensions, shape, strict=True)
            for outside, edge in ((-1, 0), (size, size - 1))
            for u in state
            if problem.land.all()
        ]

    def stepped(state: list[Any]) -> list[Any]:
        terms = zip(state, problem.diffusivities, problem.reactions(*state), strict=True)
        if problem.land.all():
            return [u + dt * (D * u.laplace + f) for u, D, f in terms]
        sides = [{axis: axis + way * axis.spacing} for axis in grid.dimensions for way in (-1, 1)]
        return [
            u + dt * land * (D / problem.spacing**2 * sum(land.subs(side) * (u.subs(side) - u) for side in sides) + f)
            for u, D, f in terms
        ]

    state = fields("u")
    equations, new = mirrors(state), stepped(state)
    if method == "Heun":
        trial = fields("w")
        equations += [*map(devito.Eq, trial, new), *mirrors(trial)]
        new = [(u + further) / 2 for u, further in zip(state, stepped(trial), strict=True)]
    equations += [devito.Eq(u.forward, value) for u, value in zip(state, new, strict=True)]
    # A line is too little work to share between threads.
    language = "openmp" if problem.land.size > 10_000 else "C"
    # By default each row goes to whichever thread is free, so rows keep changing caches, which doubles the time.
    options = ("advanced", {"par-dynamic-work": 10**6})
    operator = devito.Operator(equations, subs=grid.spacing_map, language=language, opt=options)
    operator.apply(time_M=1, dt=0.0)

    def solve() -> tuple[np.ndarray, int]:
        for u, start in zip(state, problem.start, strict=True):
            u.data[0] = start
        operator.apply(time_M=steps - 1, dt=problem.end / steps)
        return np.array(state[problem.infected].data[steps % 2]), steps

    return solve


serve(prepare)
