"""The charts of an ensemble: fans of its curves, and how its runs ended."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from rdsim.results.chances import fates
from rdsim.viz.panels import cases, curves
from rdsim.viz.panels.overlays import mark_spells
from rdsim.viz.style import ACTION, ALERT, LINES, MUTED, add_key
from rdsim.viz.views.ensemble import EnsembleView

_ENDINGS = {
    "never_took_hold": ("never took hold", MUTED),
    "died_out": ("died out", LINES[3]),
    "eliminated": ("eliminated", ACTION),
}


def chart_count(view: EnsembleView) -> int:
    return 2 + (cases.incidence(view).simulated is not None)


def draw_charts(panels: Sequence[Axes], view: EnsembleView) -> None:
    *incidence, totals, endings = panels
    count, runs = int(view.charted_runs.sum()), view.result.sizes["run"]
    whose = f"in {count:,} run{'s' * (count != 1)}" + " that took hold" * (count != runs)
    for axes in incidence:
        found = cases.incidence(view)
        assert found.simulated is not None
        if view.cases.size:
            cases.draw_observed(axes, found)
        _draw_fan(axes, (found.edges[1:] + found.edges[:-1]) / 2, found.simulated)
        axes.set_ylabel(f"per {found.period}")
        _finish(axes, view, f"New infections\n{whose}")
    _draw_fan(totals, view.times, view.series(f"total_{view.compartment}"))
    totals.set_ylabel("total")
    label = view.label(view.compartment)
    title = label if label == view.compartment else label[:1].upper() + label[1:]
    _finish(totals, view, title if incidence else f"{title}\n{whose}", is_keyed=not incidence)
    _draw_endings(endings, view)


def _draw_fan(axes: Axes, times: np.ndarray, values: np.ndarray) -> None:
    axes.plot(times, np.median(values, axis=0), color=ALERT, label="median")
    for share, opacity in ((0.5, 0.3), (0.95, 0.14)):
        low, high = np.quantile(values, [0.5 - share / 2, 0.5 + share / 2], axis=0)
        axes.fill_between(times, low, high, color=ALERT, alpha=opacity, linewidth=0)
        add_key(axes, f"{share:.0%}", ALERT, 0.42 if share == 0.5 else opacity)


def _draw_endings(axes: Axes, view: EnsembleView) -> None:
    times, ended, below = np.linspace(0, view.times[-1], 400), view.result["extinction_time"].values, np.zeros(400)
    for name, runs in fates(view.result).items():
        if name in _ENDINGS and runs.any():
            (label, colour), above = _ENDINGS[name], below + np.searchsorted(np.sort(ended[runs]), times, "right")
            axes.fill_between(times, 100 * below / len(ended), 100 * above / len(ended), color=colour, alpha=0.6, lw=0)
            add_key(axes, label, colour, 0.6)
            below = above
    if not below.any():
        axes.plot(times, below, color=MUTED, label="none ended", clip_on=False)
    axes.set_ylabel("% of runs")
    _finish(axes, view, "Chance that it is over")
    axes.set_ylim(0, 100)


def _finish(axes: Axes, view: EnsembleView, title: str, is_keyed: bool = True) -> None:
    curves.tidy(axes)
    axes.set_xlim(0, view.times[-1] or 1)
    curves.time_axis(axes.xaxis, view.clock, view.times[-1])
    mark_spells(axes, view, named=False)
    if title.startswith("Chance") and view.map_overlays["interventions"]:
        axes.plot([], [], "|", color=ACTION, markersize=8, label="interventions")
    if is_keyed:
        curves.legend(axes, title, width=42)
    else:
        axes.set_title(title)
