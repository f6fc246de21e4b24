"""rdsim, through `rdsim.run`, planning and all. The tolerance is its default divided by the effort."""

import numpy as np
from protocol import Problem, Solve, serve

import rdsim


def prepare(problem: Problem, method: str, effort: float) -> Solve:
    default = rdsim.run(problem.scenario, parameters={"time.end": 1e-3}).attrs["tolerance"]
    settings = {"time.tolerance": min(default / effort, 0.1)}

    def solve() -> tuple[np.ndarray, int]:
        result = rdsim.run(problem.scenario, parameters=settings)
        return result["I"][-1].to_numpy(), int(result.attrs["steps"])

    return solve


serve(prepare)
