"""`rdsim.Simulation`: a run in the user's hands, to advance, look at, copy and steer."""

import bisect
import copy
import functools
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import InputError, blame, gathered_notices, notify, repeat_notice
from rdsim.planning.memory_estimate import check_memory
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.observer import Look
from rdsim.results.recorder import fields_at
from rdsim.runs.live_run import LiveRun, Snapshot
from rdsim.runs.run import as_asked
from rdsim.scenario.contents import is_stochastic
from rdsim.scenario.schema import Scenario, checked_seed, load_scenario
from rdsim.scenario.values import moment, timed

if TYPE_CHECKING:
    import xarray

_ROUND_OFF = 1e-11  # of a time. A loop that adds up its steps misses a frame or an event by less.
_GIVEN_EACH_TIME = ("doses-unused", "too-few-to-convert")


@dataclass(frozen=True)
class _Present:
    """A simulation at one moment. Nothing changes it, so copies share it."""

    plan: Plan
    snapshot: Snapshot
    densities: np.ndarray
    totals: np.ndarray

    @classmethod
    def of(cls, run: LiveRun) -> "_Present":
        densities = run.frame().copy()  # first, as that brings sleeping cells up to date
        return cls(run.plan, run.snapshot(), densities, run.totals())


class Simulation:
    """A run that goes only as far as it is told, and can be copied and given other parameters on the way.

        now = Simulation("made-up-island", stochastic=True, seed=1)
        now.advance(365)
        other = now.copy(seed=2)
        other.set({"R0": 1.1})

    The arguments are those of `run`. A call that fails or is interrupted leaves the simulation as it was.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str],
        parameters: Mapping[str, Any] | None = None,
        stochastic: bool = False,
        seed: int | None = None,
    ) -> None:
        self._given: frozenset[tuple[str, str | None]] = frozenset()  # the code and the key of each notice so far
        with self._each_notice_once():
            scenario = as_asked(load_scenario(scenario, parameters), stochastic=stochastic, seed=seed)
            scenario = copy.deepcopy(scenario)  # Its arrays are the user's, who may go on to change them.
            with blame(file=scenario._file):
                plan = make_plan(scenario, functools.partial(check_memory, scenario))
                self._header = plan.header
                self._run: LiveRun | None = None  # kept between calls only to save setting the solver up again
                self._go_on(LiveRun(plan), 0.0)

    @property
    def time(self) -> float:
        """How far it has come, in the model's unit of time."""
        return float(self._present.snapshot.record["time"])

    @property
    def fields(self) -> "xarray.Dataset":
        """Each compartment's density and its `total_`, now. They are for reading, and cannot be changed."""
        return fields_at(self._header, self.time, self._present.densities, self._present.totals)

    def advance(self, time: Any) -> None:
        """Go on to a time or a date, and through any introductions and campaigns at it."""
        with self._each_notice_once():
            target = self._target(time)
            if target > self.time:
                with blame(file=self._present.plan.scenario._file):
                    self._go_on(self._take_run(), target)

    def copy(self, seed: int | None = None) -> "Simulation":
        """Another simulation in the same state. It has the same future, unless it is stochastic and given a `seed`."""
        other = copy.copy(self)
        if seed is None:
            return other
        seed = checked_seed(seed)
        if is_stochastic(self._present.plan.scenario):
            run = LiveRun(self._present.plan)
            run.restore(self._present.snapshot, seed)
            other._keep(run)
        else:
            advice = "Make the Simulation with stochastic=True."
            notify("seed-unused", f"The seed has no effect, as this run is deterministic. {advice}", "seed")
        return other

    def set(self, parameters: Mapping[str, Any]) -> None:
        """Give some parameters or constants other values, by name, from now on."""
        if not isinstance(parameters, Mapping):
            raise InputError('give the new values by name, as in set({"R0": 1.1}).', code="wrong-type")
        with self._each_notice_once():
            before = self._present.plan
            plan = before.with_parameters(copy.deepcopy(dict(parameters)), self.time)
            if not plan.has_same_values(before):
                self._keep(self._take_run().continued_with(plan))

    def __repr__(self) -> str:
        plan = self._present.plan
        kind = "stochastic" if is_stochastic(plan.scenario) else "deterministic"
        return f"<Simulation of {plan.model.name}, {kind}, at {plan.clock.moment(self.time)}>"

    def __getstate__(self) -> dict[str, Any]:
        """What `copy` and `pickle` take: all but the live run, whose kernels hold addresses in this process."""
        return vars(self) | {"_run": None}

    def _target(self, time: Any) -> float:
        """A time or a date as a time of the run. One within round-off of the present or of a stop is just that."""
        plan = self._present.plan
        with blame("time"):
            target = float(moment(timed(time, plan.clock)))
            times = [stop.time for stop in plan.stops]
            after = bisect.bisect_left(times, target)
            for near in (self.time, *times[max(after - 1, 0) : after + 1]):
                if math.isclose(target, near, rel_tol=_ROUND_OFF):
                    target = near
                    break
            if target < self.time:
                raise InputError(
                    f"this simulation is already at {_in_full(self.time, plan.clock)}, and cannot go back. "
                    "Give the time to reach, and not the time to add. To return to a moment, keep a copy() from it.",
                    code="time-in-past",
                )
            if target > plan.time.end:
                raise InputError(
                    f"the scenario ends at {_in_full(plan.time.end, plan.clock)}. To go further, make the Simulation "
                    'with a later end, as in parameters={"time.end": ...}.',
                    code="time-after-end",
                )
        return target

    def _take_run(self) -> LiveRun:
        """A live run in the present state. It is given up here, so that one which fails half way is not used again."""
        run = self._run
        self._run = None
        if run is None:
            run = LiveRun(self._present.plan)
            run.restore(self._present.snapshot)
        return run

    def _go_on(self, run: LiveRun, target: float) -> None:
        for _ in run.advance(target, _draw_as_run_does):
            pass
        run.give_notices()
        self._keep(run)

    def _keep(self, run: LiveRun) -> None:
        self._present = _Present.of(run)
        self._run = run

    @contextmanager
    def _each_notice_once(self) -> Iterator[None]:
        """Planning again, or going on, would repeat most notices. Those of single events are always new."""
        try:
            with gathered_notices() as notices:
                yield
        finally:
            earlier = self._given
            self._given = earlier | {(notice.code, notice.key) for notice in notices}
            for notice in notices:
                if notice.code in _GIVEN_EACH_TIME or (notice.code, notice.key) not in earlier:
                    repeat_notice(notice)


def _in_full(time: float, clock: Clock) -> str:
    """A time to all its digits, and with its date if there is a calendar."""
    date = f" ({clock.moment(time)})" if clock.start else ""
    return f"{clock.unit or 'time'} {time:.12g}{date}"


def _draw_as_run_does(look: Look) -> None:
    """`rdsim.run` brings every sleeping cell up to date at each frame. The same seed needs the same draws."""
    look.totals()
