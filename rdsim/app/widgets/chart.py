"""The curves of one or two plans through time."""

from typing import Any

from nicegui import ui

from rdsim.app.background.messages import Curve
from rdsim.viz.style import ALERT, LINES, MUTED


def chart(curves: dict[str, Curve]) -> None:
    """By their titles. One that measures something other than the last does is left out."""
    label, time_label, _ = [*curves.values()][-1]
    axis = {"nameTextStyle": {"color": MUTED}, "axisLabel": {"color": MUTED, "hideOverlap": True}}
    time = {"type": "time" if time_label == "date" else "value", "name": time_label, "max": "dataMax"}
    span = {"max": 100, "interval": 50} if label.endswith("(%)") else {"splitNumber": 3}
    options = {
        "animation": False,
        "aria": {"enabled": True, "label": {"description": f"Chart of {label}"}},
        "grid": {"left": 64, "right": 24, "top": 30, "bottom": 38},
        "legend": {"right": 16, "top": 0, "show": len(curves) > 1},
        "xAxis": axis | time | {"nameLocation": "middle", "nameGap": 24},
        "yAxis": axis | span | {"name": label, "nameTextStyle": {"color": MUTED, "align": "left"}},
        "series": [_line(title, curve) for title, curve in curves.items() if curve[:2] == (label, time_label)],
    }
    ui.echart(options, renderer="svg").classes("chart")


def _line(title: str, curve: Curve) -> dict[str, Any]:
    colour, dashes = (LINES[0], "dashed") if title == "Plan A" else (ALERT, "solid")
    style = {"color": colour, "lineStyle": {"type": dashes}, "showSymbol": False}
    return {"type": "line", "name": title, "data": curve.points, **style}
