"""The deterministic time loop: attempts steps, retries those that are rejected, and lands exactly on each stop."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rdsim.engine.control.memory import Memory
from rdsim.engine.control.step_size import Controller
from rdsim.engine.control.trial import Fault, Trial, Verdict
from rdsim.engine.sbdf import Scheme
from rdsim.engine.stepper import Stepper

_SHORTEST = 1e-13  # the shortest step, as a share of the time being stepped to
_STEPS_PER_LOOK = 40  # at the fastest rates, which costs as much as several steps of a small grid
_STEPS_PER_STEADY_LOOK = 160  # the same while they hardly change
_MOST_FORCED = 500  # steps in a row that are inaccurate even at the shortest length
_REMEMBERED = ("time", "steps", "retries", "_forced", "_wanted", "_next_look")  # by these names in checkpoints


@dataclass
class Breakdown(Exception):
    """Raised where even the shortest step is rejected, so that the run cannot go on."""

    fault: Fault
    compartment: int
    cell: tuple[int, int]
    time: float
    value: float  # of the compartment in that cell, in the last good state


class TimeLoop:
    """Advances a Stepper under a Controller, from time 0."""

    def __init__(self, stepper: Stepper, controller: Controller) -> None:
        self.stepper = stepper
        self.time = 0.0
        self.steps = 0  # that were accepted
        self.retries = 0  # steps that were rejected
        self._controller = controller
        self._last_stop = 0.0
        self._forced = 0  # inaccurate steps in a row that had to be accepted
        self.restart()

    def restart(self) -> None:
        """Go on after an event just as a new run would from the same state."""
        self.stepper.restart(self.time)
        self._wanted = self._controller.fixed_step or math.inf  # the length of the next step, if no stop were near
        self._next_look = self.steps  # the step at which to look for the fastest rates again

    def record(self) -> dict[str, Any]:
        """For a checkpoint: all that the next step depends on, apart from the stepper's arrays."""
        counts = {name: getattr(self, name) for name in _REMEMBERED}
        return {
            **counts,
            "last_stop": self._last_stop,
            "history": self.stepper.history,
            "controller": asdict(self._controller.memory),
        }

    def restore(self, record: dict[str, Any]) -> None:
        """Go back to where `record` was called."""
        for name in _REMEMBERED:
            setattr(self, name, record[name])
        self._last_stop = record.get("last_stop", self.time)  # Early checkpoints lack it.
        self.stepper.history = record["history"]
        self._controller.memory = Memory(**record["controller"])

    def to(self, target: float) -> Iterator[float]:
        """Step until `time` is `target`, yielding the time after each step.

        Steps that compiled code took in one go are yielded afterwards. So `time` and the state may be ahead of that.
        """
        shortest = _SHORTEST * target
        while self.time < target:
            start = self.time
            span = target - self._last_stop
            if self._controller.fixed_step is None:
                self._limit_to_stable(shortest)
            steps_left, dt = self._equal_steps(target, shortest)

            trial = self._attempt(dt, steps_left, span)
            unjudged = trial.steps - 1  # Those before the last were within their bounds, and stand.
            self.time = start + unjudged * dt
            self.steps += unjudged

            verdict = self._controller.judge(trial, self._wanted, span)
            self._wanted = max(verdict.next_dt, shortest)
            is_accepted = self._is_accepted(verdict, is_shortest=dt <= 2 * shortest)
            if is_accepted:
                self.stepper.accept(dt)
                self.steps += 1
                self.time += dt
                if trial.steps == steps_left:  # The sum of the steps may be off by round-off.
                    self.time = self._last_stop = target

            for n in range(1, trial.steps):
                yield start + n * dt
            if is_accepted:
                yield self.time

    def _limit_to_stable(self, shortest: float) -> None:
        """Shorten the step that the controller wants, if it would be unstable."""
        memory = self._controller.memory
        if self.steps >= self._next_look:
            self._look_at_rates()
        longest = memory.longest_stable()
        if not self.stepper.history:
            longest = min(longest, memory.longest_first_step())
        self._wanted = min(self._wanted, max(longest, shortest))

    def _look_at_rates(self) -> None:
        """Tell the controller the fastest rates, and decide when to look again."""
        memory = self._controller.memory
        rates = self.stepper.fastest_rates(self.time)
        is_steady = len(self.stepper.history) == 2 and math.isclose(rates.decay, memory.fastest, rel_tol=0.01)
        memory.fastest = rates.decay
        memory.swinging = rates.swinging
        memory.quickest = rates.of_any_kind
        self._next_look = self.steps + (_STEPS_PER_STEADY_LOOK if is_steady else _STEPS_PER_LOOK)

    def _equal_steps(self, target: float, shortest: float) -> tuple[int, float]:
        """The number and the length of equal steps to the target, which are better than full ones and a sliver."""
        remaining = target - self.time
        count = max(1, math.ceil(remaining / self._wanted * (1 - 1e-9)))
        if self.stepper.history:  # A length that differs only by round-off is not to count as a change.
            last = self.stepper.history[0]
            if abs(remaining - count * last) <= 4 * math.ulp(target) and last > 1e3 * shortest:
                return count, last
        return count, remaining / count

    def _attempt(self, dt: float, steps_left: int, span: float) -> Trial:
        """Attempt one step, or several equal ones of which only the last needs judging."""
        controller = self._controller
        scheme = controller.scheme(dt)
        steps = self._steps_in_one_go(dt, steps_left, scheme)
        bounds = controller.bounds(dt, span) if steps > 1 else None
        controller.prepare_check(self.stepper.local_check, steps, dt, self.stepper.history)
        return self.stepper.attempt(self.time, dt, scheme, steps, bounds)

    def _steps_in_one_go(self, dt: float, steps_left: int, scheme: Scheme) -> int:
        """How many steps compiled code may take without returning. They share their weights, so all must be equal."""
        if self.stepper.history != [dt, dt]:
            return 1
        steps = min(self._controller.unjudged_steps(), steps_left, self.stepper.most_steps(scheme))
        if self._controller.fixed_step is None:
            steps = min(steps, self._next_look - self.steps)
        return max(steps, 1)

    def _is_accepted(self, verdict: Verdict, *, is_shortest: bool) -> bool:
        """Whether a step stands. A rejected step is to be retried, unless it is the shortest: that is a Breakdown."""
        if verdict.fault is None:
            self._forced = 0
            return True
        if not is_shortest:
            self.retries += 1
            return False
        if verdict.fault is Fault.INACCURATE and self._forced < _MOST_FORCED:
            self._forced += 1  # A jump in a rate is rough at any length, and harmless at this one.
            return True
        raise self._breakdown(verdict.fault, verdict.compartment)

    def _breakdown(self, fault: Fault, compartment: int) -> Breakdown:
        """The error to raise, which names the cell where the rejected step went most wrong."""
        state = self.stepper.state[compartment]
        attempted = self.stepper.attempted[compartment]
        with np.errstate(all="ignore"):
            badness = -attempted if fault is Fault.NEGATIVE else np.abs(attempted - state)
        row, column = np.unravel_index(np.argmax(badness), badness.shape)
        return Breakdown(fault, compartment, (int(row), int(column)), self.time, float(state[row, column]))
