"""Line charts: totals against time, and profiles along a line."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import MaxNLocator

from rdsim.clock import Clock
from rdsim.formatting import labelled
from rdsim.viz.panels.cases import draw_incidence
from rdsim.viz.panels.overlays import mark_spells
from rdsim.viz.style import ALERTS, LINES, NO_KEY, plain_ticks
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale


def groups(view: RunView) -> list[dict[str, str]]:
    """The compartments to chart together, with their colours: the infected, and then any others.

    Infected compartments that would dwarf the one on show, or vanish beside it, get a chart of their own.
    """
    model = view.model
    first = view.compartment if view.compartment in model.infected or not model.infected else model.infected[0]
    peaks = {name: float(abs(view.result[f"total_{name}"]).max()) for name in (first, *model.infected)}
    alike = [name for name, peak in peaks.items() if peaks[first] / 25 <= peak <= peaks[first] * 25]
    unlike = [name for name in peaks if name not in alike]
    others = [name for name in model.compartments if name not in peaks]
    charts = ((alike, ALERTS), (unlike, ALERTS[2:]), (others, LINES))
    return [dict(zip(names, colours, strict=False)) for names, colours in charts if names]


def chart_count(view: RunView) -> int:
    """The number of panels that `draw_totals` needs."""
    count = len(groups(view))
    return count + 1 if view.cases.size else count


def draw_totals(panels: Sequence[Axes], view: RunView) -> None:
    """Draw any observed cases, and then the totals over time on one panel for each of the `groups`."""
    heading, amounts = view.amounts
    charts = groups(view)
    titles = [""] * len(charts)
    if view.model.infected:
        titles[0] = "Epidemic curve"
    if view.cases.size:
        draw_incidence(panels[0], view)
        titles.insert(0, "New cases")
    for axes, group in zip(panels[-len(charts) :], charts, strict=True):
        for name, colour in group.items():
            axes.plot(view.times, amounts[name], color=colour, label=view.label(name))
        axes.set_ylabel(heading)
    for axes, title in zip(panels, titles, strict=True):
        tidy(axes)
        time_axis(axes.xaxis, view.clock, view.times[-1])
        mark_spells(axes, view, named=axes is panels[0])
        legend(axes, title)


def time_axis(axis: Axis, clock: Clock, end: float, most: int = 5) -> None:
    """Label an axis with the unit of time, or else tick it with dates, which need no label."""
    if not clock.start:
        axis.set_label_text(clock.label)
        return
    ticks = {time: label for time, label in clock.ticks(end, most + 1).items() if 0 <= time <= end}
    if len(ticks) > 4 and max(map(len, ticks.values())) > 6:  # Such as "Mar 2012", of which fewer fit.
        ticks = dict(list(ticks.items())[::2])
    axis.set_ticks(list(ticks), list(ticks.values()))


def draw_profile_axes(axes: Axes, view: RunView, names: Sequence[str]) -> None:
    """Label and size a panel so that it holds these compartments' profiles throughout the run."""
    half_cell = view.result.attrs["spacing"] / 2
    x = view.result["x"].values
    norms = [view.scale(name).norm for name in names]
    bottom = min(norm.vmin or 0.0 for norm in norms)
    top = max(norm.vmax or 1.0 for norm in norms)
    margin = 0.03 * (top - bottom)
    axes.set(xlabel=labelled("x", view.length_unit), ylabel=view.density_label(compartment=None))
    tidy(axes)
    axes.set_xlim(x[0] - half_cell, x[-1] + half_cell)
    axes.set_ylim(bottom - margin if bottom else 0.0, top + margin)


def draw_space_time(axes: Axes, view: RunView, scale: Scale) -> None:
    """Colour a panel with the frames of a line: distance across, and time upwards."""
    frames = view.sample(600)
    stride = math.ceil(view.result.sizes["x"] / 2000)
    values = np.array([view.frame(index)[::stride] for index in frames])
    x = view.result["x"][::stride]
    times = view.times[frames]
    axes.pcolormesh(x, times, values, cmap=scale.colours, norm=scale.norm, shading="nearest", rasterized=True)
    axes.set_xlabel(labelled("x", view.length_unit))


def tidy(axes: Axes) -> None:
    """Fit a chart's axes to its data, with 0 in sight and plain numbers on the ticks."""
    axes.margins(x=0)
    high = max(axes.dataLim.y1, 0)
    low = axes.dataLim.y0 if axes.dataLim.y0 < -1e-9 * high else 0
    axes.set_ylim(1.06 * low, 1.06 * high if high or low else 1)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axes.xaxis.set_major_formatter(plain_ticks())
    axes.yaxis.set_major_formatter(plain_ticks())


def legend(axes: Axes, title: str = "", width: int = 48) -> None:
    """Put a title and a legend above the panel, where no curve can run into them, in rows of `width` characters."""
    lines = [line for line in axes.get_lines() if line.get_label() != NO_KEY]
    labels = [str(line.get_label()) for line in lines]
    columns = max(1, width // (max(map(len, labels)) + 4))
    axes.legend(
        lines,
        labels,
        title=title,
        title_fontsize=11,
        alignment="left",
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        handlelength=1.1,
        handletextpad=0.4,
        columnspacing=0.9,
        labelspacing=0.25,
        borderaxespad=0.3,
        borderpad=0,
    )
