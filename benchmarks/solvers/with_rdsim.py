"""rdsim. The tolerance is its default divided by the effort.

The peers are handed arrays, so reading the scenario and laying out its grid are left out, unless the method is
"with planning". That is the whole of `rdsim.run`.
"""

import functools

import numpy as np
from protocol import Problem, Solve, serve

import rdsim
from rdsim.planning.plan import make_plan
from rdsim.runs.run import run_in_memory
from rdsim.scenario.schema import load_scenario


def prepare(problem: Problem, method: str, effort: float) -> Solve:
    default = rdsim.run(problem.scenario, parameters={"time.end": 1e-3}).attrs["tolerance"]
    settings = {"time.tolerance": min(default / effort, 0.1)}
    if method:
        run = functools.partial(rdsim.run, problem.scenario, parameters=settings)
    else:
        run = functools.partial(run_in_memory, make_plan(load_scenario(problem.scenario, settings)))

    def solve() -> tuple[np.ndarray, int]:
        result = run()
        return result["I"][-1].to_numpy(), int(result.attrs["steps"])

    return solve


serve(prepare)
