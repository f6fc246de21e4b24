"""Step-size control: accepts or rejects a step, and chooses the length and the order of the next.

For u = exp(rt), SBDF2 gathers a relative error of ⅔ (r dt)² while u changes by a factor e, and SBDF3 one of
¾ (r dt)³. The tolerance is that error, so it allows each order a *pace* r dt. The pace of a step is the greatest of
three estimates:

- (|dt³ ∂³u/∂t³| / peak)^⅓ for each compartment, which sees the bulk of the solution;
- the same in each cell against its own values, which sees a small outbreak beside a large one: see `local_pace.py`;
- dt × the relative growth of the watched compartments, which sees the leading edge that sets a front's speed.

Order 3 allows the higher pace and order 2 bears the faster decay. Whichever gives the longer step is used.
"""

import enum
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from rdsim.engine.control.local_pace import LocalPace
from rdsim.engine.control.stability import LIMITS, STABLE_COURANT
from rdsim.engine.control.trial import Bounds, Trial
from rdsim.engine.local_error import MINOR, LocalCheck
from rdsim.engine.sbdf import Scheme
from rdsim.engine.sweep_y import UNDERFLOW

FINEST_TOLERANCE = 1e-9
"""Below this, the error of a single step is lost in round-off."""

_ROUND_OFF = 1e-13  # of a compartment's highest value so far; anything more negative is a fault
_NOTHING = 1e20 * UNDERFLOW  # No scale is so fine that values vanishing below UNDERFLOW would count.
_MARGIN = 0.75  # SBDF3's error goes with the fourth derivative, of which the third gives only a hint
_FACTORED = 3  # without a full lead, the error of factoring matches the tolerance at this many times SBDF2's pace
# Along a coast, the factored operator leaves an offset of order dt² that does not build up. A change of length
# shifts it, which looks rough for this many steps; that is let pass while it is within the tolerance itself.
_SETTLING = 4
_MOST_UNJUDGED = 64


class Fault(enum.Enum):
    UNDEFINED = enum.auto()
    NEGATIVE = enum.auto()
    INACCURATE = enum.auto()


class Verdict(NamedTuple):
    next_dt: float
    fault: Fault | None = None
    compartment: int = 0


@dataclass
class Memory(LocalPace):
    """What a Controller knows of the run so far."""

    record: list[float] = field(default_factory=list)  # each compartment's highest scale
    last_dt: float = 0.0
    since_change: int = 0
    floors: list[float] = field(default_factory=list)  # of the last step's scales
    untangled: float = 0.0  # as of the last step


