"""Observers watch a run at the times that it saves, and ask it only for what they need."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np


class Look(Protocol):
    """A run at a saved time. The rows of its state are the compartments, and then the counts of new infections."""

    @property
    def time(self) -> float:
        """The run's present time."""

    def totals(self, rows: Sequence[int] | None = None) -> np.ndarray:
        """The total over the domain of some rows, or of all.

        A stochastic run has those of the infected and of the counts at hand. For any other it must bring its sleeping
        cells up to date, which draws random numbers.
        """

    def frame(self) -> np.ndarray:
        """The densities, [row of the state, row, column]. They change as the run goes on, so keep only a copy."""

    def zone_totals(self) -> np.ndarray:
        """The totals in each zone, [row of the state, zone], for an observer that `needs_zones`."""

    def is_final(self, rows: Sequence[int] | None = None) -> bool:
        """Whether the totals of some rows, or of all, are sure never to change again."""

    def stop(self) -> None:
        """End the run here."""


class Observer(Protocol):
    """Keeps what it wants of a run."""

    @property
    def needs_zones(self) -> bool:
        """Whether it asks for `zone_totals`, for which the run has to keep accounts of the cells that zones share."""

    def observe(self, look: Look) -> None:
        """Called at each saved time, after any events at that time."""

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        """Called once at the end, with each cell's arrival time and the solver's attributes for the result."""


def series_at(look: Look, *, by_zone: bool) -> list[Any]:
    """The value at one time of each variable in `Header.series`."""
    return [look.time, *look.totals(), *(look.zone_totals() if by_zone else ())]
