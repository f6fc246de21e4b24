"""Charts of the members of a sweep: an outcome as a curve, a scatter plot or a heat map, and their time courses."""

import math
import re
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rdsim.formatting import figures
from rdsim.results.reader import clock_of_result, model_of
from rdsim.sweeps.differences import has_runs, mean_infections
from rdsim.viz.panels.curves import tidy, time_axis
from rdsim.viz.style import ALERT, DENSITY, FAINT, INK, LINES, MUTED, TIME, plain_ticks, short_number

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_DASHES = ("-", "--", ":", "-.")


def draw_scatter(axes: Axes, values: "DataArray", sweep: "Dataset", name: str) -> None:
    """Plot an outcome against one of the names of a Latin hypercube."""
    axes.plot(sweep[name], values, "o", color=LINES[0], markersize=4, alpha=0.75)
    interval = _interval(values, sweep)
    if interval:
        axes.vlines(sweep[name], *interval, color=LINES[0], linewidth=1, alpha=0.4)
    _name_axes(axes, sweep[name])
    _date_axis(axes.yaxis, values, sweep)


def draw_curve(axes: Axes, values: "DataArray", sweep: "Dataset") -> None:
    """Plot an outcome against the one name that varies. The points are joined if its values are numbers."""
    along = values[values.dims[0]]
    x = along.values if is_numeric(along) else np.arange(len(along))
    line = "-" if is_numeric(along) else ""
    if values.name in ("measured_speed", "raw_speed"):
        axes.plot(x, sweep["analytic_speed"], f"_{line}", color=MUTED, linewidth=1.2, label="analytic minimum")
        axes.plot(x, values, "o", color=ALERT, markersize=5, label=values.attrs["long_name"])
        axes.legend()
    else:
        axes.plot(x, values, f"o{line}", color=LINES[0], markersize=4)
    interval = _interval(values, sweep)
    if interval:
        axes.vlines(x, *interval, color=LINES[0], linewidth=1)
    if values.name in ("extinct", "eliminated"):
        axes.axhline(95, color=MUTED, linewidth=0.8, linestyle=":")
        axes.text(1, 94, "95%", color=MUTED, size=9, ha="right", va="top", transform=axes.get_yaxis_transform())
    if values.name == "r0":
        axes.axhline(1, color=MUTED, linewidth=0.8, linestyle=":")
    # Show where values are missing too, and keep 0 in sight so that a small change looks small.
    axes.update_datalim(np.array([(x.min(), 0), (x.max(), 0)]))
    axes.autoscale_view()
    axes.set_ylim(bottom=None if values.min() < 0 else 0)
    _name_axes(axes, along)
    _date_axis(axes.yaxis, values, sweep)


def draw_heat_map(axes: Axes, values: "DataArray", sweep: "Dataset") -> None:
    """Colour one cell for each member by an outcome, however its values are spaced. Grey is for no value."""
    cells = values.transpose().values
    rows, columns = cells.shape
    colours = (TIME if values.name == "zone_arrival_time" else DENSITY).with_extremes(bad=FAINT)
    image = axes.imshow(cells, origin="lower", aspect="auto", cmap=colours, interpolation="nearest")
    for axis, name in zip((axes.xaxis, axes.yaxis), values.dims, strict=True):
        ticks = _at_most(7, values.sizes[name])
        axis.set_ticks(ticks, [value_label(values[name].values[n]) for n in ticks])
        axis.set_label_text(str(name))
    axes.spines[:].set_visible(False)
    if rows > 12 or columns > 7:  # The cells are too small to write in.
        clock = clock_of_result(sweep)
        dates = FuncFormatter(lambda time, _: clock.iso(time))
        axes.figure.colorbar(image, format=dates if _are_dates(values, sweep) else plain_ticks())
        return
    interval = _interval(values, sweep) if rows < 7 else None
    size = 9 if columns < 6 else 7.5
    for (row, column), value in np.ndenumerate(cells):
        text = _cell_text(value, values, sweep)
        if interval and np.isfinite(interval[0][column, row]):
            low, high = (float(end[column, row]) for end in interval)
            text += f"\n{_rough(low)}–{_rough(high)}" if values.name == "infections" else f"\n{low:.0f}–{high:.0f}"
        is_dark = np.dot(colours(image.norm(value))[:3], (0.3, 0.6, 0.1)) < 0.52
        axes.text(column, row, text, ha="center", va="center", fontsize=size, color="white" if is_dark else INK)


