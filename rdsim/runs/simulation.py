"""Carries out a plan: advances a solver from stop to stop, applies the events, and hands over the frames."""

import itertools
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
from rdsim.runs.zone_ledger import ZoneLedger

Progress = Callable[[float], None]
Watcher = Callable[[Plan, np.ndarray], None]
"""Sees the state at each frame, which it may not keep."""


class Simulation:
    """Between steps, `solver.record()` and `values()` are all that `restore` needs to go on."""

    def __init__(self, plan: Plan, recorder: Recorder, run: int | None = None, watcher: Watcher | None = None) -> None:
        """`run` is its number in an ensemble."""
        self._plan, self._recorder, self._active = plan, recorder, plan.regimes.active(0.0)
        self._watcher = watcher
        solver = StochasticSolver(plan, self._active, run) if plan.markov else DeterministicSolver(plan, self._active)
        self.solver: Solver = solver
        start = solver.start_of_parts if isinstance(solver, StochasticSolver) else None
        self._ledger = ZoneLedger(plan, self._active, start) if plan.header.zones and run is None else None

    def steps(self) -> Iterator[float]:
        """Yields the time after each step, before any event or frame that falls on it."""
        solver, ledger = self.solver, self._ledger
        start = solver.time
        shortfalls: list[tuple[float, Shortfall]] = []
        for stop in (stop for stop in self._plan.stops if stop.time >= start):
            yield from solver.advance(stop.time)
            for impulse in stop.impulses:
                booked = ledger.booking(impulse, stop.time) if ledger else impulse
                shortfalls += [(stop.time, each) for each in solver.apply(booked)]
            if ledger and stop.is_switch and self._may_look(stop.time):
                ledger.catch_up(stop.time, solver.frame())
            if stop.restart or stop.time == 0:
                self._enter_regime(stop.time)
                solver.restart()
            if stop.save:
                state = solver.frame()
                self._recorder.frame(stop.time, state, ledger.totals(stop.time, state) if ledger else None)
                if self._watcher:
                    self._watcher(self._plan, state)
        for notice in solver.notices():
            notify("step-shortened", notice, "time.step")
        if shortfalls:
            notify("doses-unused", _unused_doses(shortfalls, self._plan.header.clock), "interventions")

    def values(self) -> Iterator[np.ndarray]:
        yield from (plane[self._plan.grid.land] for plane in self.solver.planes)
        if self._ledger:
            yield from self._ledger.values()

    def restore(self, record: dict[str, Any], values: Iterable[np.ndarray]) -> None:
        restarts = (stop.time for stop in self._plan.stops if stop.restart and stop.time < record["time"])
        self._enter_regime(max(restarts, default=0.0))
        self.solver.restore(record)
        blocks, planes = iter(values), self.solver.planes
        for plane, cells in zip(planes, itertools.islice(blocks, len(planes)), strict=True):
            plane[self._plan.grid.land] = cells
        rest = np.concatenate([[], *blocks])
        if self._ledger:
            self._ledger.restore(rest)
        elif rest.size:
            raise ValueError("more values than the solver has")

    def close(self) -> None:
        self._recorder.finish(self.solver.arrival, self.solver.findings())
        self.solver.close()

    def _may_look(self, time: float) -> bool:
        """A look at a stochastic state draws random numbers, which a change of regime is about to do in any case."""
        return not self._plan.markov or self._plan.regimes.active(time) != self._active

    def _enter_regime(self, time: float) -> None:
        if (active := self._plan.regimes.active(time)) != self._active:
            self._active = active
            self.solver.use(active)
            if self._ledger:
                self._ledger.use(active)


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
