"""The charts of an ensemble: fans of its curves, and how its runs ended."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from rdsim.results.chances import fates
from rdsim.viz.panels import cases, curves
from rdsim.viz.panels.overlays import mark_spells
from rdsim.viz.style import ACTION, ALERT, LINES, MUTED, add_key
from rdsim.viz.views.ensemble import EnsembleView
from rdsim.viz.views.incidence import incidence

_ENDINGS = {
    "never_took_hold": ("never took hold", MUTED),
    "died_out": ("died out", LINES[3]),
    "eliminated": ("eliminated", ACTION),
}
_LEGEND_WIDTH = 42  # characters


def chart_count(view: EnsembleView) -> int:
    """The number of panels that `draw_charts` needs."""
    return 2 if incidence(view).simulated is None else 3


def draw_charts(panels: Sequence[Axes], view: EnsembleView) -> None:
    """Draw the new infections if they were counted, then the compartment's total, and then how the runs ended."""
    *first, totals, endings = panels
    title = view.label(view.compartment)
    if title != view.compartment:  # A label is words, but a name is a symbol, whose case matters.
        title = title[:1].upper() + title[1:]
    _draw_fan(totals, view.times, view.series(f"total_{view.compartment}"))
    totals.set_ylabel("total")
    _fit_axes(totals, view)
    if first:
        _draw_new_infections(first[0], view)
        totals.set_title(title)  # The legend above serves both fans.
    else:
        curves.legend(totals, f"{title}\n{_which_runs(view)}", _LEGEND_WIDTH)
    _draw_endings(endings, view)


def _which_runs(view: EnsembleView) -> str:
    count = int(view.charted_runs.sum())
    words = "in 1 run" if count == 1 else f"in {count:,} runs"
    return words if count == view.result.sizes["run"] else f"{words} that took hold"


def _draw_new_infections(axes: Axes, view: EnsembleView) -> None:
    found = incidence(view)
    assert found.simulated is not None
    if view.cases.size:
        cases.draw_observed(axes, found)
    _draw_fan(axes, found.middles, found.simulated)
    axes.set_ylabel(f"per {found.period}")
    _fit_axes(axes, view)
    curves.legend(axes, f"New infections\n{_which_runs(view)}", _LEGEND_WIDTH)


def _draw_fan(axes: Axes, times: np.ndarray, values: np.ndarray) -> None:
    """Draw the median of `values` [run, time], and bands that hold the middle 50% and 95% of the runs."""
    axes.plot(times, np.median(values, axis=0), color=ALERT, label="median")
    # The inner band lies over the outer one, so its key is darker than it is alone.
    for share, opacity, key_opacity in ((0.5, 0.3, 0.42), (0.95, 0.14, 0.14)):
        low, high = np.quantile(values, [0.5 - share / 2, 0.5 + share / 2], axis=0)
        axes.fill_between(times, low, high, color=ALERT, alpha=opacity, linewidth=0)
        add_key(axes, f"{share:.0%}", ALERT, key_opacity)


def _draw_endings(axes: Axes, view: EnsembleView) -> None:
    """Stack up the shares of runs that have ended by each time, by their fates."""
    times = np.linspace(0, view.times[-1], 400)
    ended = view.result["extinction_time"].values
    below = np.zeros_like(times)
    for fate, runs in fates(view.result).items():
        if fate in _ENDINGS and runs.any():
            label, colour = _ENDINGS[fate]
            above = below + np.searchsorted(np.sort(ended[runs]), times, "right")
            axes.fill_between(times, 100 * below / len(ended), 100 * above / len(ended), color=colour, alpha=0.6, lw=0)
            add_key(axes, label, colour, 0.6)
            below = above
    if not below.any():
        axes.plot(times, below, color=MUTED, label="none ended", clip_on=False)
    axes.set_ylabel("% of runs")
    _fit_axes(axes, view)
    if view.marks.interventions:
        axes.plot([], [], "|", color=ACTION, markersize=8, label="interventions")
    curves.legend(axes, "Chance that it is over", _LEGEND_WIDTH)
    axes.set_ylim(0, 100)


def _fit_axes(axes: Axes, view: EnsembleView) -> None:
    """Make a chart span the whole run, and mark the interventions on it."""
    curves.tidy(axes)
    axes.set_xlim(0, view.times[-1] or 1)
    curves.time_axis(axes.xaxis, view.clock, view.times[-1])
    mark_spells(axes, view, named=False)
