"""An ensemble on one page: the risk map, the fans of its curves, and the chance that it is over."""

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rdsim.results.chances import chance_of_extinction
from rdsim.viz.panels import cases, curves, fans, maps, overlays
from rdsim.viz.panels.canvas import A4, new_page, settle, split
from rdsim.viz.views.ensemble import EnsembleView

if TYPE_CHECKING:
    import xarray


def draw_ensemble(result: "xarray.Dataset", compartment: str | None) -> Figure:
    """The page of an ensemble, whose fans are of `compartment`."""
    view = EnsembleView.of(result, compartment)
    end = view.clock.moment(view.times[-1])
    answer = f"Of {result.sizes['run']:,} runs, {chance_of_extinction(result)} were over by {end}"
    figure = new_page(*A4, view.title, "\n".join(filter(None, (view.subtitle, answer))))
    count = fans.chart_count(view)
    if view.is_map and view.aspect > 2:
        maps_slot, side = split(figure, 2, 1, height_ratios=[3, 1.2])
        charts = split(side, 1, count)
    else:
        maps_slot, side = split(figure, 1, 2, width_ratios=[1.6, 1])
        charts = split(side, count, 1)

    earlier = view.snapshot_frames(4)[:-1].tolist() if view.is_map else []
    if earlier:
        strip, maps_slot = split(maps_slot, 2, 1, height_ratios=[1, 3])
        for slot, index in zip(split(strip, 1, 3), earlier, strict=False):
            axes = figure.add_subplot(slot)
            _draw_risk(axes, view, index, large=False)
            axes.set_title(f"By {view.clock.moment(view.times[index])}", size=10)
    stage = figure.add_subplot(maps_slot)
    if view.is_map:
        _draw_risk(stage, view, len(view.times) - 1, large=True)
        title = f"Risk by {end}"
    else:
        _draw_risk_along_line(stage, view)
        title = "Risk"
    stage.set_title(f"{title} (dots: observed cases)" if view.cases.size else title)
    maps.draw_colour_bar(figure, stage, view.scale(), view.density_label(compartment=None))
    overlays.draw_all(stage, view)
    fans.draw_charts([figure.add_subplot(slot) for slot in charts], view)
    settle(figure)
    if view.is_region:
        maps.draw_scale_bar(stage, view)
    if view.is_map:
        maps.draw_towns(stage, view, size=8)
    return figure


def _draw_risk(axes: Axes, view: EnsembleView, index: int, *, large: bool) -> None:
    maps.frame_map(axes, view, ticks=large)
    maps.draw_cells(axes, view, view.frame(index), view.scale().norm)
    if not large:
        overlays.draw_landscape(axes, view, thin=True)
    elif view.cases.size:
        cases.show_cases(cases.new_dots(axes), view, view.times[index], 16)


def _draw_risk_along_line(axes: Axes, view: EnsembleView) -> None:
    curves.draw_space_time(axes, view, view.scale())
    axes.set_ylim(0, view.times[-1] or 1)
    curves.time_axis(axes.yaxis, view.clock, view.times[-1])
    if view.cases.size:
        x_and_time = view.cases[:, [1, 0]]
        cases.new_dots(axes).set_offsets(x_and_time)
