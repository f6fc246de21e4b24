"""Zones, barriers and interventions, on a map or along a line."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from rdsim.viz.style import ACTION, HALO, INK, WATER
from rdsim.viz.views.run import RunView


def draw_landscape(axes: Axes, view: RunView, thin: bool = False) -> list[Artist]:
    """The things that never change: borders of zones, barriers, and the coast."""
    barriers = view.map_overlays["barriers"]
    if not view.is_map:
        return [axes.axvline(line[0][0], color=WATER, linewidth=2, label="_barrier") for line in barriers]
    borders = [ring for zone in view.map_overlays["zones"] for ring in zone["outline"]]
    weight = 0.6 if thin else 1.0
    layers = [
        LineCollection(borders, colors="#8a8f98", linewidths=0.5 * weight),
        LineCollection(view.rings, colors=INK, linewidths=0.7 * weight),
        LineCollection(barriers, colors=WATER, linewidths=1.8 * weight, path_effects=HALO),
    ]
    return [axes.add_collection(layer, autolim=False) for layer in layers]


def draw_places(axes: Axes, view: RunView, intervention: dict[str, Any]) -> list[Artist]:
    """Hatch where an intervention applies. One that applies everywhere is left to its label."""
    rings = [np.array(ring) for ring in intervention["outline"] or []]
    style: dict[str, Any] = {"fill": False, "edgecolor": ACTION, "hatch": "///", "linewidth": 1.0, "zorder": 2.5}
    if not view.is_map:
        return [axes.axvspan(*ring[:, 0], **style, alpha=0.5) for ring in rings]
    return [axes.add_artist(PathPatch(Path.make_compound_path(*map(Path, rings)), **style))] if rings else []


def draw_all(axes: Axes, view: RunView) -> None:
    draw_landscape(axes, view)
    for intervention in view.map_overlays["interventions"]:
        if not intervention.get("round"):  # Together, those of a table would hatch everything.
            draw_places(axes, view, intervention)


def mark_spells(axes: Axes, view: RunView, named: bool) -> None:
    """Shade on a time axis when interventions hold, unless one holds throughout, and tick each campaign."""
    limits, interventions = axes.get_xlim(), view.map_overlays["interventions"]
    # A table has so many campaigns that whole lines would hide the curves.
    if rounds := [time for each in interventions if each.get("round") for time, _ in each["spells"]]:
        axes.set_ylim(top=1.1 * axes.get_ylim()[1])
        marks: dict[str, Any] = {"markersize": 6, "markeredgewidth": 1.2, "transform": axes.get_xaxis_transform()}
        axes.plot(rounds, [0.96] * len(rounds), "|", color=ACTION, label="campaigns" if named else "_campaign", **marks)
    for intervention in (each for each in interventions if not each.get("round")):
        for start, end in intervention["spells"][:200]:
            if start == end:
                axes.axvline(start, color=ACTION, linewidth=0.8, alpha=0.45, zorder=0, label="_campaign")
            elif start > view.times[0] or end < view.times[-1]:
                axes.axvspan(start, end, color=ACTION, alpha=0.1, linewidth=0)
    axes.set_xlim(limits)
