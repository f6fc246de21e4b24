"""A whole run on one page."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rdsim.formatting import figures, labelled, moment, plural
from rdsim.viz import curves, maps, overlays
from rdsim.viz.canvas import A4, new_page, settle, split
from rdsim.viz.run_view import Scale, Scene
from rdsim.viz.style import DENSITY, FAINT, TIME, plain_ticks

if TYPE_CHECKING:
    import xarray


def draw_run(result: "xarray.Dataset", compartment: str | None) -> Figure:
    """A map gets snapshots and arrival times, a line profiles and a space–time diagram, and both the totals."""
    scene = Scene.of(result, compartment)
    figure = new_page(*A4, scene.title, scene.subtitle)
    (_map_page if scene.is_map else _line_page)(figure, scene)
    return figure


def _map_page(figure: Figure, scene: Scene) -> None:
    count, wide = len(curves.groups(scene)), scene.aspect > 2
    if wide:
        page = split(figure, 3, 1, height_ratios=[1.2, 3, 1.6])
        slots, arrival_slot, charts = split(page[0], 1, 4), page[1], split(page[2], 1, count)
    else:
        page = split(figure, 2, 1, height_ratios=[1, 1.9 * max(1, min(scene.aspect, 1.3))])
        below = split(page[1], 1, 2, width_ratios=[1.45, 1])
        slots, arrival_slot, charts = split(page[0], 1, 4), below[0], split(below[1], count, 1)

    scale = scene.scale()
    for slot, index in zip(slots, scene.telling_frames(4), strict=False):
        _draw_snapshot(axes := figure.add_subplot(slot), scene, index, scale, large=False)
    maps.draw_colour_bar(figure, axes, scale, scene.density_label(scene.compartment))

    arrival = figure.add_subplot(arrival_slot)
    if scene.spreads:
        _draw_arrival(figure, arrival, scene)
    else:  # Nothing spread, so the start says more.
        _draw_snapshot(arrival, scene, 0, scale, large=True)
    curves.draw_totals([figure.add_subplot(slot) for slot in charts], scene)
    settle(figure)
    if scene.rings:
        maps.draw_scale_bar(arrival, scene)
    maps.draw_towns(arrival, scene, size=8)


def _draw_snapshot(axes: Axes, scene: Scene, index: int, scale: Scale, large: bool) -> None:
    axes.set_title(moment(scene.times[index], scene.model.units.time))
    maps.frame_map(axes, scene, ticks=large)
    maps.draw_cells(axes, scene, scene.frame(index), scale.norm)
    overlays.draw_landscape(axes, scene, thin=not large)
    for n in scene.active(index):
        overlays.draw_places(axes, scene, scene.drawing["interventions"][n])


def _draw_arrival(figure: Figure, axes: Axes, scene: Scene) -> None:
    """Arrival times in bands of round length, whose edges are isochrones. Land that is never reached is grey."""
    times = scene.result["arrival_time"].to_numpy()
    maps.frame_map(axes, scene)
    maps.draw_land(axes, scene, FAINT)
    unreached = (np.isnan(times) & np.isfinite(scene.frame(0))).any()
    axes.set_title(f"{scene.arrival_title}{' (grey: never)' if unreached else ''}")
    edges = scene.arrival_bands
    scale, bands = Scale(Normalize(0, edges[-1]), "neither"), TIME.resampled(len(edges) - 1)
    maps.draw_cells(axes, scene, times, scale.norm, bands)
    if min(times.shape) > 1:
        axes.contour(scene.result["x"], scene.result["y"], times, edges[1:], colors="white", linewidths=0.6)
    maps.draw_colour_bar(figure, axes, scale, labelled("arrival time", plural(scene.model.units.time)), bands)
    _draw_all_overlays(axes, scene)


def _draw_all_overlays(axes: Axes, scene: Scene) -> None:
    overlays.draw_landscape(axes, scene)
    for intervention in scene.drawing["interventions"]:
        overlays.draw_places(axes, scene, intervention)


def _line_page(figure: Figure, scene: Scene) -> None:
    names = list(dict.fromkeys([scene.compartment, *scene.model.compartments]))[:6]
    left, right = split(figure, 1, 2)
    indices = scene.telling_frames(5)
    for slot, name in zip(split(left, len(names), 1), names, strict=True):
        axes = figure.add_subplot(slot)
        for index, colour in zip(indices, TIME(np.linspace(0, 0.9, len(indices))), strict=True):
            axes.plot(scene.result["x"], scene.frame(index, name), color=colour, label=figures(scene.times[index], 4))
        curves.draw_profile_axes(axes, scene, [name])
        if name == names[0]:
            curves.legend(axes, f"Profiles of {scene.label(name)} at {scene.model.units.time or 'time'}", width=70)
        else:
            axes.set_title(scene.label(name), size=10, pad=2)
        if name != names[-1]:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)

    count = len(curves.groups(scene))
    diagram, *charts = split(right, 1 + count, 1, height_ratios=[2.4, *[1] * count])
    _draw_space_time(figure, figure.add_subplot(diagram), scene)
    curves.draw_totals([figure.add_subplot(slot) for slot in charts], scene)
    settle(figure)


def _draw_space_time(figure: Figure, axes: Axes, scene: Scene) -> None:
    frames, stride = scene.sample(600), -(-scene.result.sizes["x"] // 2000)
    values, scale = np.array([scene.frame(index)[::stride] for index in frames]), scene.scale()
    x = scene.result["x"][::stride]
    axes.pcolormesh(x, scene.times[frames], values, cmap=DENSITY, norm=scale.norm, shading="nearest", rasterized=True)
    axes.set(title="Space–time diagram", xlabel=labelled("x", scene.length_unit), ylabel=scene.time_label)
    if len(frames) > 1:
        axes.set_ylim(scene.times[0], scene.times[-1])
    _draw_all_overlays(axes, scene)
    axes.xaxis.set_major_formatter(plain_ticks())
    axes.yaxis.set_major_formatter(plain_ticks())
    maps.draw_colour_bar(figure, axes, scale, scene.density_label(scene.compartment))
