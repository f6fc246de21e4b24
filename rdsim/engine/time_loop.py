"""The time loop: steps under a Controller, and lands exactly on the times asked for."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rdsim.engine.control.step_size import Controller, Fault, Memory, Verdict
from rdsim.engine.stepper import Stepper

_SHORTEST = 1e-13  # of the time being stepped to
_STEPS_PER_LOOK = 40
_MOST_FORCED = 500  # steps in a row that are inaccurate even at the shortest length
_REMEMBERED = ("time", "steps", "retries", "_forced", "_wanted", "_next_look")


@dataclass
class Breakdown(Exception):
    """No step, however short, gets past this point."""

    fault: Fault
    compartment: int
    cell: tuple[int, int]
    time: float
    value: float  # of the compartment in that cell, in the last good state


class TimeLoop:
    def __init__(self, stepper: Stepper, controller: Controller) -> None:
        self.stepper, self._controller = stepper, controller
        self.time = self._last_stop = 0.0
        self.steps = 0
        self.retries = 0
        self._forced = 0
        self.restart()

    def restart(self) -> None:
        """Go on after an event just as a new run would from the same state."""
        self.stepper.restart(self.time)
        self._wanted = self._controller.step or math.inf
        self._next_look = self.steps

    def record(self) -> dict[str, Any]:
        """All that the next step depends on, apart from the stepper's arrays."""
        counts = {name: getattr(self, name) for name in _REMEMBERED}
        return {
            **counts,
            "last_stop": self._last_stop,
            "history": self.stepper.history,
            "controller": asdict(self._controller.memory),
        }

    def restore(self, record: dict[str, Any]) -> None:
        for name in _REMEMBERED:
            setattr(self, name, record[name])
        self._last_stop = record.get("last_stop", self.time)  # Early checkpoints lack it.
        self.stepper.history, self._controller.memory = record["history"], Memory(**record["controller"])

    def to(self, target: float) -> Iterator[float]:
        """Step until `time` is `target`, yielding the time after each step. By then `time` may be some steps on."""
        shortest, controller = _SHORTEST * target, self._controller
        while self.time < target:
            # Equal steps to the target, rather than full ones and a sliver.
            start, remaining, history = self.time, target - self.time, self.stepper.history
            count = max(1, math.ceil(remaining / self._longest(shortest) * (1 - 1e-9)))
            is_as_last = history and abs(remaining - count * history[0]) <= 4 * math.ulp(target)
            dt = history[0] if is_as_last and history[0] > 1e3 * shortest else remaining / count
            steps = min(controller.unjudged_steps(), count) if history == [dt, dt] else 1
            steps = min(steps, self._next_look - self.steps) if controller.step is None else steps
            scheme = controller.scheme(dt)
            steps = max(min(steps, self.stepper.most_steps(scheme)), 1)
            span = target - self._last_stop
            bounds = controller.bounds(dt, span) if steps > 1 else None
            controller.prepare_check(self.stepper.local_check, steps, dt, history)
            trial = self.stepper.attempt(start, dt, scheme, steps, bounds)
            self.time, self.steps = start + (trial.steps - 1) * dt, self.steps + trial.steps - 1
            verdict = controller.judge(trial, self._wanted, span)
            self._wanted = max(verdict.next_dt, shortest)
            if is_accepted := self._bears(verdict, dt <= 2 * shortest):
                self.stepper.accept(dt)
                self.time, self._last_stop = (
                    (target, target) if count == trial.steps else (self.time + dt, self._last_stop)
                )
                self.steps += 1
            for n in range(1, trial.steps):
                yield start + n * dt
            if is_accepted:
                yield self.time

    def _bears(self, verdict: Verdict, is_shortest: bool) -> bool:
        """Whether a step stands. If not it is to be tried again, or else this raises a Breakdown."""
        if verdict.fault is None:
            self._forced = 0
        elif not is_shortest:
            self.retries += 1
            return False
        elif verdict.fault is Fault.INACCURATE and self._forced < _MOST_FORCED:
            self._forced += 1  # A jump in a rate is rough at any length, and harmless at this one.
        else:
            raise self._breakdown(verdict.fault, verdict)
        return True

    def _longest(self, shortest: float) -> float:
        """The step that the controller wants, unless it adapts and that step is unstable."""
        if self._controller.step is None:
            if self.steps >= self._next_look:  # Looking costs as much as several steps of a small grid.
                memory, last = self._controller.memory, self._controller.memory.fastest
                memory.fastest, memory.swinging, memory.quickest = self.stepper.fastest_rates(self.time)
                is_steady = len(self.stepper.history) == 2 and math.isclose(memory.fastest, last, rel_tol=0.01)
                self._next_look = self.steps + _STEPS_PER_LOOK * (4 if is_steady else 1)
            self._wanted = min(self._wanted, max(self._controller.memory.stable(), shortest))
            if not self.stepper.history:
                self._wanted = min(self._wanted, max(self._controller.memory.longest_first_step(), shortest))
        return self._wanted

    def _breakdown(self, fault: Fault, verdict: Verdict) -> Breakdown:
        state, attempted = (self.stepper.state[verdict.compartment], self.stepper.attempted[verdict.compartment])
        with np.errstate(all="ignore"):
            badness = -attempted if fault is Fault.NEGATIVE else np.abs(attempted - state)
        row, column = np.unravel_index(np.argmax(badness), badness.shape)
        return Breakdown(fault, verdict.compartment, (int(row), int(column)), self.time, float(state[row, column]))
