"""The step-size controller, which accepts or rejects each step. The package's docstring says how the parts fit."""

import math
from collections.abc import Sequence

import numpy as np

from rdsim.engine.control.memory import Memory
from rdsim.engine.control.next_step import LEAST_CUT, ideal_length, without_small_change
from rdsim.engine.control.pace import allowed_paces, judged_order, measured_paces
from rdsim.engine.control.scales import FINEST_SCALE, Compartments
from rdsim.engine.control.stability import LIMITS, STABLE_COURANT
from rdsim.engine.control.trial import Bounds, Fault, Trial, Verdict
from rdsim.engine.local_error import MINOR, LocalCheck
from rdsim.engine.sbdf import Scheme

_ROUND_OFF = 1e-13  # of a compartment's highest value so far; anything more negative is a fault
_REJECTED_EXCESS = 1.5  # A step is rejected if its pace is more than so many times what is allowed.
_REJECTED_COURANT = 1.05  # The same for the share of a cell that advection carries off.
_RETRY_MARGIN = 1.1  # The retry is shorter by the excess, times this…
_MOST_SHORTENING = 100  # …but by no more than this.
_MOST_UNJUDGED = 64  # steps that compiled code takes in one go


class Controller:
    """Adapts the length and the order of steps to a `tolerance`.

    Given a `fixed_step`, it keeps to that at order 2, and shortens it only where the result would be nonsense.
    `watched`, `judged` and `signed` are as in `Compartments`. `dimensions` is 1 for a single row or column.
    """

    def __init__(
        self,
        *,
        watched: Sequence[int],
        tolerance: float,
        fixed_step: float | None,
        judged: int,
        dimensions: int = 2,
        signed: Sequence[int] = (),
    ) -> None:
        self.fixed_step = fixed_step
        self.memory = Memory()
        self._compartments = Compartments(judged, frozenset(watched), frozenset(signed))
        self._allowed = allowed_paces(tolerance, dimensions)

    # Before a step

    def scheme(self, dt: float) -> Scheme:
        """The scheme for a step of this length."""
        return Scheme(2) if self.fixed_step else self.memory.scheme(dt)

    def local_check(self, has_thresholds: bool = False) -> LocalCheck:
        """What the stepper needs to measure the local error. A fixed step has no use for it."""
        count = 0 if self.fixed_step else self._compartments.judged
        return LocalCheck(
            is_watched=np.array([c in self._compartments.watched for c in range(count)], bool),
            has_thresholds=has_thresholds,
            pace=self._allowed.third_order,
            floors=np.full(count, FINEST_SCALE),
            schedule=np.array([0, 1]),
        )

    def prepare_check(self, check: LocalCheck, steps: int, dt: float, history: Sequence[float]) -> None:
        """Say which of the next steps get a local check, and the least that its errors are measured against."""
        check.schedule[:] = self.memory.check_schedule(steps, dt, history)
        if not history or not self.memory.noise_level:  # A first step has to see any seed, however small.
            check.floors.fill(FINEST_SCALE)
            return
        for c in range(len(check.floors)):
            peak_of_kind = self.memory.floors[c] / MINOR
            check.floors[c] = max(FINEST_SCALE, self.memory.noise_level * peak_of_kind)

    def unjudged_steps(self) -> int:
        """How many more steps like the last may be taken in one go: the longer their length has lasted, the more."""
        memory = self.memory
        if memory.is_settled and memory.floors and not memory.is_weighing_implicit:
            return min(memory.since_change, _MOST_UNJUDGED)
        return 1

    def bounds(self, dt: float, span: float) -> Bounds:
        """The bounds within which `judge` would accept a step, and want the next no shorter."""
        memory = self.memory
        order = self.scheme(dt).order
        if self.fixed_step:
            pace = decay = math.inf
        else:
            pace = self._allowed.for_step(order, dt, memory.untangled) / LEAST_CUT
            decay = LIMITS[order].positive / LEAST_CUT
        deficits = [math.inf] * len(memory.floors)
        for c, highest in enumerate(memory.record):
            if c not in self._compartments.signed:
                deficits[c] = _ROUND_OFF * highest
        local_error, trace_error = memory.local_bounds(pace, dt, span)
        return Bounds(
            roughness=pace**3,
            defect=pace ** (order + 1),
            floor=memory.floors,
            deficit=deficits,
            growth=pace / dt,
            decay=decay / dt,
            local_error=local_error,
            trace_error=trace_error,
        )

    # After a step

    def judge(self, trial: Trial, wanted: float, span: float) -> Verdict:
        """Accept or reject an attempted step, and say how long the next attempt should be.

        The step was meant to be `wanted` long, and perhaps was shortened to land on a stop. `span` is the time
        between the stops around it.
        """
        memory = self.memory
        sizes = self._compartments.sizes(trial, memory.record)
        floors = self._compartments.floors(sizes)
        scales = list(map(max, sizes, floors))
        record = list(map(max, scales, memory.record or scales))
        memory.note_attempt(trial, floors)

        verdict = self._rejection_as_nonsense(trial, record)
        if verdict is None:
            verdict = (
                self._keep_fixed(trial, self.fixed_step)
                if self.fixed_step
                else self._adapt(trial, scales, wanted, span)
            )

        is_accepted = verdict.fault is None
        if is_accepted:
            memory.record = record
        memory.weigh_correction(trial, verdict.fault)
        memory.count_steps(trial, is_accepted=is_accepted)
        return verdict

    def _rejection_as_nonsense(self, trial: Trial, record: list[float]) -> Verdict | None:
        """The verdict on a step that outran advection, or whose result is undefined or negative. Else None."""
        courant = STABLE_COURANT if self.fixed_step else LIMITS[2].courant
        if trial.dt * trial.drift > _REJECTED_COURANT * courant:
            return Verdict(courant / trial.drift, Fault.INACCURATE)
        for c, highest in enumerate(record):
            if not math.isfinite(trial.roughness[c] + trial.defect[c] + trial.peak[c]):
                return Verdict(trial.dt / 4, Fault.UNDEFINED, c)
            if trial.deficit[c] > _ROUND_OFF * highest and c not in self._compartments.signed:
                return Verdict(trial.dt / 2, Fault.NEGATIVE, c)
        return None

    def _keep_fixed(self, trial: Trial, step: float) -> Verdict:
        """Accept a step, and return to the fixed length as fast as is stable."""
        longest_for_drift = STABLE_COURANT / trial.drift if trial.drift else math.inf
        return Verdict(min(step, LIMITS[2].lengthening * trial.dt, longest_for_drift))

    def _adapt(self, trial: Trial, scales: list[float], wanted: float, span: float) -> Verdict:
        """Reject a step whose pace is too high, or else accept it and choose the next length."""
        memory = self.memory
        paces = measured_paces(trial, scales, memory.local_paces(trial, span), memory.fastest)
        pace = max(paces)
        allowed = self._allowed.for_step(judged_order(trial), trial.dt, memory.untangled)
        # Just after a change of length a step looks rough. That is let pass while it is within the tolerance itself.
        if trial.known == 3 and not memory.is_settled and pace**3 < self._allowed.second_order**2:
            pace = min(pace, allowed)

        excess = pace / allowed
        if excess > _REJECTED_EXCESS:
            shortening = min(_RETRY_MARGIN * excess, _MOST_SHORTENING)
            return Verdict(trial.dt / shortening, Fault.INACCURATE, paces.index(max(paces)))

        memory.fading = trial.decay
        if trial.known == 3:
            needed = self._frequency_if_implicit(trial, pace, span)
            memory.weigh_implicit(needed, trial.implicit_cost, is_settled=memory.is_settled)
        ideal = ideal_length(trial, pace, self._allowed, memory)
        return Verdict(without_small_change(wanted, ideal, span))

    def _frequency_if_implicit(self, trial: Trial, pace: float, span: float) -> float:
        """The steps per unit of time that would still be needed if stiff reactions set no limit."""
        for_accuracy = max(pace / trial.dt, trial.growth) / self._allowed.tangled
        for_sign = trial.decay / LIMITS[3].positive
        for_stops = 1 / span
        return max(for_accuracy, for_sign, for_stops)
