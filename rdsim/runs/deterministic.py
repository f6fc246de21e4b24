"""The finite-difference engine as a Solver: it gets arrays, and its failures are put in the model's own words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rdsim.engine.diffusion import Diffusion, discretise
from rdsim.engine.machinery.reaction_kernel import Reaction, compile_reaction
from rdsim.engine.step_control import Controller, Fault
from rdsim.engine.stepper import Stepper
from rdsim.engine.time_loop import Breakdown, TimeLoop
from rdsim.errors import RunError
from rdsim.model.codegen import translate
from rdsim.model.model import tree
from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import Plan
from rdsim.runs.solver import stopped_at


class DeterministicSolver:
    def __init__(self, plan: Plan, active: tuple[int, ...]) -> None:
        model, grid = plan.model, plan.grid
        watched = [model.compartments.index(name) for name in model.infected]
        marker = model.compartments.index(plan.marker.compartment), plan.marker.level
        self._plan, self._stepper = plan, Stepper(grid.land.shape, *_coefficients(plan, active), watched, marker)
        for state, field in zip(self._stepper.state, plan.initial, strict=False):
            state[grid.land] = field
        controller = Controller(watched, plan.tolerance, plan.time.step, len(model.compartments), grid.dimensions)
        self._loop = TimeLoop(self._stepper, controller)

    @property
    def time(self) -> float:
        return self._loop.time

    @property
    def arrival(self) -> np.ndarray:
        return self._stepper.arrival

    @property
    def planes(self) -> list[np.ndarray]:
        return self._stepper.planes

    def frame(self) -> np.ndarray:
        return self._stepper.state

    def advance(self, target: float) -> Iterator[float]:
        try:
            for _ in self._loop.to(target):
                yield self._loop.time
        except Breakdown as breakdown:
            raise RunError(_explain(breakdown, self._plan)) from None

    def apply(self, impulse: Impulse) -> list[Shortfall]:
        return impulse.on_average(self._stepper.state)

    def use(self, active: tuple[int, ...]) -> None:
        self._stepper.change(*_coefficients(self._plan, active))

    def restart(self) -> None:
        self._loop.restart()

    def record(self) -> dict[str, Any]:
        return self._loop.record()

    def restore(self, record: dict[str, Any]) -> None:
        self._loop.restore(record)

    def findings(self) -> dict[str, Any]:
        return {"steps": self._loop.steps}

    def notices(self) -> list[str]:
        if not ((step := self._plan.time.step) and (retries := self._loop.retries)):
            return []
        return [
            f"time.step = {step:g} gave negative or undefined values, so {retries:,} steps were retried "
            "shorter. The result may be inaccurate: use a smaller step, or leave it out to let the steps adapt."
        ]

    def close(self) -> None:
        self._stepper.close()


def _coefficients(plan: Plan, active: tuple[int, ...]) -> tuple[Diffusion, Reaction]:
    grid, system = plan.grid, plan.regimes.system(active)
    counters = [tree(system.model.new_infections[name]) for name in plan.header.counted]
    diffusivities = [grid.spread(D) if np.ndim(D) else D for D in system.diffusivities()] + [0.0] * len(counters)
    diffusion = discretise(diffusivities, grid.land, grid.spacing, plan.barriers)
    return diffusion, compile_reaction(translate(system, grid.spread, [*system.equations, *counters]), grid.land)


def _explain(breakdown: Breakdown, plan: Plan) -> str:
    name = plan.model.compartments[breakdown.compartment]
    start = max(*(np.max(field) for field in plan.initial), plan.marker.level)
    if breakdown.value > 1e6 * start:
        cause = f"{name} grows without bound, and has reached {breakdown.value:.3g}. Its equation needs a limit."
    elif breakdown.fault is Fault.NEGATIVE:
        cause = f"{name} would become negative. Every loss in its equation must vanish when {name} is 0."
    elif breakdown.fault is Fault.UNDEFINED:
        cause = (
            f"the rate of {name} is undefined. Look for a division by 0, or a root or logarithm of a negative number."
        )
    else:
        cause = f"{name} changes faster than any step can follow. Check the rates in its equation."
    return f"{stopped_at(plan, breakdown.time, *breakdown.cell)}: {cause}"
