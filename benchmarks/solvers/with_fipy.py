"""FiPy: implicit diffusion, with reactions extrapolated to the middle of each step. The effort is the steps."""

import fipy
import numpy as np
from protocol import Problem, Solve, serve


def prepare(problem: Problem, method: str, effort: float) -> Solve:
    steps = round(effort)
    mesh = fipy.Grid2D(problem.spacing, problem.spacing, *problem.land.shape[::-1])
    fields, sources = ([fipy.CellVariable(mesh, value=0.0) for _ in range(3)] for _ in range(2))
    # Crank–Nicolson with Adams–Bashforth is of second order, where FiPy's default is of first.
    equations = [fipy.TransientTerm() == fipy.DiffusionTerm(0.5) + fipy.ExplicitDiffusionTerm(0.5) + f for f in sources]

    def solve() -> tuple[np.ndarray, int]:
        for u, start in zip(fields, problem.start, strict=True):
            u.value = start.ravel()
        before = None
        for _ in range(steps):
            now = np.array(problem.reactions(*(u.value for u in fields)))
            rates, before = now if before is None else 1.5 * now - 0.5 * before, now
            for u, source, equation, rate in zip(fields, sources, equations, rates, strict=True):
                source.value = rate
                equation.solve(u, dt=problem.end / steps, solver=fipy.LinearCGSolver(tolerance=1e-9))
        return fields[1].value.reshape(problem.land.shape), steps

    return solve


serve(prepare)
