"""The pace of a step, which is how step control states its error, and the pace that the tolerance allows.

For u = exp(rt), SBDF2 gathers a relative error of ⅔ (r dt)² while u changes by a factor e, and SBDF3 one of
¾ (r dt)³. The tolerance is that error, so it allows each order a *pace* r dt. A pace is in proportion to dt, so a step
at twice the allowed pace is twice too long. The pace of a step is the greatest of these estimates:

- (|dt³ ∂³u/∂t³| / scale)^⅓ for each compartment, which sees the bulk of the solution;
- the same in each cell against its own values, which sees a small outbreak beside a large one: see `local_pace.py`;
- for rates that can jump, the like root of how far they ended from their extrapolation, which sees the jump.

A fourth, dt × the relative growth of the watched compartments, sees the leading edge that sets a front's speed. It
rejects no step, and `next_step.py` steers by it.
"""

import math
from dataclasses import dataclass

from rdsim.engine.control.trial import Trial

FINEST_TOLERANCE = 1e-9
"""Below this, the error of a single step is lost in round-off."""

_MARGIN = 0.75  # SBDF3's error goes with the fourth derivative, of which the third gives only a hint
_FACTORED = 3  # without a full lead, the error of factoring matches the tolerance at this many times SBDF2's pace
_FIRST_STEP_CAUTION = 10  # The first step is only of first order, so it goes at a tenth of the pace.


@dataclass(frozen=True)
class AllowedPaces:
    """The highest pace that keeps each kind of step within the tolerance."""

    second_order: float
    third_order: float
    tangled: float  # of order 3 in a step too long for a full lead, where factoring the 2-D operator adds an error

    def for_step(self, order: int, dt: float, untangled: float) -> float:
        """The one that applies to a step, given the longest that has a full lead."""
        if order == 2:
            return self.second_order
        return self.tangled if dt > untangled else self.third_order


def allowed_paces(tolerance: float, dimensions: int) -> AllowedPaces:
    """The paces at which the error of each order is the tolerance."""
    tolerance = max(tolerance, FINEST_TOLERANCE)
    second_order = math.sqrt(3 / 2 * tolerance)
    third_order = _MARGIN * math.cbrt(4 / 3 * tolerance)
    tangled = min(third_order, _FACTORED * second_order) if dimensions == 2 else third_order
    return AllowedPaces(second_order, third_order, tangled)


def judged_order(trial: Trial) -> int:
    """The order by which a step is judged: that which it had, but 2 for a first step."""
    return max(min(trial.scheme.order, trial.known), 2)


def measured_paces(trial: Trial, scales: list[float], local_paces: list[float], fastest_decay: float) -> list[float]:
    """The pace of an attempted step in each compartment."""
    order = judged_order(trial)
    caution = _FIRST_STEP_CAUTION if trial.known == 1 else 1
    # An implicit step damps the effect of a rate that it foresaw wrongly.
    damping = 1 + trial.dt * fastest_decay if trial.scheme.is_implicit else 1
    paces = []
    for c, scale in enumerate(scales):
        bulk_pace = _relative(trial.roughness[c], scale) ** (1 / trial.known)
        jump_pace = _relative(trial.defect[c] / damping, scale) ** (1 / (order + 1))
        paces.append(max(caution * bulk_pace, caution * local_paces[c], jump_pace))
    return paces


def _relative(error: float, scale: float) -> float:
    """An error as a share of a scale, and at most 1."""
    return error / max(scale, error)
