"""A run under way: it advances a solver from stop to stop, applies the events, and can be copied at any moment."""

import bisect
import copy
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import notify, repeat_notice
from rdsim.formatting import figures
from rdsim.planning.events.regimes import Active
from rdsim.planning.events.schedule import Shortfall, Stop
from rdsim.planning.plan import DeterministicPlan, Plan, StochasticPlan
from rdsim.results.observer import Look, Observer
from rdsim.runs.solvers.deterministic import DeterministicSolver
from rdsim.runs.solvers.interface import Solver
from rdsim.runs.solvers.stochastic import StochasticSolver
from rdsim.runs.zone_ledger import ZoneLedger

Progress = Callable[[float], None]
"""Is told the share of the work that is done."""


@dataclass(frozen=True)
class Snapshot:
    """All that a run of the same plan needs to go on, bit for bit. It holds only plain values and arrays."""

    record: dict[str, Any]  # the solver's, with the time
    blocks: Iterable[np.ndarray]  # the land of each of the solver's planes, and then the zones' ledger
    is_past_stop: bool = False  # whether any events at its time have been applied


class LiveRun:
    """A plan being carried out, by either solver. It is also the `Look` that its observer is given.

    Args:
        number: Of the run in an ensemble.
        with_zones: Whether to keep the accounts that `zone_totals` needs, if the plan has zones.
    """

    def __init__(self, plan: Plan, *, number: int | None = None, with_zones: bool = False) -> None:
        self.plan = plan
        self._number = number
        self._with_zones = with_zones
        self._active = plan.regimes.active(plan.timeline.begins)
        self._solver, self._ledger = _equip(plan, self._active, number, with_zones=with_zones)
        self._stops_met = 0
        self._is_stopped = False
        self._shortfalls: list[tuple[float, Shortfall]] = []

    @property
    def time(self) -> float:
        """How far the run has come."""
        return self._solver.time

    def advance(self, until: float, observe: Callable[[Look], None]) -> Iterator[float]:
        """Go on to a time, and through any events at it. `observe` is called at each frame.

        Yields the time after each step, before any event or frame that falls on it.
        """
        for stop in itertools.islice(self.plan.stops, self._stops_met, None):
            if stop.time > until:
                break
            yield from self._solver.advance(stop.time)
            self._meet(stop)
            if stop.save:
                observe(self)
            if self._is_stopped:
                return
        yield from self._solver.advance(until)

    def give_notices(self) -> None:
        """Tell the user of shortened steps, and of the doses that went unused since this was last called."""
        for notice in self._solver.notices():
            repeat_notice(notice)
        if self._shortfalls:
            notify("doses-unused", _unused_doses(self._shortfalls, self.plan.clock), "interventions")
        self._shortfalls = []

    def finish(self, observer: Observer) -> None:
        """Hand the observer what is known only at the end."""
        observer.finish(self._solver.arrival, self._solver.findings())

    def close(self) -> None:
        """Let go of the solver's threads."""
        self._solver.close()

    # What an observer can ask: see `Look`.

    def totals(self, rows: Sequence[int] | None = None) -> np.ndarray:
        return self._solver.totals(self._all_rows if rows is None else rows)

    def frame(self) -> np.ndarray:
        return self._solver.frame()

    def zone_totals(self) -> np.ndarray:
        assert self._ledger is not None
        return self._ledger.totals(self.time, self.frame())

    def is_final(self, rows: Sequence[int] | None = None) -> bool:
        rows = self._all_rows if rows is None else rows
        if not self._solver.is_at_rest(rows, [self._active]):
            return False
        model = self.plan.model
        watched = {*rows, *map(model.compartments.index, model.infected)}
        ahead = self.plan.stops[self._stops_met :]
        impulses = (impulse for stop in ahead for impulse in stop.impulses)
        if any(impulse.source in watched or impulse.target in watched for impulse in impulses):
            return False
        return self._solver.is_at_rest(rows, [self.plan.regimes.active(stop.time) for stop in ahead if stop.is_switch])

    def stop(self) -> None:
        self._is_stopped = True

    # A run as a value

    def snapshot(self) -> Snapshot:
        """The run as it is now, which nothing that it goes on to do will change."""
        passing = self.passing_snapshot()
        return replace(passing, blocks=tuple(passing.blocks))

    def passing_snapshot(self) -> Snapshot:
        """A snapshot whose blocks are copied only as they are read, which must be before the run goes on."""
        is_past_stop = self._stops_met > 0 and self.plan.stops[self._stops_met - 1].time == self.time
        return Snapshot(copy.deepcopy(self._solver.record()), self._blocks(), is_past_stop)

    def restore(self, snapshot: Snapshot, seed: int | None = None) -> None:
        """Go back or on to a snapshot. With a `seed`, a stochastic run has a future of its own from there."""
        times = [stop.time for stop in self.plan.stops]
        find = bisect.bisect_right if snapshot.is_past_stop else bisect.bisect_left
        self._stops_met = find(times, snapshot.record["time"])
        self._is_stopped = False
        restarts = (stop.time for stop in self.plan.stops[: self._stops_met] if stop.restart)
        self._enter_regime(max([self.plan.timeline.begins, *restarts]))
        self._solver.restore(copy.deepcopy(snapshot.record))
        self._fill(iter(snapshot.blocks))
        if seed is not None:
            self._solver.reseed(seed)

    def continued_with(self, plan: Plan) -> "LiveRun":
        """A run that goes on from here under a plan with other parameters. See `Plan.with_parameters`."""
        self._solver.frame()  # Sleeping cells are brought up to date at the rates that they have had so far.
        other = LiveRun(plan, number=self._number, with_zones=self._with_zones)
        other.restore(self.passing_snapshot())
        other._solver.restart()
        return other

    @property
    def _all_rows(self) -> range:
        return range(len(self.plan.sums))

    def _meet(self, stop: Stop) -> None:
        """Apply a stop's impulses, and enter the regime that follows it."""
        for impulse in stop.impulses:
            booked = self._ledger.booking(impulse, stop.time) if self._ledger else impulse
            self._shortfalls += [(stop.time, each) for each in self._solver.apply(booked)]
        if self._ledger and stop.is_switch:
            is_new_regime = self.plan.regimes.active(stop.time) != self._active
            self._ledger.note_switch(stop.time, self.frame, is_new_regime=is_new_regime)
        if stop.restart or stop.time == 0:
            self._enter_regime(stop.time)
            self._solver.restart()
        self._stops_met += 1

    def _enter_regime(self, time: float) -> None:
        active = self.plan.regimes.active(time)
        if active == self._active:
            return
        self._active = active
        self._solver.use(active)
        if self._ledger:
            self._ledger.use(active)

    def _blocks(self) -> Iterator[np.ndarray]:
        for plane in self._solver.planes:
            yield plane[self.plan.grid.land]
        if self._ledger:
            yield self._ledger.values()

    def _fill(self, blocks: Iterator[np.ndarray]) -> None:
        """The opposite of `_blocks`. The ledger's values may come in several."""
        planes = self._solver.planes
        for plane, cells in zip(planes, itertools.islice(blocks, len(planes)), strict=True):
            plane[self.plan.grid.land] = cells
        rest = np.concatenate([[], *blocks])
        if self._ledger:
            self._ledger.restore(rest)
        elif rest.size:
            raise ValueError("more values than the solver has")


