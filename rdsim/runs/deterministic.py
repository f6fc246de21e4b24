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
from rdsim.model.system import System
from rdsim.planning.plan import Plan


class DeterministicSolver:
    def __init__(self, plan: Plan, system: System) -> None:
        model, grid = plan.model, plan.grid
        watched = [model.compartments.index(name) for name in model.infected]
        marker = model.compartments.index(plan.marker.compartment), plan.marker.level
        self._plan, self._stepper = plan, Stepper(grid.land.shape, *_coefficients(plan, system), watched, marker)
        for state, field in zip(self.state, plan.initial, strict=False):
            state[grid.land] = field
        controller = Controller(watched, plan.tolerance, plan.time.step, len(model.compartments), grid.dimensions)
        self._loop = TimeLoop(self._stepper, controller)

    @property
    def time(self) -> float:
        return self._loop.time

    @property
    def steps(self) -> int:
        return self._loop.steps

    @property
    def state(self) -> np.ndarray:
        return self._stepper.state

    @property
    def arrival(self) -> np.ndarray:
        return self._stepper.arrival

    @property
    def planes(self) -> list[np.ndarray]:
        return self._stepper.planes

    def advance(self, target: float) -> Iterator[float]:
        try:
            for _ in self._loop.to(target):
                yield self._loop.time
        except Breakdown as breakdown:
            raise RunError(_explain(breakdown, self._plan)) from None

    def use(self, system: System) -> None:
        self._stepper.change(*_coefficients(self._plan, system))

    def restart(self) -> None:
        self._loop.restart()

    def record(self) -> dict[str, Any]:
        return self._loop.record()

    def restore(self, record: dict[str, Any]) -> None:
        self._loop.restore(record)

    def notices(self) -> list[str]:
        if not ((step := self._plan.time.step) and (retries := self._loop.retries)):
            return []
        return [
            f"time.step = {step:g} gave negative or undefined values, so {retries:,} steps were retried "
            "shorter. The result may be inaccurate: use a smaller step, or leave it out to let the steps adapt."
        ]

    def close(self) -> None:
        self._stepper.close()


def _coefficients(plan: Plan, system: System) -> tuple[Diffusion, Reaction]:
    grid = plan.grid
    counters = [tree(system.model.new_infections[name]) for name in plan.header.counted]
    diffusivities = [grid.spread(D) if np.ndim(D) else D for D in system.diffusivities()] + [0.0] * len(counters)
    diffusion = discretise(diffusivities, grid.land, grid.spacing, plan.barriers)
    return diffusion, compile_reaction(translate(system, grid.spread, counters), grid.land)


def _explain(breakdown: Breakdown, plan: Plan) -> str:
    grid, model = plan.grid, plan.model
    name, (row, column) = model.compartments[breakdown.compartment], breakdown.cell
    place = f"x = {grid.x[column]:g}" + (f", y = {grid.y[row]:g}" if grid.dimensions == 2 else "")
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
    date = f" ({clock.moment(breakdown.time)})" if (clock := plan.header.clock).start else ""
    return f"The run stopped at {model.units.time or 'time'} {breakdown.time:.6g}{date}, at {place}: {cause}"