def draw_courses(axes: Axes, sweep: "Dataset", compartment: str) -> None:
    """Chart every member's total against time, or its chance of being over, coloured by the first name."""
    title, courses = _courses(sweep, compartment)
    along = courses[courses.dims[0]]
    times = sweep["time"].values
    scale = ScalarMappable(Normalize(-0.5, len(along) - 0.5), TIME.resampled(max(2, len(along))))
    for n, rows in enumerate(courses.values.reshape(len(along), -1, len(times))):
        styles = _DASHES if len(rows) <= len(_DASHES) else ("-",) * len(rows)
        for row, dashes in zip(rows, styles, strict=False):
            is_saved = np.isfinite(row)
            axes.plot(times[is_saved], row[is_saved], ls=dashes, c=scale.to_rgba(np.array(n)), lw=1.1)
    if courses.ndim == 3 and courses.shape[1] <= len(_DASHES):
        second = courses[courses.dims[1]]
        for value, dashes in zip(second.values, _DASHES, strict=False):
            axes.plot([], [], ls=dashes, color=INK, lw=1.1, label=f"{second.name} = {value_label(value)}")
        axes.legend(fontsize=8)
    axes.set_title(title)
    tidy(axes)
    time_axis(axes.xaxis, clock_of_result(sweep), times[-1])
    if len(along) > 1:
        ticks = _at_most(8, len(along))
        bar = axes.figure.colorbar(scale, ax=axes, label=str(along.name))
        bar.set_ticks(ticks, labels=[value_label(along.values[n]) for n in ticks])


def is_numeric(values: "DataArray") -> bool:
    """Whether the values of a varied name are numbers, and not texts or tables."""
    return values.dtype.kind in "fi"


def value_label(value: str | float) -> str:
    """A short label for a value of a varied name. A table is known by its values, and a long text by its two ends."""
    if not isinstance(value, str):
        return figures(value)
    text = re.sub(r"'\w+': |[{}']", "", value) if value.startswith("{") else value
    return text if len(text) <= 22 else f"{text[:10]}…{text[-11:]}"


def _courses(sweep: "Dataset", compartment: str) -> tuple[str, "DataArray"]:
    """A title, and each member's course, with time as the last of at least two dimensions."""
    courses = sweep[f"total_{compartment}"]
    title = f"Total of {model_of(sweep).labels.get(compartment, compartment)}"
    if has_runs(sweep):
        is_saved = courses.notnull().any("run")
        percent_over = 100 * (sweep["extinction_time"] <= sweep["time"]).mean("run")
        courses = percent_over.where(is_saved).transpose(..., "time")
        title = "Chance that it is over (%)"
    if not sweep["status"].ndim:
        courses = courses.expand_dims(member=["the only one"])
    return title, courses


def _interval(values: "DataArray", sweep: "Dataset") -> "tuple[DataArray, DataArray] | None":
    """The ends of the 95% interval of an outcome that is estimated from stochastic runs."""
    if values.name in ("extinct", "eliminated"):
        return 100 * sweep[f"{values.name}_low"], 100 * sweep[f"{values.name}_high"]
    infections = mean_infections(sweep) if values.name == "infections" else None
    return (infections.low, infections.high) if infections else None


def _name_axes(axes: Axes, along: "DataArray") -> None:
    """Label, scale and tick the x axis for a varied name."""
    axes.set_xlabel(str(along.name))
    axes.yaxis.set_major_formatter(plain_ticks())
    if not is_numeric(along):
        axes.set_xticks(range(len(along)), map(value_label, along.values), rotation=20, ha="right")
        return
    if _is_logarithmic(along):
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(plain_ticks())


def _are_dates(values: "DataArray", sweep: "Dataset") -> bool:
    return values.name == "zone_arrival_time" and bool(clock_of_result(sweep).start)


def _date_axis(axis: Axis, values: "DataArray", sweep: "Dataset") -> None:
    if _are_dates(values, sweep):
        time_axis(axis, clock_of_result(sweep), float(values.max()))


def _is_logarithmic(values: "DataArray") -> bool:
    """Whether values span decades, and are nearer to even on a log scale."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(low > 0 and high > 20 * low and middle < high / 4)


def _at_most(most: int, count: int) -> range:
    """At most so many evenly spaced indices below `count`."""
    return range(0, count, math.ceil(count / most))


def _cell_text(value: float, values: "DataArray", sweep: "Dataset") -> str:
    if np.isnan(value):
        return "–"
    if np.isfinite(value) and _are_dates(values, sweep):
        return clock_of_result(sweep).date(value).strftime("%d %b\n%Y").lstrip("0")
    return short_number(float(f"{value:.3g}"))


def _rough(value: float) -> str:
    return short_number(float(f"{value:.2g}"))
