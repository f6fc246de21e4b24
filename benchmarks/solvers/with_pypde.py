"""py-pde: Euler or Runge–Kutta on Numba. The effort is the number of steps."""

from typing import Any

import numba
import numpy as np
import pde
from protocol import BETA, GAMMA, MU, OMEGA, RHO, A, Problem, Solve, serve

pde.config["backend.numba.multithreading"] = "always"
pde.config["backend.numba.multithreading_threshold"] = 200**2


class Rabies(pde.PDEBase):
    """The reactions are one compiled loop, which is faster than what py-pde makes of expressions."""

    def evolution_rate(self, state: Any, t: float = 0) -> Any:
        raise NotImplementedError("only the compiled form is used")

    def make_evolution_rate(self, state: Any, backend: Any) -> Any:
        laplace = state.grid.make_operator("laplace", bc={"derivative": 0}, backend=backend, dtype=state.dtype)

        @numba.njit(parallel=state.grid.num_cells > 200**2, fastmath=True)
        def react(u: np.ndarray, out: np.ndarray) -> None:
            for j in numba.prange(u.shape[1]):
                for i in range(u.shape[2]):
                    S, I, V = u[0, j, i], u[1, j, i], u[2, j, i]
                    infection = (1 - RHO) * BETA * S * I
                    out[0, j, i] += A + OMEGA * V - infection - (RHO + MU) * S
                    out[1, j, i] += infection - GAMMA * I
                    out[2, j, i] += RHO * S - (OMEGA + MU) * V

        as_rows = numba.njit((lambda u: u) if state.grid.dim == 2 else (lambda u: u[:, None, :]))

        def rate(u: np.ndarray, t: float = 0) -> np.ndarray:
            out = np.empty(u.shape)
            for c in range(3):
                laplace(u[c], out[c], args={"t": t})
            react(as_rows(u), as_rows(out))
            return out

        return rate


def prepare(problem: Problem, method: str, effort: float) -> Solve:
    grid = pde.CartesianGrid([(0, n * problem.spacing) for n in problem.land.shape], problem.land.shape)
    start, steps = pde.FieldCollection([pde.ScalarField(grid, values) for values in problem.start]), round(effort)
    solver = (pde.RungeKuttaSolver if method == "RK4" else pde.EulerSolver)(Rabies(), backend="numba")
    stepper = solver.make_stepper(start, problem.end / steps)
    stepper(start.copy(), 0.0, problem.end / steps)

    def solve() -> tuple[np.ndarray, int]:
        state = start.copy()
        stepper(state, 0.0, problem.end)
        return state[1].data, steps

    return solve


serve(prepare)
