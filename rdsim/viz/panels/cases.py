"""Observed cases: as dots on a map, and as bars beside the simulated infections."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Colormap, Normalize

from rdsim.viz.marks import RECENT_SHARE
from rdsim.viz.style import ALERT, INK, OBSERVED, add_key
from rdsim.viz.views.incidence import Incidence, incidence
from rdsim.viz.views.run import RunView


def new_dots(axes: Axes) -> PathCollection:
    """An empty scatter plot, for `show_cases` to fill."""
    return axes.scatter([], [], zorder=4.5, linewidths=0.6)


def show_cases(dots: PathCollection, view: RunView, time: float, size: float) -> None:
    """Show the cases up to a time, one dot to a place: bold if it has had a case lately, and otherwise hollow."""
    so_far = view.cases[view.cases[:, 0] <= time]
    times, _, _, amounts = so_far.T
    places, place_of_case = np.unique(so_far[:, 1:3], axis=0, return_inverse=True)
    is_recent = times > time - RECENT_SHARE * view.times[-1]
    recent = np.bincount(place_of_case.ravel(), amounts * is_recent, len(places))
    dots.set_offsets(places)
    dots.set_sizes(size * np.where(recent, np.sqrt(np.clip(recent, 1, 40)), 0.5))
    dots.set(
        facecolor=[OBSERVED if bold else "none" for bold in recent],
        edgecolor=["white" if bold else OBSERVED for bold in recent],
    )


def draw_first_cases(axes: Axes, view: RunView, colours: Colormap, norm: Normalize) -> None:
    """Draw the first case at each place, in the colour that the ground has if the simulated front arrived just then."""
    cases = view.cases[np.argsort(view.cases[:, 0], kind="stable")]
    _, firsts = np.unique(cases[:, 1:3], axis=0, return_index=True)
    earliest_on_top = np.sort(firsts)[::-1]
    times, x, y, _ = cases[earliest_on_top].T
    size = 22 if len(x) < 500 else 8
    axes.scatter(x, y, size, times, cmap=colours, norm=norm, edgecolors=INK, linewidths=0.7, zorder=4.5)


def draw_observed(axes: Axes, found: Incidence) -> None:
    """Draw the observed cases in each period as bars."""
    axes.stairs(found.observed, found.edges, fill=True, color=OBSERVED, alpha=0.75, linewidth=0)
    add_key(axes, "observed", OBSERVED, 0.75)


def draw_incidence(axes: Axes, view: RunView) -> None:
    """Draw the observed cases as bars, and a run's new infections as a line."""
    found = incidence(view)
    draw_observed(axes, found)
    if found.simulated is not None:
        axes.plot(found.middles, found.simulated[0], color=ALERT, label="simulated")
    axes.set_ylabel(f"per {found.period}")
