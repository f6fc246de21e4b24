"""The figure of a check: a map of each field that varies, the cases, and the rows of each table over time."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, FigureBase

from rdsim.checking.check import Check
from rdsim.checking.fields import FieldSummary
from rdsim.formatting import figures, labelled
from rdsim.inputs.tables.summary import TableSummary
from rdsim.planning.events.introductions import PlacedIntroduction
from rdsim.planning.plan import Plan
from rdsim.viz.panels import maps, overlays
from rdsim.viz.style import ALERT, FAINT, LINES, OBSERVED, one_line, plain_ticks
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale

_MOST_FIELDS = 5
_MOST_TABLES = 6
_BARS = 60


def draw_check(found: Check, view: RunView) -> Figure:
    """A page that shows how a scenario was read. `view` is of a blank result on the scenario's map."""
    uneven = _uneven_fields(found)[:_MOST_FIELDS]
    dated = [table for table in found._tables if table._times is not None][:_MOST_TABLES]

    panels = len(uneven) + 1
    columns = _column_count(view, panels)
    rows = math.ceil(panels / columns)
    row_height = min(5.0, 0.9 + 9.5 / columns / view.aspect) if view.is_map else 1.7
    heights = [rows * row_height]
    if dated:
        heights.append(1.5 * len(dated) + 0.3)
    figure = Figure((11, sum(heights) + 0.6), layout="constrained")
    figure.suptitle(f"As read: {one_line(view.result.attrs['title'], 90)}", x=0.01, ha="left", size=14, weight="bold")
    top, *bottom = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]

    _draw_places(top.add_subplot(rows, columns, 1), view, found._plan)
    for number, field in enumerate(uneven, start=2):
        _draw_field(top, top.add_subplot(rows, columns, number), view, found._plan, field)
    if dated:
        for axes, table in zip(bottom[0].subplots(len(dated), sharex=True, squeeze=False)[:, 0], dated, strict=True):
            _draw_table(axes, found._plan, table)
    return figure


def _uneven_fields(found: Check) -> list[FieldSummary]:
    """The fields that vary from place to place. A compartment that starts as a copy of a parameter adds nothing."""
    uneven: list[FieldSummary] = []
    for field in found._fields:
        if field.low < field.high and not any(np.allclose(field._values, each._values, atol=0) for each in uneven):
            uneven.append(field)
    return uneven


def _column_count(view: RunView, panels: int) -> int:
    if not view.is_map or view.aspect > 2.5:
        return 1
    return 2 if panels == 4 else min(panels, 3)


def _draw_places(axes: Axes, view: RunView, plan: Plan) -> None:
    """Draw the land, with its zones, barriers, interventions, introductions and observed cases."""
    axes.set_title("Places")
    impulses = [impulse for stop in plan.stops for impulse in stop.impulses]
    introduced = [each.reached for each in impulses if isinstance(each, PlacedIntroduction)]
    x = [(columns.mean() + 0.5) * plan.grid.spacing for _, columns in introduced]
    y = [(rows.mean() + 0.5) * plan.grid.spacing for rows, _ in introduced]
    if view.is_map:
        maps.frame_map(axes, view)
        maps.draw_land(axes, view, FAINT)
    else:
        axes.set(xlim=_length_of(plan), yticks=[], xlabel=labelled("x", view.length_unit))
        axes.spines["left"].set_visible(False)
        axes.axhspan(0.25 * plan.grid.spacing, 0.75 * plan.grid.spacing, color=FAINT, zorder=0)
        axes.set_ylim(0, plan.grid.spacing)
    overlays.draw_all(axes, view)
    if view.cases.size:
        axes.plot(view.cases[:, 1], view.cases[:, 2], ".", color=OBSERVED, markersize=3, label="observed cases")
    if introduced:
        axes.plot(x, y, "o", color=ALERT, markeredgecolor="white", clip_on=False, zorder=4, label="introductions")
    if introduced or view.cases.size:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, borderpad=0, handletextpad=0, columnspacing=0.6)


def _draw_field(figure: FigureBase, axes: Axes, view: RunView, plan: Plan, field: FieldSummary) -> None:
    axes.set_title(f"{field.key}, total {figures(field.total or 0, 6)}")
    values = np.where(plan.grid.land, plan.grid.spread(field._values), np.nan)
    if not view.is_map:
        axes.plot(plan.grid.x, values[0], color=LINES[0])
        axes.set(xlim=_length_of(plan), xlabel=labelled("x", view.length_unit))
        return
    scale = Scale(Normalize(min(field.low, 0), field.high), "neither")
    maps.frame_map(axes, view)
    maps.draw_cells(axes, view, values, scale.norm)
    overlays.draw_landscape(axes, view)
    maps.draw_colour_bar(figure, axes, scale, "")


def _length_of(plan: Plan) -> tuple[float, float]:
    return 0.0, plan.grid.land.shape[1] * plan.grid.spacing


def _draw_table(axes: Axes, plan: Plan, table: TableSummary) -> None:
    """Draw a histogram of a table's cases, its doses or else its rows, over the whole run."""
    assert table._times is not None
    end = plan.time.end
    sums, edges = np.histogram(table._times, _BARS, (0, end), weights=table._amounts)
    axes.stairs(sums, edges, fill=True, color=LINES[0])
    what = next((name for name in ("cases", "doses") if name in table.rows[0]), "rows")
    axes.set_title(f"{table.key}: {one_line(table.short_name, 60)}, {figures(float(sums.sum()), 8)} {what}")
    ticks = plan.header.clock.ticks(end, 8)
    axes.set_xticks(list(ticks), list(ticks.values()))
    axes.set(xlim=(0, end), ylabel=what, xlabel="" if plan.header.clock.start else plan.header.clock.label)
    axes.yaxis.set_major_formatter(plain_ticks())
    axes.label_outer()
