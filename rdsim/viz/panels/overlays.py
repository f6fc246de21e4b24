"""Zones, barriers and interventions, on a map or along a line."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from rdsim.viz.marks import InterventionMark
from rdsim.viz.style import ACTION, BORDER, HALO, INK, NO_KEY, WATER
from rdsim.viz.views.run import RunView


def draw_landscape(axes: Axes, view: RunView, *, thin: bool = False) -> list[Artist]:
    """Draw the things that never change: borders of zones, barriers, and the coast."""
    marks = view.marks
    if not view.is_map:
        return [axes.axvline(line[0][0], color=WATER, linewidth=2, label=NO_KEY) for line in marks.barriers]
    weight = 0.6 if thin else 1.0
    layers = [
        LineCollection(marks.borders, colors=BORDER, linewidths=0.5 * weight),
        LineCollection(marks.coast, colors=INK, linewidths=0.7 * weight),
        LineCollection(marks.barriers, colors=WATER, linewidths=1.8 * weight, path_effects=HALO),
    ]
    return [axes.add_collection(layer, autolim=False) for layer in layers]


def draw_places(axes: Axes, view: RunView, intervention: InterventionMark) -> list[Artist]:
    """Hatch where an intervention applies. One that applies everywhere is left to its label."""
    rings = [np.array(ring) for ring in intervention.outline]
    if not rings:
        return []
    style: dict[str, Any] = {"fill": False, "edgecolor": ACTION, "hatch": "///", "linewidth": 1.0, "zorder": 2.5}
    if not view.is_map:
        return [axes.axvspan(*ring[:, 0], **style, alpha=0.5) for ring in rings]
    outline = Path.make_compound_path(*map(Path, rings))
    return [axes.add_artist(PathPatch(outline, **style))]


def draw_all(axes: Axes, view: RunView) -> None:
    """Draw the landscape, and hatch every intervention but the rounds of a table."""
    draw_landscape(axes, view)
    for intervention in view.marks.outside_tables.values():
        draw_places(axes, view, intervention)


def mark_spells(axes: Axes, view: RunView, *, named: bool) -> None:
    """Shade on a time axis when interventions hold, unless one holds throughout, and tick each campaign."""
    limits = axes.get_xlim()
    _tick_rounds(axes, view, "campaigns" if named else NO_KEY)
    for intervention in view.marks.outside_tables.values():
        for start, end in intervention.spells[:200]:
            if start == end:
                axes.axvline(start, color=ACTION, linewidth=0.8, alpha=0.45, zorder=0, label=NO_KEY)
            elif start > view.times[0] or end < view.times[-1]:
                axes.axvspan(start, end, color=ACTION, alpha=0.1, linewidth=0)
    axes.set_xlim(limits)


def _tick_rounds(axes: Axes, view: RunView, label: str) -> None:
    """Tick the campaigns of tables along the top. They are so many that whole lines would hide the curves."""
    rounds = [each for each in view.marks.interventions if each.is_round]
    times = [time for each in rounds for time, _ in each.spells]
    if not times:
        return
    axes.set_ylim(top=1.1 * axes.get_ylim()[1])
    heights = [0.96] * len(times)
    transform = axes.get_xaxis_transform()
    axes.plot(times, heights, "|", color=ACTION, label=label, markersize=6, markeredgewidth=1.2, transform=transform)
