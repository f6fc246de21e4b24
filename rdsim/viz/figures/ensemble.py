"""An ensemble on one page: the risk map, the fans of its curves, and the chance that it is over."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rdsim.formatting import labelled
from rdsim.results.chances import chance_of_extinction
from rdsim.viz.panels import cases, curves, fans, maps, overlays
from rdsim.viz.panels.canvas import A4, new_page, settle, split
from rdsim.viz.style import DENSITY
from rdsim.viz.views.ensemble import EnsembleView

if TYPE_CHECKING:
    import xarray


def draw_ensemble(result: "xarray.Dataset", compartment: str | None) -> Figure:
    view = EnsembleView.of(result, compartment)
    end, count = view.clock.moment(view.times[-1]), fans.chart_count(view)
    answer = f"Of {result.sizes['run']:,} runs, {chance_of_extinction(result)} were over by {end}"
    figure = new_page(*A4, view.title, "\n".join(filter(None, (view.subtitle, answer))))
    if view.is_map and view.aspect > 2:
        maps_slot, side = split(figure, 2, 1, height_ratios=[3, 1.2])
        charts = split(side, 1, count)
    else:
        maps_slot, side = split(figure, 1, 2, width_ratios=[1.6, 1])
        charts = split(side, count, 1)

    if view.is_map and len(earlier := view.snapshot_frames(4)[:-1]):
        strip, maps_slot = split(maps_slot, 2, 1, height_ratios=[1, 3])
        for slot, index in zip(split(strip, 1, 3), earlier, strict=False):
            _draw_risk(axes := figure.add_subplot(slot), view, index, large=False)
            axes.set_title(f"By {view.clock.moment(view.times[index])}", size=10)
    stage = figure.add_subplot(maps_slot)
    if view.is_map:
        _draw_risk(stage, view, len(view.times) - 1, large=True)
    else:
        _draw_space_time(stage, view)
    stage.set_title((f"Risk by {end}" if view.is_map else "Risk") + " (dots: observed cases)" * bool(view.cases.size))
    maps.draw_colour_bar(figure, stage, view.scale(), view.density_label(None))
    overlays.draw_all(stage, view)
    fans.draw_charts([figure.add_subplot(slot) for slot in charts], view)
    settle(figure)
    if view.rings:
        maps.draw_scale_bar(stage, view)
    if view.is_map:
        maps.draw_towns(stage, view, size=8)
    return figure


def _draw_risk(axes: Axes, view: EnsembleView, index: int, large: bool) -> None:
    maps.frame_map(axes, view, ticks=large)
    maps.draw_cells(axes, view, view.frame(index), view.scale().norm)
    if not large:
        overlays.draw_landscape(axes, view, thin=True)
    elif view.cases.size:
        cases.show_cases(cases.new_dots(axes), view, view.times[index], 16)


def _draw_space_time(axes: Axes, view: EnsembleView) -> None:
    frames, stride = view.sample(600), -(-view.result.sizes["x"] // 2000)
    values, x = np.array([view.frame(index)[::stride] for index in frames]), view.result["x"][::stride]
    axes.pcolormesh(x, view.times[frames], values, cmap=DENSITY, norm=view.scale().norm, rasterized=True)
    axes.set(xlabel=labelled("x", view.length_unit), ylim=(0, view.times[-1] or 1))
    curves.time_axis(axes.yaxis, view.clock, view.times[-1])
    if view.cases.size:
        cases.new_dots(axes).set_offsets(view.cases[:, 1::-1])
