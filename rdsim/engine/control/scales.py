"""The scale that each compartment's error is measured against: its size, or a floor if that is higher."""

from dataclasses import dataclass

from rdsim.engine.control.trial import Trial
from rdsim.engine.local_error import MINOR
from rdsim.engine.sweep_y import UNDERFLOW

FINEST_SCALE = 1e20 * UNDERFLOW
"""No scale is so fine that values vanishing below UNDERFLOW would count."""

_SHARE_OF_RECORD = 1e-3  # the least size of a signed compartment, beside its highest so far


@dataclass(frozen=True)
class Compartments:
    """The part that each compartment plays in step control."""

    judged: int  # Those after the first so many are counters, and have no say.
    watched: frozenset[int]  # the infected ones, which matter however small they are
    signed: frozenset[int]  # those that may be negative

    def sizes(self, trial: Trial, record: list[float]) -> list[float]:
        """Each one's peak. One that is signed may pass through 0 everywhere at once, so its past counts too."""
        sizes = trial.peak[: self.judged]
        for c in self.signed:
            past = _SHARE_OF_RECORD * record[c] if record else 0.0
            sizes[c] = max(sizes[c], trial.deficit[c], past)
        return sizes

    def floors(self, sizes: list[float]) -> list[float]:
        """The least that each one's error is measured against: a small share of the largest compartment.

        A watched one is set only against the other watched ones, so that a few cases count among many healthy.
        """
        largest = max(sizes)
        largest_watched = max((sizes[c] for c in self.watched), default=0.0)
        floors = []
        for c, size in enumerate(sizes):
            largest_of_kind = largest_watched if c in self.watched else largest
            floor = max(FINEST_SCALE, MINOR * largest_of_kind)
            if c in self.signed:  # Compiled code knows only the peak, which may be far below this size.
                floor = max(floor, size)
            floors.append(floor)
        return floors
