"""How long a step the explicit reactions and advection bear, and which scheme a step of some length has to be.

Order 2 bears a faster decay than plain order 3, and corrected order 3 a faster one still. Where accuracy would for a
while allow steps so much longer again that implicit reactions would pay for themselves, the limit is lifted, and any
step beyond it is implicit.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from rdsim.engine.control.trial import Trial
from rdsim.engine.sbdf import Scheme


class Limits(NamedTuple):
    growth: float  # of a step over the last
    stable: float  # rate × dt, for any decay
    positive: float  # the same for a decay to 0, which must not swing through it
    courant: float  # the share of a cell that advection may carry off, if it is to keep the sign


# SBDF2 is stable up to 1 + √2 and 4/3, and positive up to 1. SBDF3 is stable up to 1.6 and 20/21, and positive to 0.44.
LIMITS = {2: Limits(2.0, 0.9, 0.9, 0.24), 3: Limits(1.5, 0.7, 0.4, 0.12)}
STABLE_COURANT = 0.42
"""A fixed step is shortened to this. Advection by SBDF2 is stable up to 0.46."""

_CORRECTED = 2.0  # SBDF3 with the correction is stable up to 2.6
_CORRECTED_COST = 1.3
_RESPITE = 50  # steps without the correction, once a quick compartment swings about 0 in the tail
_PATIENCE = 20  # steps for which implicit reactions would have paid, before they are used


@dataclass
class Stability:
    """The rates are the highest that were last seen. Any other quantity `per_time` is in steps for a unit of time."""

    fastest: float = 0.0  # decay, of any kind
    swinging: float = math.inf  # the same, as a corrected step feels it
    quickest: float = 0.0  # of any reaction: decay, growth or oscillation
    fading: float = 0.0  # the fastest decay of the watched compartments
    drift: float = 0.0
    uncorrected: int = 0  # steps to go before the correction is tried again
    held_back: int = 0  # steps since implicit reactions last would not have paid

    @property
    def is_weighing_implicit(self) -> bool:
        return 0 < self.held_back < _PATIENCE

    def scheme(self, dt: float) -> Scheme:
        order = 3 if dt <= 1.06 * self.longest(3) else 2
        is_stiff = dt * self.fastest > 1.06 * LIMITS[order].stable
        is_implicit = is_stiff and self.held_back >= _PATIENCE and dt * self._corrected_per_time > 1
        return Scheme(order, is_stiff and not is_implicit, is_implicit)

    def stable(self) -> float:
        """The longest step that any scheme bears."""
        per_time = max(self._reactions_per_time(2), self.drift / LIMITS[2].courant)
        return max(1 / per_time, self.longest(3)) if per_time else math.inf

    def longest_first_step(self) -> float:
        """The first step after an event is explicit. A long implicit one could damp an outbreak that should grow."""
        return LIMITS[3].stable / self.fastest if self.fastest else math.inf

    def longest(self, order: int) -> float:
        limits = LIMITS[order]
        per_time = max(self._reactions_per_time(order), self.fading / limits.positive, self.drift / limits.courant)
        return 1 / per_time if per_time else math.inf

    def cheapest(self, dt: float) -> float:
        """This step, or a plain one if that is so little shorter that a correction would not pay."""
        excess = dt * self.fastest / LIMITS[3].stable
        return dt / excess if 1 < excess < _CORRECTED_COST and self.scheme(dt).is_corrected else dt

    def weigh_implicit(self, per_time: float, cost: float, is_settled: bool) -> None:
        """`per_time` is what accuracy calls for. Until steps have settled it is too high, and says nothing against."""
        gain = min(self.fastest / LIMITS[2].stable, self._corrected_per_time * _CORRECTED_COST) / per_time / cost
        if gain > 1:
            self.held_back += 1
        elif is_settled and (gain < 0.6 or self.held_back < _PATIENCE):
            self.held_back = 0

    def mind_swings(self, trial: Trial, is_rejected: bool) -> None:
        swings = is_rejected or trial.decay / LIMITS[3].positive > self.swinging / _CORRECTED
        self.uncorrected = _RESPITE if swings and trial.known == 3 else max(self.uncorrected - trial.steps, 0)

    def _reactions_per_time(self, order: int) -> float:
        corrected = self._corrected_per_time if order == 3 else math.inf
        return min(self.fastest / LIMITS[order].stable, corrected) if self.held_back < _PATIENCE else 0.0

    @property
    def _corrected_per_time(self) -> float:
        return math.inf if self.uncorrected else self.swinging / _CORRECTED
