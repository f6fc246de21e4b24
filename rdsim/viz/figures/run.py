"""A whole run on one page."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rdsim.formatting import figures
from rdsim.results.reader import is_stochastic_result
from rdsim.viz.panels import cases, curves, individuals, maps, overlays
from rdsim.viz.panels.canvas import A4, new_page, settle, split
from rdsim.viz.style import FAINT, MUTED, OBSERVED, TIME, plain_ticks
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale

if TYPE_CHECKING:
    import xarray


def draw_run(result: "xarray.Dataset", compartment: str | None) -> Figure:
    """The page of a run, with charts of its totals.

    A map gets snapshots and arrival times, and a line gets profiles and a space–time diagram.
    """
    view = RunView.of(result, compartment)
    figure = new_page(*A4, view.title, view.subtitle)
    if view.is_map:
        _map_page(figure, view)
    else:
        _line_page(figure, view)
    return figure


def _map_page(figure: Figure, view: RunView) -> None:
    count = curves.chart_count(view)
    if view.aspect > 2:
        strip, arrival_slot, bottom = split(figure, 3, 1, height_ratios=[1.2, 3, 1.6])
        charts = split(bottom, 1, count)
    else:
        strip, below = split(figure, 2, 1, height_ratios=[1, 1.9 * max(1, min(view.aspect, 1.3))])
        arrival_slot, side = split(below, 1, 2, width_ratios=[1.45, 1])
        charts = split(side, count, 1)

    scale = view.scale()
    if view.is_pattern:  # It forms early, and its end gets the large map.
        snapshots = np.unique((np.array([0, 0.08, 0.2, 0.5]) * (len(view.times) - 1)).round().astype(int))
    else:
        snapshots = view.snapshot_frames(4)
    for slot, index in zip(split(strip, 1, 4), snapshots, strict=False):
        axes = figure.add_subplot(slot)
        _draw_snapshot(axes, view, index, scale, large=False)
    if view.shows_individuals:
        figure.axes[0].set_xlabel(individuals.key(view), loc="left", size=9, color=MUTED).set_in_layout(False)
    else:
        maps.draw_colour_bar(figure, axes, scale, view.density_label(view.compartment))

    arrival = figure.add_subplot(arrival_slot)
    if view.spreads:
        draw_arrival(figure, arrival, view)
    else:  # Nothing spread, so the start says more, unless a pattern formed.
        _draw_snapshot(arrival, view, -1 if view.is_pattern else 0, scale, large=True)
    curves.draw_totals([figure.add_subplot(slot) for slot in charts], view)
    settle(figure)
    if view.is_region:
        maps.draw_scale_bar(arrival, view)
    maps.draw_towns(arrival, view, size=8)


def _draw_snapshot(axes: Axes, view: RunView, index: int, scale: Scale, *, large: bool) -> None:
    axes.set_title(view.clock.moment(view.times[index]))
    maps.frame_map(axes, view, ticks=large)
    if view.shows_individuals:
        maps.draw_cells(axes, view, individuals.ground(view, index), individuals.TINT)
        individuals.show(individuals.new_dots(axes), view, index, 22 if large else 11)
    else:
        maps.draw_cells(axes, view, view.frame(index), scale.norm, scale.colours)
    overlays.draw_landscape(axes, view, thin=not large)
    for n in view.active(index):
        overlays.draw_places(axes, view, view.marks.interventions[n])
    if view.cases.size:
        cases.show_cases(cases.new_dots(axes), view, view.times[index], 22 if large else 10)


def draw_arrival(figure: Figure, axes: Axes, view: RunView) -> None:
    """Map arrival times in bands of round length, whose edges are isochrones. Land that is never reached is grey."""
    times = view.arrival
    maps.frame_map(axes, view)
    maps.draw_land(axes, view, FAINT)
    axes.set_title(_arrival_title_with_key(view), pad=10)
    edges = list(view.arrival_bands)
    bands = TIME.resampled(len(edges) - 1)
    scale = Scale(Normalize(edges[0], edges[-1]), "neither", colours=bands)
    maps.draw_cells(axes, view, times, scale.norm, bands)
    if min(times.shape) > 1 and not is_stochastic_result(view.result):
        axes.contour(view.result["x"], view.result["y"], times, edges[1:], colors="white", linewidths=0.6)
    bar = maps.draw_colour_bar(figure, axes, scale, view.arrival_label)
    bar.set_ticks(edges, labels=list(view.arrival_bands.values()))
    if view.cases.size:
        cases.draw_first_cases(axes, view, bands.with_extremes(over="white"), scale.norm)
    overlays.draw_all(axes, view)


def _arrival_title_with_key(view: RunView) -> str:
    keys = []
    if (np.isnan(view.arrival) & np.isfinite(view.frame(0))).any():
        keys.append("grey: never")
    if view.cases.size:
        keys.append("dots: observed cases")
    if not keys:
        return view.arrival_title
    gap = "\n" if view.cases.size else " "
    return f"{view.arrival_title}{gap}({'; '.join(keys)})"


def _line_page(figure: Figure, view: RunView) -> None:
    names = list(dict.fromkeys([view.compartment, *view.model.compartments]))[:6]
    left, right = split(figure, 1, 2)
    indices = view.snapshot_frames(5)
    before_times = "on" if view.clock.start else f"at {view.clock.unit or 'time'}"
    for slot, name in zip(split(left, len(names), 1), names, strict=True):
        axes = figure.add_subplot(slot)
        for index, colour in zip(indices, TIME(np.linspace(0, 0.9, len(indices))), strict=True):
            when = view.clock.iso(view.times[index]) if view.clock.start else figures(view.times[index], 4)
            axes.plot(view.result["x"], view.frame(index, name), color=colour, label=when)
        curves.draw_profile_axes(axes, view, [name])
        if name == names[0]:
            curves.legend(axes, f"Profiles of {view.label(name)} {before_times}", width=70)
        else:
            axes.set_title(view.label(name), size=10, pad=2)
        if name != names[-1]:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)

    count = curves.chart_count(view)
    diagram, *charts = split(right, 1 + count, 1, height_ratios=[2.4, *[1] * count])
    _draw_space_time(figure, figure.add_subplot(diagram), view)
    curves.draw_totals([figure.add_subplot(slot) for slot in charts], view)
    settle(figure)


def _draw_space_time(figure: Figure, axes: Axes, view: RunView) -> None:
    scale = view.scale()
    curves.draw_space_time(axes, view, scale)
    axes.set_title("Space–time diagram")
    if len(view.times) > 1:
        axes.set_ylim(view.times[0], view.times[-1])
    overlays.draw_all(axes, view)
    axes.xaxis.set_major_formatter(plain_ticks())
    axes.yaxis.set_major_formatter(plain_ticks())
    curves.time_axis(axes.yaxis, view.clock, view.times[-1])
    axes.scatter(view.cases[:, 1], view.cases[:, 0], 14, OBSERVED, edgecolors="white", linewidths=0.5)
    maps.draw_colour_bar(figure, axes, scale, view.density_label(view.compartment))
