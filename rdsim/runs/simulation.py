"""Carries out a plan: marches from stop to stop, applies the events, and hands over the frames."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from rdsim.engine.diffusion import Diffusion, discretise
from rdsim.engine.machinery.reaction_kernel import Reaction, compile_reaction
from rdsim.engine.step_control import Controller, Fault
from rdsim.engine.stepper import Stepper
from rdsim.engine.time_loop import Breakdown, TimeLoop
from rdsim.errors import RunError, notify
from rdsim.model.codegen import translate
from rdsim.model.model import tree
from rdsim.planning.plan import Plan
from rdsim.results.recorder import Recorder

Progress = Callable[[float], None]


class Simulation:
    """Between steps, `march.record()` and `values()` are all that `restore` needs to go on."""

    def __init__(self, plan: Plan, recorder: Recorder) -> None:
        model, grid, time = plan.gridded.system.model, plan.gridded.grid, plan.gridded.scenario.time
        watched = [model.compartments.index(name) for name in model.infected]
        marker = model.compartments.index(plan.marker.compartment), plan.marker.level
        self._plan, self._recorder, self._active = plan, recorder, plan.regimes.active(0.0)
        self._stepper = Stepper(grid.land.shape, *_coefficients(plan, self._active), watched, marker)
        for state, field in zip(self._stepper.state, plan.initial, strict=False):
            state[grid.land] = field
        controller = Controller(watched, plan.tolerance, time.step, len(model.compartments), grid.dimensions)
        self.loop = TimeLoop(self._stepper, controller)

    def steps(self) -> Iterator[float]:
        """Yields the time after each step, before any event or frame that falls on it."""
        plan, loop, start = self._plan, self.loop, self.loop.time
        for stop in (stop for stop in plan.stops if stop.time >= start):
            try:
                for _ in loop.to(stop.time):
                    yield loop.time
            except Breakdown as breakdown:
                raise RunError(_explain(breakdown, plan)) from None
            for impulse in stop.impulses:
                impulse(self._stepper.state)
            if stop.restart or stop.time == 0:
                self._enter_regime(stop.time)
                loop.restart()
            if stop.save:
                self._recorder.frame(stop.time, self._stepper.state)
        if (step := plan.gridded.scenario.time.step) and loop.retries:
            notify(
                f"time.step = {step:g} gave negative or undefined values, so {loop.retries:,} steps were retried "
                "shorter. The result may be inaccurate: use a smaller step, or leave it out to let the steps adapt."
            )

    def values(self) -> Iterator[np.ndarray]:
        return (plane[self._plan.gridded.grid.land] for plane in self._stepper.planes)

    def restore(self, record: dict[str, Any], values: Iterable[np.ndarray]) -> None:
        self.loop.restore(record)
        for plane, cells in zip(self._stepper.planes, values, strict=True):
            plane[self._plan.gridded.grid.land] = cells
        restarts = (stop.time for stop in self._plan.stops if stop.restart and stop.time < self.loop.time)
        self._enter_regime(max(restarts, default=0.0))

    def close(self) -> None:
        self._recorder.finish(self._stepper.arrival, self.loop.steps)
        self._stepper.close()

    def _enter_regime(self, time: float) -> None:
        if (active := self._plan.regimes.active(time)) != self._active:
            self._active = active
            self._stepper.change(*_coefficients(self._plan, active))


def simulate(plan: Plan, recorder: Recorder, progress: Progress | None) -> None:
    with closing(Simulation(plan, recorder)) as simulation:
        for time in simulation.steps():
            if progress:
                progress(time / plan.gridded.scenario.time.end)


def _coefficients(plan: Plan, active: tuple[int, ...]) -> tuple[Diffusion, Reaction]:
    grid, system = plan.gridded.grid, plan.regimes.system(active)
    counters = [tree(system.model.new_infections[name]) for name in plan.header.counted]
    diffusivities = [grid.spread(D) if np.ndim(D) else D for D in system.diffusivities()] + [0.0] * len(counters)
    diffusion = discretise(diffusivities, grid.land, grid.spacing, plan.barriers)
    return diffusion, compile_reaction(translate(system, grid.spread, counters), grid.land)


def _explain(breakdown: Breakdown, plan: Plan) -> str:
    grid, model = plan.gridded.grid, plan.gridded.system.model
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
    return f"The run stopped at {model.units.time or 'time'} {breakdown.time:.6g}, at {place}: {cause}"
