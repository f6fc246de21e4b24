"""Carries out a plan: advances a solver from stop to stop, applies the events, and hands over the frames."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import notify
from rdsim.formatting import figures
from rdsim.planning.events.schedule import Shortfall
from rdsim.planning.plan import Plan
from rdsim.results.recorder import Recorder
from rdsim.runs.deterministic import DeterministicSolver
from rdsim.runs.solver import Solver
from rdsim.runs.stochastic import StochasticSolver

Progress = Callable[[float], None]
Watcher = Callable[[Plan, np.ndarray], None]
"""Sees the state at each frame, which it may not keep."""


class Simulation:
    """Between steps, `solver.record()` and `values()` are all that `restore` needs to go on."""

    def __init__(self, plan: Plan, recorder: Recorder, run: int | None = None, watcher: Watcher | None = None) -> None:
        """`run` is its number in an ensemble."""
        self._plan, self._recorder, self._active = plan, recorder, plan.regimes.active(0.0)
        self._watcher = watcher
        self.solver: Solver = (
            StochasticSolver(plan, self._active, run) if plan.markov else DeterministicSolver(plan, self._active)
        )

    def steps(self) -> Iterator[float]:
        """Yields the time after each step, before any event or frame that falls on it."""
        solver, start = self.solver, self.solver.time
        shortfalls: list[tuple[float, Shortfall]] = []
        for stop in (stop for stop in self._plan.stops if stop.time >= start):
            yield from solver.advance(stop.time)
            for impulse in stop.impulses:
                shortfalls += [(stop.time, each) for each in solver.apply(impulse)]
            if stop.restart or stop.time == 0:
                self._enter_regime(stop.time)
                solver.restart()
            if stop.save:
                self._recorder.frame(stop.time, state := solver.frame())
                if self._watcher:
                    self._watcher(self._plan, state)
        for notice in solver.notices():
            notify("step-shortened", notice, "time.step")
        if shortfalls:
            notify("doses-unused", _unused_doses(shortfalls, self._plan.header.clock), "interventions")

    def values(self) -> Iterator[np.ndarray]:
        return (plane[self._plan.grid.land] for plane in self.solver.planes)

    def restore(self, record: dict[str, Any], values: Iterable[np.ndarray]) -> None:
        restarts = (stop.time for stop in self._plan.stops if stop.restart and stop.time < record["time"])
        self._enter_regime(max(restarts, default=0.0))
        self.solver.restore(record)
        for plane, cells in zip(self.solver.planes, values, strict=True):
            plane[self._plan.grid.land] = cells

    def close(self) -> None:
        self._recorder.finish(self.solver.arrival, self.solver.findings())
        self.solver.close()

    def _enter_regime(self, time: float) -> None:
        if (active := self._plan.regimes.active(time)) != self._active:
            self._active = active
            self.solver.use(active)


def simulate(plan: Plan, recorder: Recorder, progress: Progress | None, run: int | None = None) -> None:
    with closing(Simulation(plan, recorder, run)) as simulation:
        for time in simulation.steps():
            if progress:
                progress(time / plan.time.end)


def _unused_doses(shortfalls: list[tuple[float, Shortfall]], clock: Clock) -> str:
    (time, first), unused = shortfalls[0], sum(each.doses - each.animals for _, each in shortfalls)
    which = "A campaign" if len(shortfalls) == 1 else f"{len(shortfalls):,} campaigns"
    return (
        f"{which} had more doses than there were animals to take them, so {figures(unused)} doses went unused. "
        f"The first: {first.name}, with {figures(first.doses)} for {figures(first.animals)}, at {clock.moment(time)}."
    )
