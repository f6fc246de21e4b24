"""Observed cases: as dots on a map, and as bars beside the simulated infections."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Colormap, Normalize

from rdsim.formatting import plural, quantity
from rdsim.results.reader import counted_in
from rdsim.units import DAYS, size_of
from rdsim.viz.style import ALERT, INK, OBSERVED, add_key
from rdsim.viz.views.run import RunView

_LATELY = 0.1  # of the run, for which a case stays bold
_PERIODS = {"day": 1, "week": 7, "month": DAYS["month"], "quarter": DAYS["year"] / 4, "year": DAYS["year"]}


class Incidence(NamedTuple):
    """New cases in each of some periods."""

    period: str
    edges: np.ndarray
    observed: np.ndarray
    simulated: np.ndarray | None  # [run, period]


def new_dots(axes: Axes) -> PathCollection:
    return axes.scatter([], [], zorder=4.5, linewidths=0.6)


def show_cases(dots: PathCollection, view: RunView, time: float, size: float) -> None:
    """Those so far, one dot to a place: bold if it has had a case lately, and otherwise hollow."""
    times, *_, amounts = (so_far := view.cases[view.cases[:, 0] <= time]).T
    places, among = np.unique(so_far[:, 1:3], axis=0, return_inverse=True)
    is_recent = times > time - _LATELY * view.times[-1]
    recent = np.bincount(among.ravel(), amounts * is_recent, len(places))
    dots.set_offsets(places)
    dots.set_sizes(size * np.where(recent, np.sqrt(np.clip(recent, 1, 40)), 0.5))
    dots.set(
        facecolor=[OBSERVED if bold else "none" for bold in recent],
        edgecolor=["white" if bold else OBSERVED for bold in recent],
    )


def draw_first_cases(axes: Axes, view: RunView, colours: Colormap, norm: Normalize) -> None:
    """The first case at each place, in the colour that the ground has if the simulated front arrived just then."""
    cases = view.cases[np.argsort(view.cases[:, 0], kind="stable")]
    times, x, y, _ = cases[np.sort(np.unique(cases[:, 1:3], axis=0, return_index=True)[1])[::-1]].T
    axes.scatter(
        x, y, 22 if len(x) < 500 else 8, times, cmap=colours, norm=norm, edgecolors=INK, linewidths=0.7, zorder=4.5
    )


def incidence(view: RunView) -> Incidence:
    end, days = view.times[-1] or 1.0, size_of(view.clock.unit, DAYS)
    shortest = 0.95 * float(np.median(np.diff(view.times))) if len(view.times) > 1 and not view.cases.size else 0.0
    periods = [(name, length / days) for name, length in _PERIODS.items() if length / days >= shortest] if days else []
    step = list(view.clock.ticks(end, 50))[1] if not view.clock.start else end / 50
    period, step = next(
        (each for each in periods if end / each[1] <= 60), (quantity(step, plural(view.clock.unit)), step)
    )
    edges = np.append(step * np.arange(max(1, round(end / step))), end)
    lengths = np.diff(edges) / step  # The last period is longer or shorter, and is scaled to match.
    # Where people are infected too, the cases are taken to be of the host that carries the wave.
    counted = sorted(counted_in(view.result), key=lambda name: name != view.compartment)
    runs = view.series(f"cumulative_{counted[0]}") if counted else None
    totals = None if runs is None else np.array([np.interp(edges, view.times, run) for run in runs])
    observed = np.histogram(view.cases[:, 0], edges, weights=view.cases[:, 3])[0]
    return Incidence(period, edges, observed / lengths, None if totals is None else np.diff(totals) / lengths)


def draw_observed(axes: Axes, found: Incidence) -> None:
    axes.stairs(found.observed, found.edges, fill=True, color=OBSERVED, alpha=0.75, linewidth=0)
    add_key(axes, "observed", OBSERVED, 0.75)


def draw_incidence(axes: Axes, view: RunView) -> None:
    draw_observed(axes, found := incidence(view))
    if found.simulated is not None:
        axes.plot((found.edges[1:] + found.edges[:-1]) / 2, found.simulated[0], color=ALERT, label="simulated")
    axes.set_ylabel(f"per {found.period}")
