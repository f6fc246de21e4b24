"""The stability limits of explicit reactions and of advection, and the scheme that a step of some length has to be.

Order 2 bears a faster decay than plain order 3, and corrected order 3 a faster one still. Reactions are *stiff* where
these limits, and not accuracy, set the step. If accuracy would for a while allow steps so much longer that implicit
reactions would pay for themselves, the limit is lifted, and any step beyond it is implicit.

Limits are combined as *frequencies*, in steps per unit of time: the highest applies, and 0 is no limit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rdsim.engine.control.trial import Fault, Trial
from rdsim.engine.sbdf import Scheme


class Limits(NamedTuple):
    """What the plain explicit scheme of one order bears, with a margin."""

    lengthening: float  # the length of a step over that of the last
    stable: float  # rate × dt, for any decay
    positive: float  # the same for a decay to 0, which must not swing through it
    courant: float  # the share of a cell that advection may carry off, if it is to keep the sign


# SBDF2 is stable up to 1 + √2 and 4/3, and positive up to 1. SBDF3 is stable up to 1.6 and 20/21, and positive to 0.44.
LIMITS = {
    2: Limits(lengthening=2.0, stable=0.9, positive=0.9, courant=0.24),
    3: Limits(lengthening=1.5, stable=0.7, positive=0.4, courant=0.12),
}
STABLE_COURANT = 0.42
"""A fixed step is shortened to this. Advection by SBDF2 is stable up to 0.46."""

SLACK = 1.06
"""A step may pass a limit by this factor and keep its scheme, as small changes of length are not made."""

_CORRECTED_STABLE = 2.0  # SBDF3 with the correction is stable up to 2.6
_CORRECTED_COST = 1.3  # beside a plain step
_RESPITE = 50  # steps without the correction, once a quick compartment swings about 0 in the tail
_PATIENCE = 20  # steps for which implicit reactions would have paid, before they are used
_LEAST_IMPLICIT_GAIN = 0.6  # Once in use they are kept down to this, so that the scheme does not flip to and fro.


@dataclass
class Stability:
    """Tracks the fastest reaction rates, and gives the longest stable step for each scheme.

    Each rate is the highest on the grid when it was last looked for. Checkpoints store the fields by name.
    """

    fastest: float = 0.0  # the fastest decay of any compartment
    swinging: float = math.inf  # the same with more weight on one that oscillates, as a corrected step feels it
    quickest: float = 0.0  # the fastest rate of any kind: decay, growth or oscillation
    fading: float = 0.0  # the fastest relative decay of the watched compartments
    drift: float = 0.0  # the highest rate at which advection empties a cell
    uncorrected: int = 0  # steps to go before the correction is tried again
    held_back: int = 0  # steps in a row for which implicit reactions would have paid

    @property
    def is_weighing_implicit(self) -> bool:
        """Whether implicit reactions have begun to look cheaper, but not yet for long enough to be used."""
        return 0 < self.held_back < _PATIENCE

    @property
    def allows_implicit(self) -> bool:
        """Whether stiff reactions are taken implicitly, and so set no limit on a step."""
        return self.held_back >= _PATIENCE

    def scheme(self, dt: float) -> Scheme:
        """The scheme for a step: of order 3 if that is stable, and corrected or implicit only if it has to be."""
        order = 3 if dt <= SLACK * self.longest_of_order(3) else 2
        is_stiff = dt * self.fastest > SLACK * LIMITS[order].stable
        if not is_stiff:
            return Scheme(order)
        if self.allows_implicit and dt * self._corrected_frequency() > 1:
            return Scheme(order, is_implicit=True)
        return Scheme(order, is_corrected=True)

    def longest_stable(self) -> float:
        """The longest step that any scheme bears."""
        frequency = max(self._reaction_frequency(2), self.drift / LIMITS[2].courant)
        return max(_length(frequency), self.longest_of_order(3))

    def longest_first_step(self) -> float:
        """The longest step after an event, which is explicit: a long implicit one could damp an outbreak's growth."""
        return LIMITS[3].stable / self.fastest if self.fastest else math.inf

    def longest_of_order(self, order: int) -> float:
        """The longest step of an order that is stable, and keeps the watched compartments from turning negative."""
        limits = LIMITS[order]
        return _length(max(self._reaction_frequency(order), self.fading / limits.positive, self.drift / limits.courant))

    def cheapest(self, dt: float) -> float:
        """This length, or that of a plain step if that is so little shorter that a correction would not pay."""
        excess = dt * self.fastest / LIMITS[3].stable
        if 1 < excess < _CORRECTED_COST and self.scheme(dt).is_corrected:
            return dt / excess
        return dt

    def weigh_implicit(self, frequency: float, cost: float, *, is_settled: bool) -> None:
        """Count a step for or against implicit reactions, which would need steps at this frequency and this cost.

        Until steps have settled the frequency is too high, and says nothing against them.
        """
        explicit_work = min(self.fastest / LIMITS[2].stable, self._corrected_frequency() * _CORRECTED_COST)
        gain = explicit_work / frequency / cost
        if gain > 1:
            self.held_back += 1
        elif is_settled and (gain < _LEAST_IMPLICIT_GAIN or not self.allows_implicit):
            self.held_back = 0

    def weigh_correction(self, trial: Trial, fault: Fault | None) -> None:
        """Do without the correction for a while, after a step which suggests that it makes values swing about 0."""
        may_be_to_blame = fault is Fault.NEGATIVE or (fault is Fault.INACCURATE and trial.scheme.is_corrected)
        is_sign_the_limit = trial.decay / LIMITS[3].positive > self.swinging / _CORRECTED_STABLE
        if trial.known == 3 and (may_be_to_blame or is_sign_the_limit):
            self.uncorrected = _RESPITE
        else:
            self.uncorrected = max(self.uncorrected - trial.steps, 0)

    def _reaction_frequency(self, order: int) -> float:
        """The frequency that keeps the reactions stable at an order, with the correction if that helps."""
        if self.allows_implicit:
            return 0.0
        plain = self.fastest / LIMITS[order].stable
        return min(plain, self._corrected_frequency()) if order == 3 else plain

    def _corrected_frequency(self) -> float:
        """The frequency that keeps corrected steps stable, or infinity while there are to be none."""
        return math.inf if self.uncorrected else self.swinging / _CORRECTED_STABLE


def _length(frequency: float) -> float:
    return 1 / frequency if frequency else math.inf
