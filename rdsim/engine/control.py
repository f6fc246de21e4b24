"""Decides whether a step was good enough, and how long the next should be.

For u = exp(rt), SBDF2 gathers a relative error of ⅔ (r dt)² while u changes by a factor e. The tolerance is
that error, so it allows a *pace* r dt of √(3/2 tolerance). The pace of a step is the greater of two estimates:

- (|dt³ ∂³u/∂t³| / peak)^⅓ for each compartment, which sees the bulk of the solution;
- dt × the relative growth of the watched compartments, which sees the leading edge that sets a front's speed,
  and any seed too small to count beside the peak.
"""

import enum
import math
from collections.abc import Sequence
from typing import NamedTuple

from rdsim.engine.sbdf2 import Trial
from rdsim.engine.stiffness import SAFE_DECAY
from rdsim.engine.sweeps import UNDERFLOW

DEFAULT_TOLERANCE = 4e-4
FINEST_TOLERANCE = 1e-9
"""Below this, the error of a single step is lost in round-off."""

_ROUND_OFF = 1e-13  # of a compartment's highest value so far; anything more negative is a fault
_MINOR = 1e-4  # a compartment is never judged on a finer scale than this share of the largest of its kind
_NOTHING = 1e20 * UNDERFLOW  # nor on one so fine that values vanishing below UNDERFLOW would count
_MOST_GROWTH = 2.0  # SBDF2 is stable while steps grow by less than 1 + √2
# Along a coast, the factored operator leaves an offset of order dt² that does not build up. A change of length
# shifts it, which looks rough for this many steps; that is let pass while it is within the tolerance itself.
_SETTLING = 4


class Fault(enum.Enum):
    UNDEFINED = enum.auto()
    NEGATIVE = enum.auto()
    INACCURATE = enum.auto()


class Verdict(NamedTuple):
    next_dt: float
    fault: Fault | None = None
    compartment: int = 0


class Controller:
    """Adapts steps to `tolerance`. Given `step`, keeps to that, and shortens it only to avoid nonsense."""

    def __init__(
        self,
        watched: Sequence[int],
        tolerance: float = DEFAULT_TOLERANCE,
        step: float | None = None,
        judged: int | None = None,
    ) -> None:
        self.step = step
        self._judged = judged  # Compartments after the first so many only keep count, and have no say.
        self._watched = set(watched)
        self._pace = math.sqrt(1.5 * max(tolerance, FINEST_TOLERANCE))
        self._record: dict[int, float] = {}
        self._last_dt, self._since_change = 0.0, 0

    def judge(self, trial: Trial, wanted: float) -> Verdict:
        """Judge a step that was meant to be `wanted` long, and perhaps was shortened to land on a time."""
        self._since_change = self._since_change + 1 if math.isclose(trial.dt, self._last_dt) else 0
        self._last_dt = trial.dt
        scales = self._scales(trial.peak[: self._judged])
        for c, scale in enumerate(scales):
            if not math.isfinite(trial.roughness[c] + trial.defect[c] + trial.peak[c]):
                return Verdict(trial.dt / 4, Fault.UNDEFINED, c)
            if trial.deficit[c] > _ROUND_OFF * max(scale, self._record.get(c, 0.0)):
                return Verdict(trial.dt / 2, Fault.NEGATIVE, c)
        verdict = self._adapt(trial, wanted, scales) if self.step is None else self._keep(trial, self.step)
        if verdict.fault is None:
            self._record = {c: max(scale, self._record.get(c, 0.0)) for c, scale in enumerate(scales)}
        return verdict

    def _keep(self, trial: Trial, step: float) -> Verdict:
        return Verdict(min(step, _MOST_GROWTH * trial.dt))

    def _adapt(self, trial: Trial, wanted: float, scales: list[float]) -> Verdict:
        # The first step is only of first order, so it goes at a tenth of the pace.
        caution = 10 if trial.order == 1 else 1
        paces = [
            max(caution * _share(roughness, scale) ** (1 / trial.order), _share(defect, scale) ** (1 / 3))
            for roughness, defect, scale in zip(trial.roughness, trial.defect, scales, strict=False)
        ]
        excess = max(paces) / self._pace
        if trial.order == 3 and self._since_change < _SETTLING and max(paces) ** 3 < self._pace**2:
            excess = min(excess, 1.0)
        if excess > 1.5:
            return Verdict(trial.dt / min(1.1 * excess, 100), Fault.INACCURATE, paces.index(max(paces)))
        # The rates were measured at the start of the step, where no retry could change them, and a trace fed
        # by a steady source has a huge one. So they only steer, by at most a halving a step.
        steer = trial.dt * max(trial.growth / self._pace, trial.decay / SAFE_DECAY)
        ideal = trial.dt / max(excess, min(steer, 2.0), 1 / _MOST_GROWTH)
        # Each change of length means factoring again, so small ones are not worth making.
        return Verdict(wanted if 0.95 * wanted < ideal < 1.1 * wanted else ideal)

    def _scales(self, peaks: list[float]) -> list[float]:
        """What each compartment's error is measured against. The watched ones owe nothing to the others."""
        largest = max(peaks)
        largest_watched = max((peaks[c] for c in self._watched), default=0.0)
        return [
            max(peak, _NOTHING, _MINOR * (largest_watched if c in self._watched else largest))
            for c, peak in enumerate(peaks)
        ]


def _share(error: float, scale: float) -> float:
    return error / max(scale, error)
