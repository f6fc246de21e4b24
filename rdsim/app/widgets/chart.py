"""The curves of one or two plans through time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from nicegui import ui

from rdsim.app.background.messages import Curve
from rdsim.viz.style import ALERT, LINES, MUTED


class Series(NamedTuple):
    """A curve on the chart, and whose it is."""

    title: str
    curve: Curve
    is_baseline: bool  # as plan A is, which is dashed


def chart(series: Sequence[Series]) -> None:
    """Build a line chart with the axes of the last curve. A curve that needs other axes is left out."""
    last = series[-1].curve
    lines = [_line(each) for each in series if _axes_of(each.curve) == _axes_of(last)]
    axis = {"nameTextStyle": {"color": MUTED}, "axisLabel": {"color": MUTED, "hideOverlap": True}}
    time = {"type": "time" if last.is_dated else "value", "name": last.time_label, "max": "dataMax"}
    span = {"max": 100, "interval": 50} if last.is_percentage else {"splitNumber": 3}
    options = {
        "animation": False,
        "aria": {"enabled": True, "label": {"description": f"Chart of {last.label}"}},
        "grid": {"left": 64, "right": 24, "top": 30, "bottom": 38},
        "legend": {"right": 16, "top": 0, "show": len(series) > 1},
        "xAxis": axis | time | {"nameLocation": "middle", "nameGap": 24},
        "yAxis": axis | span | {"name": last.label, "nameTextStyle": {"color": MUTED, "align": "left"}},
        "series": lines,
    }
    ui.echart(options, renderer="svg").classes("chart")


def _axes_of(curve: Curve) -> tuple[str, str]:
    return curve.time_label, curve.label


def _line(series: Series) -> dict[str, Any]:
    return {
        "type": "line",
        "name": series.title,
        "data": series.curve.points,
        "color": LINES[0] if series.is_baseline else ALERT,
        "lineStyle": {"type": "dashed" if series.is_baseline else "solid"},
        "showSymbol": False,
    }