def simulate(plan: Plan, observer: Observer, progress: Progress | None = None, number: int | None = None) -> None:
    """Carry a plan out to its end, or until the observer stops it. `number` is that of the run in an ensemble."""
    end = plan.time.end
    with closing(LiveRun(plan, number=number, with_zones=observer.needs_zones)) as run:
        for time in run.advance(end, observer.observe):
            if progress:
                progress(time / end)
        run.give_notices()
        run.finish(observer)


def _equip(plan: Plan, active: Active, number: int | None, *, with_zones: bool) -> tuple[Solver, ZoneLedger | None]:
    """The solver for a plan's kind, and a ledger to match if one is wanted."""
    has_ledger = with_zones and plan.zoning is not None
    if isinstance(plan, StochasticPlan):
        stochastic = StochasticSolver(plan, active, number)
        return stochastic, ZoneLedger(plan, active, stochastic.start_of_parts) if has_ledger else None
    assert isinstance(plan, DeterministicPlan)
    return DeterministicSolver(plan, active), ZoneLedger(plan, active) if has_ledger else None


def _unused_doses(shortfalls: list[tuple[float, Shortfall]], clock: Clock) -> str:
    time, first = shortfalls[0]
    unused = sum(each.doses - each.animals for _, each in shortfalls)
    which = "A campaign" if len(shortfalls) == 1 else f"{len(shortfalls):,} campaigns"
    return (
        f"{which} had more doses than there were animals to take them, so {figures(unused)} doses went unused. "
        f"The first: {first.name}, with {figures(first.doses)} for {figures(first.animals)}, at {clock.moment(time)}."
    )
