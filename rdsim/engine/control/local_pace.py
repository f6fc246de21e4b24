"""Turns the local errors that the stepper measures into a pace, and says how much of them counts.

`local_error.py` has the measure itself. Here three kinds of error are set aside, each of which would hold up a run for
no gain: noise far out in a tail, a compartment that starts from 0 when a rate switches, and a trace that others feed.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from rdsim.engine.control.stability import Stability
from rdsim.engine.control.trial import Trial

# Corrected and implicit steps leave noise far out in a front's tail, which is rough but soon swamped. So for some steps
# after them, no local error is measured against less than this share of the peak.
_NOISE_LEVEL = 1e-20
_NOISY_STEPS = 200

_EVERY = 8  # steps between measures. A smooth solution changes little in so many equal ones.
_WEIGHT = 0.85  # A patch's own flanks look a little rougher than its peak. The tolerance has a wider margin than this.


@dataclass
class LocalPace(Stability):
    """Tracks the pace of the cells that change fastest beside their own values. It also needs the fastest rates.

    Measuring that costs time, so this also decides which steps are measured. Checkpoints store the fields by name.
    """

    is_abrupt: bool = False  # whether a rate or a D can jump, as of the last step
    growing: float = 0.0  # the fastest growth of the watched compartments, as of the last step
    noisy_steps: int = 0  # to go until the tail is free of noise
    unmeasured_steps: int = _EVERY  # since the last that was measured and stood
    local_rates: list[float] = field(default_factory=list)  # each compartment's local pace / dt, as last measured

    @property
    def noise_level(self) -> float:
        """The least share of the peak that a local error is measured against."""
        return _NOISE_LEVEL if self.noisy_steps else 0.0

    def check_schedule(self, steps: int, dt: float, history: Sequence[float]) -> tuple[int, int]:
        """Which of the next so many steps are to be measured: the first, counting from 0, and the interval.

        Of several the last is, as it sets the next length. A new length is too, unless a measure has just chosen it.
        """
        is_after_event = len(history) < 2
        if is_after_event or self.is_abrupt:
            return 0, 1
        if steps > 1:
            return (steps - 1) % _EVERY, _EVERY
        is_new_length = not math.isclose(dt, history[0], rel_tol=0.05)
        most_unmeasured = 1 if is_new_length else _EVERY - 1
        if self.unmeasured_steps >= most_unmeasured:
            return 0, _EVERY
        return 1, _EVERY  # There is only step 0, so none is measured.

    def count_steps(self, trial: Trial, *, is_accepted: bool) -> None:
        """Count the steps since the local error was measured, and since a scheme left noise in the tail."""
        if not is_accepted:
            self.unmeasured_steps = _EVERY  # The retry of a rejected step is measured.
        elif trial.local_error is None:
            self.unmeasured_steps += trial.steps
        else:
            self.unmeasured_steps = 0
        if trial.scheme.is_corrected or trial.scheme.is_implicit:
            self.noisy_steps = _NOISY_STEPS
        else:
            self.noisy_steps = max(self.noisy_steps - trial.steps, 0)

    def local_paces(self, trial: Trial, span: float) -> list[float]:
        """The local pace of a step in each compartment. If it was not measured, they follow from the last that was."""
        self.is_abrupt = trial.is_abrupt
        self.growing = trial.growth
        if trial.local_error is not None:
            most = min(self._error_of_jump(trial.dt, span), 1.0) if trial.known == 3 else 1.0
            self.local_rates = []
            for error, of_trace in zip(trial.local_error, trial.trace_error, strict=True):
                rate = min(error, most) ** (1 / trial.known) / trial.dt
                rate_of_trace = min(of_trace ** (1 / trial.known) / trial.dt, self.quickest)
                self.local_rates.append(max(rate, rate_of_trace))
        rates = self.local_rates or [0.0] * len(trial.peak)  # Early checkpoints lack them.
        return [_WEIGHT * rate * trial.dt for rate in rates]

    def local_bounds(self, pace: float, dt: float, span: float) -> tuple[float, float]:
        """The local error and the trace's error at which a step would go beyond a pace. Either may be unable to."""
        bound = (pace / _WEIGHT) ** 3
        local = bound if self._error_of_jump(dt, span) > bound else math.inf
        of_trace = bound if (dt * self.quickest) ** 3 > bound else math.inf
        return local, of_trace

    def _error_of_jump(self, dt: float, span: float) -> float:
        """The most local error that counts: that of a step in which the fastest rate switches on.

        A smooth solution never comes near it. A compartment that starts from 0 when a rate switches has an error of
        the order of its own value at any length of step, and would hold up the run in each cell in turn.
        """
        if not self.is_abrupt:
            return math.inf
        return dt * max(self.quickest, self.fading, self.growing, 1 / span)