class Controller:
    """Adapts steps to `tolerance`. Given `step`, keeps to that at order 2, and shortens it only to avoid nonsense."""

    def __init__(
        self,
        watched: Sequence[int],
        tolerance: float,
        step: float | None,
        judged: int,
        dimensions: int = 2,
        signed: Sequence[int] = (),
    ) -> None:
        self.step = step
        self._judged = judged  # Compartments after the first so many only keep count, and have no say.
        self._watched, self._signed = set(watched), set(signed)
        tolerance = max(tolerance, FINEST_TOLERANCE)
        self._paces = {2: math.sqrt(3 / 2 * tolerance), 3: _MARGIN * math.cbrt(4 / 3 * tolerance)}
        self._tangled_pace = min(self._paces[3], _FACTORED * self._paces[2] if dimensions == 2 else math.inf)
        self.memory = Memory()

    def local_check(self, has_thresholds: bool = False) -> LocalCheck:
        """What the stepper needs to measure the local error. A fixed step has no use for it."""
        compartments = range(0 if self.step else self._judged)
        is_watched = np.array([c in self._watched for c in compartments], bool)
        floors = np.full(len(compartments), _NOTHING)
        return LocalCheck(is_watched, has_thresholds, self._paces[3], floors, schedule=np.array([0, 1]))

    def prepare_check(self, check: LocalCheck, steps: int, dt: float, history: Sequence[float]) -> None:
        """Say which of the next steps get a local check, and the least that its errors are measured against."""
        check.schedule[:] = self.memory.check_schedule(steps, dt, history)
        if not history or not self.memory.depth:  # A first step has to see any seed, however small.
            check.floors.fill(_NOTHING)
            return
        for c in range(len(check.floors)):
            peak_of_kind = self.memory.floors[c] / MINOR
            check.floors[c] = max(_NOTHING, self.memory.depth * peak_of_kind)

    def scheme(self, dt: float) -> Scheme:
        return Scheme(2) if self.step else self.memory.scheme(dt)

    def unjudged_steps(self) -> int:
        """How many more steps like the last may be taken together: the longer it has lasted, the more."""
        memory = self.memory
        is_settled = memory.since_change >= _SETTLING and memory.floors and not memory.is_weighing_implicit
        return min(memory.since_change, _MOST_UNJUDGED) if is_settled else 1

    def bounds(self, dt: float, span: float) -> Bounds:
        """Those within which `judge` would accept a step, and want the next no shorter."""
        memory, order = self.memory, self.scheme(dt).order
        deficits = [math.inf if c in self._signed else _ROUND_OFF * high for c, high in enumerate(memory.record)]
        counters = [math.inf] * (len(memory.floors) - len(deficits))
        pace, decay = (math.inf,) * 2 if self.step else (self._pace(order, dt) / 0.95, LIMITS[order].positive / 0.95)
        local_error, trace_error = memory.local_bounds(pace, dt, span)
        return Bounds(
            roughness=pace**3,
            defect=pace ** (order + 1),
            floor=memory.floors,
            deficit=deficits + counters,
            growth=pace / dt,
            decay=decay / dt,
            local_error=local_error,
            trace_error=trace_error,
        )

    def judge(self, trial: Trial, wanted: float, span: float) -> Verdict:
        """Judge a step that was meant to be `wanted` long, and perhaps was shortened to land on a time.

        `span` is the time between the stops around it.
        """
        verdict = self._verdict(trial, wanted, span)
        is_correction_at_fault = verdict.fault is Fault.INACCURATE and trial.scheme.is_corrected
        self.memory.mind_swings(trial, verdict.fault is Fault.NEGATIVE or is_correction_at_fault)
        self.memory.mind_step(trial, verdict.fault is None)
        return verdict

    def _verdict(self, trial: Trial, wanted: float, span: float) -> Verdict:
        memory, sizes = self.memory, self._sizes(trial)
        floors = self._floors(sizes)
        scales = list(map(max, sizes, floors))
        memory.floors, memory.untangled = floors + [math.inf] * (len(trial.peak) - len(floors)), trial.untangled
        memory.since_change = memory.since_change + trial.steps if math.isclose(trial.dt, memory.last_dt) else 0
        memory.last_dt = trial.dt
        memory.drift, courant = trial.drift, STABLE_COURANT if self.step else LIMITS[2].courant
        if trial.dt * trial.drift > 1.05 * courant:
            return Verdict(courant / trial.drift, Fault.INACCURATE)
        record = list(map(max, scales, memory.record or scales))
        for c, highest in enumerate(record):
            if not math.isfinite(trial.roughness[c] + trial.defect[c] + trial.peak[c]):
                return Verdict(trial.dt / 4, Fault.UNDEFINED, c)
            if trial.deficit[c] > _ROUND_OFF * highest and c not in self._signed:
                return Verdict(trial.dt / 2, Fault.NEGATIVE, c)
        if self.step is None:
            verdict = self._adapt(trial, wanted, span, scales)
        else:
            verdict = Verdict(min(self.step, LIMITS[2].growth * trial.dt, courant / (trial.drift or 1e-300)))
        if verdict.fault is None:
            memory.record = record
        return verdict

    def _adapt(self, trial: Trial, wanted: float, span: float, scales: list[float]) -> Verdict:
        # The first step is only of first order, so it goes at a tenth of the pace.
        caution, order = 10 if trial.known == 1 else 1, max(min(trial.scheme.order, trial.known), 2)
        damping = 1 + trial.dt * self.memory.fastest if trial.scheme.is_implicit else 1  # of a rate's miss
        local_paces = self.memory.local_paces(trial, span)
        paces = []
        for c, scale in enumerate(scales):
            roughness = _share(trial.roughness[c], scale) ** (1 / trial.known)
            defect = _share(trial.defect[c] / damping, scale) ** (1 / (order + 1))
            paces.append(max(caution * roughness, caution * local_paces[c], defect))
        pace = max(paces)
        if trial.known == 3 and self.memory.since_change < _SETTLING and pace**3 < self._paces[2] ** 2:
            pace = min(pace, self._pace(order, trial.dt))
        if (excess := pace / self._pace(order, trial.dt)) > 1.5:
            return Verdict(trial.dt / min(1.1 * excess, 100), Fault.INACCURATE, paces.index(max(paces)))
        self.memory.fading = trial.decay
        if trial.known == 3:
            accurate = max(pace / trial.dt, trial.growth) / self._tangled_pace
            per_time = max(accurate, trial.decay / LIMITS[3].positive, 1 / span)
            self.memory.weigh_implicit(per_time, trial.implicit_cost, self.memory.since_change >= _SETTLING)
        ideal = self._ideal(trial, pace, 2, self._paces[2])
        if trial.known > 1:
            untangled = min(self._ideal(trial, pace, 3, self._paces[3]), trial.untangled / 1.06)
            ideal = max(
                ideal, min(max(untangled, self._ideal(trial, pace, 3, self._tangled_pace)), self.memory.longest(3))
            )
        ideal = self.memory.cheapest(ideal)
        # Each change of length looks a little rough, and on a line means factoring again. Small ones are not made.
        saves_little = wanted < ideal and math.ceil(span / wanted) < 1.1 * math.ceil(span / ideal * (1 - 1e-9))
        return Verdict(wanted if 0.95 * wanted < ideal <= wanted or (saves_little and ideal < 1.1 * wanted) else ideal)

    def _ideal(self, trial: Trial, pace: float, order: int, allowed: float) -> float:
        # The rates were measured at the start of the step, where no retry could change them, and a trace fed
        # by a steady source has a huge one. So they only steer, by at most a halving a step.
        steer = trial.dt * max(trial.growth / allowed, trial.decay / LIMITS[order].positive)
        return trial.dt / max(pace / allowed, min(steer, 2.0), 1 / LIMITS[order].growth)

    def _pace(self, order: int, dt: float) -> float:
        return self._tangled_pace if order == 3 and dt > self.memory.untangled else self._paces[order]

    def _sizes(self, trial: Trial) -> list[float]:
        """Each compartment's peak. One that is signed may pass through 0 everywhere at once, so its past counts too."""
        sizes = trial.peak[: self._judged]
        for c in self._signed:
            sizes[c] = max(sizes[c], trial.deficit[c], 1e-3 * self.memory.record[c] if self.memory.record else 0.0)
        return sizes

    def _floors(self, sizes: list[float]) -> list[float]:
        """The least that each compartment's error is measured against. The watched ones owe nothing to the others."""
        largest, largest_watched = max(sizes), max((sizes[c] for c in self._watched), default=0.0)
        return [
            max(_NOTHING, MINOR * (largest_watched if c in self._watched else largest), size * (c in self._signed))
            for c, size in enumerate(sizes)
        ]


def _share(error: float, scale: float) -> float:
    return error / max(scale, error)
