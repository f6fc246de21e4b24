"""Observed and simulated new cases, binned into the periods of a chart."""

from typing import NamedTuple

import numpy as np

from rdsim.formatting import plural, quantity
from rdsim.results.reader import counted_in
from rdsim.units import DAYS, size_of
from rdsim.viz.views.run import RunView

_PERIODS = {"day": 1, "week": 7, "month": DAYS["month"], "quarter": DAYS["year"] / 4, "year": DAYS["year"]}
_MOST_PERIODS = 60


class Incidence(NamedTuple):
    """New cases in each of some periods."""

    period: str
    edges: np.ndarray
    observed: np.ndarray
    simulated: np.ndarray | None  # [run, period]

    @property
    def middles(self) -> np.ndarray:
        """The time halfway through each period."""
        return (self.edges[1:] + self.edges[:-1]) / 2


def incidence(view: RunView) -> Incidence:
    """The cases that are marked on the map, and the simulated new infections, in each period of a run."""
    end = view.times[-1] or 1.0
    period, step = _period(view, end)
    edges = np.append(step * np.arange(max(1, round(end / step))), end)
    lengths = np.diff(edges) / step  # The last period is longer or shorter, and is scaled to match.
    observed = np.histogram(view.cases[:, 0], edges, weights=view.cases[:, 3])[0] / lengths
    counted = counted_in(view.result)
    if not counted:
        return Incidence(period, edges, observed, simulated=None)
    # Where people are infected too, the cases are taken to be of the host that carries the wave.
    host = view.compartment if view.compartment in counted else counted[0]
    totals = np.array([np.interp(edges, view.times, run) for run in view.series(f"cumulative_{host}")])
    return Incidence(period, edges, observed, np.diff(totals) / lengths)


def _period(view: RunView, end: float) -> tuple[str, float]:
    """The name and length of the shortest period of the calendar that suits the run, or else of a round one."""
    shortest = 0.0
    if len(view.times) > 1 and not view.cases.size:
        shortest = 0.95 * float(np.median(np.diff(view.times)))
    days_in_unit = size_of(view.clock.unit, DAYS)
    if days_in_unit:
        for name, days in _PERIODS.items():
            length = days / days_in_unit
            if length >= shortest and end / length <= _MOST_PERIODS:
                return name, length
    length = end / 50 if view.clock.start else list(view.clock.ticks(end, 50))[1]
    return quantity(length, plural(view.clock.unit)), length
