"""A sweep on one page: curves over one name, heat maps over two, and scatter plots of a Latin hypercube."""

import json
import re
import textwrap
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rdsim.errors import InputError, suggest
from rdsim.formatting import figures, labelled, plural
from rdsim.results.reader import clock_of_result, model_of
from rdsim.sweeps.design import SAMPLE
from rdsim.sweeps.differences import has_runs, mean_infections, most_varied_arrivals, varies
from rdsim.viz.panels.canvas import NotebookFigure
from rdsim.viz.panels.curves import tidy, time_axis
from rdsim.viz.style import ALERT, DENSITY, FAINT, INK, LINES, MUTED, TIME, plain_ticks, short_number

if TYPE_CHECKING:
    from xarray import DataArray, Dataset

_DASHES = ("-", "--", ":", "-.")


def draw_sweep(sweep: "Dataset", compartment: str | None) -> Figure:
    totals = [name.removeprefix("total_") for name in map(str, sweep) if name.startswith("total_")]
    if compartment is not None and compartment not in totals:
        raise InputError(f"the sweep has no compartment '{compartment}'. {suggest(compartment, totals)}", "compartment")
    compartment = compartment or sweep["arrival_level"].attrs["compartment"]
    sweep, remarks = _slice(sweep)
    quantities = _chances(sweep) if has_runs(sweep) else _quantities(sweep, compartment)
    dimensions = list(map(str, sweep["status"].dims))

    if dimensions == [SAMPLE]:
        names = [name for name in json.loads(sweep.attrs["varied"]) if sweep[name].ndim][:5]
        shown = list(quantities.items())[:4] or [("Share of the domain reached", sweep["reached"])]
        figure = NotebookFigure((max(7, 1 + 3 * len(names)), 1.2 + 2.3 * len(shown)), layout="constrained")
        grid = figure.subplots(len(shown), len(names), sharex="col", sharey="row", squeeze=False)
        for row, (title, values) in zip(grid, shown, strict=True):
            row[0].set_title(title)
            interval = _interval(values, sweep)
            for axes, name in zip(row, names, strict=True):
                axes.plot(sweep[name], values, "o", color=LINES[0], markersize=4, alpha=0.75)
                if interval:
                    axes.vlines(sweep[name], *interval, color=LINES[0], linewidth=1, alpha=0.4)
                _name_axes(axes, sweep[name], labelled=axes in grid[-1])
                _date_axis(axes.yaxis, values, sweep)
    else:
        shown = list(quantities.items())[: 5 if len(quantities) >= 5 else 3]  # With the time courses, a full page.
        rows, columns = (2, -(-(len(shown) + 1) // 2)) if len(shown) > 2 else (1, len(shown) + 1)
        figure = NotebookFigure((max(7, 4.4 * columns), 1 + 3.5 * rows), layout="constrained")
        panels = [figure.add_subplot(rows, columns, n + 1) for n in range(len(shown) + 1)]
        for axes, (title, values) in zip(panels, shown, strict=False):
            (_heat_map if len(dimensions) == 2 else _curve)(axes, values, sweep)
            axes.set_title(textwrap.fill(title, 44))
            if len(dimensions) == 1:
                _date_axis(axes.yaxis, values, sweep)
        _courses(panels[-1], sweep, compartment)

    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.1)  # type: ignore[union-attr, call-arg]
    title = textwrap.fill(sweep.attrs["title"], int(8 * figure.get_figwidth()), max_lines=2)
    figure.suptitle(title, x=0.012, ha="left", fontsize=15, fontweight="bold")
    footer = textwrap.fill(" ".join(remarks), int(14 * figure.get_figwidth()), max_lines=4)
    figure.supxlabel(footer, x=0.012, ha="left", fontsize=9, color=MUTED)
    return figure


def _slice(sweep: "Dataset") -> tuple["Dataset", list[str]]:
    """As much as a page can show, with the other dimensions at their middle values."""
    sizes = {str(name): size for name, size in sweep["status"].sizes.items()}
    kept = [SAMPLE] if SAMPLE in sizes else [name for name, size in sizes.items() if size > 1][:2]
    sweep = sweep.isel({name: size // 2 for name, size in sizes.items() if name not in kept})
    sweep = sweep.sortby([name for name in kept if _is_numeric(sweep[name])]) if kept else sweep
    fixed = [name for name in json.loads(sweep.attrs["varied"]) if name in sweep.coords and not sweep[name].ndim]
    remarks = [f"At {', '.join(f'{name} = {_word(sweep[name].item())}' for name in fixed)}."] if fixed else []
    count, missing = sweep["status"].size, int((sweep["status"] != "complete").sum())
    what = f"ensembles of {sweep.sizes['run']:,} runs" if has_runs(sweep) else "runs"
    remarks.append(f"{count:,} {what}" + (f", of which {missing:,} failed or are not done." if missing else "."))
    if has_runs(sweep):
        remarks.append("Bars and ranges are 95% intervals.")
    meanings = {name: parameter.description for name, parameter in model_of(sweep).parameters.items()}
    remarks += [f"{name}: {meanings[name]}." for name in json.loads(sweep.attrs["varied"]) if meanings.get(name)]
    return sweep, remarks


def _quantities(sweep: "Dataset", compartment: str) -> dict[str, "DataArray"]:
    """By title and in order of interest, whatever differs between the members."""
    model = model_of(sweep)
    times = "" if (clock := clock_of_result(sweep)).start else plural(clock.unit)
    found = {labelled(f"Arrival in {zone}", times): arrival for zone, arrival in most_varied_arrivals(sweep).items()}
    unit, label = sweep["analytic_speed"].attrs.get("units", ""), model.labels.get(compartment, compartment)
    settled = 2 * sweep["measured_speed"].count() > sweep["raw_speed"].count()
    speed = "measured_speed" if settled else "raw_speed" if varies(sweep["analytic_speed"]) else "analytic_speed"
    found["R0 (computed)" if "R0" in sweep.coords else "R0"] = sweep["r0"]
    found[labelled(f"{speed.partition('_')[0].capitalize()} speed", unit)] = sweep[speed]
    found["Share of the domain reached (%)"] = 100 * sweep["reached"]
    for name in [name for name in model.new_infections if f"cumulative_{name}" in sweep][:1]:
        whose = f" into {name}" if len(model.new_infections) > 1 else ""
        found[f"New infections{whose} by the end"] = sweep[f"cumulative_{name}"].max("time")
    found[f"Highest total of {label}"] = sweep[f"total_{compartment}"].max("time")
    return {title: values for title, values in found.items() if varies(values)}


def _chances(sweep: "Dataset") -> dict[str, "DataArray"]:
    """The same for members that are ensembles."""
    found = {
        "Chance of elimination (%), for an outbreak that met the interventions": 100 * sweep["eliminated"],
        "Chance that it is over by the end (%), in all runs": 100 * sweep["extinct"],
    }
    infections = mean_infections(sweep)
    if infections:
        found[f"Mean infections{infections.whose} by the end, in all runs"] = infections.mean
    return {title: values for title, values in found.items() if values.count() and values.ndim}


def _interval(values: "DataArray", sweep: "Dataset") -> "tuple[DataArray, DataArray] | None":
    """The ends of the 95% interval of a quantity that is found by chance."""
    if values.name in ("extinct", "eliminated"):
        return 100 * sweep[f"{values.name}_low"], 100 * sweep[f"{values.name}_high"]
    infections = mean_infections(sweep) if values.name == "infections" else None
    return (infections.low, infections.high) if infections else None


def _curve(axes: Axes, values: "DataArray", sweep: "Dataset") -> None:
    along = values[values.dims[0]]
    x, line = (along.values, "-") if _is_numeric(along) else (np.arange(len(along)), "")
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


def _name_axes(axes: Axes, along: "DataArray", labelled: bool = True) -> None:
    axes.set_xlabel(str(along.name) if labelled else "")
    axes.yaxis.set_major_formatter(plain_ticks())
    if not _is_numeric(along):
        axes.set_xticks(range(len(along)), map(_word, along.values), rotation=20, ha="right")
    elif _is_logarithmic(along):
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if _is_numeric(along):
        axes.xaxis.set_major_formatter(plain_ticks())


def _are_dates(values: "DataArray", sweep: "Dataset") -> bool:
    return values.name == "zone_arrival_time" and bool(clock_of_result(sweep).start)


def _date_axis(axis: Axis, values: "DataArray", sweep: "Dataset") -> None:
    if _are_dates(values, sweep):
        time_axis(axis, clock_of_result(sweep), float(values.max()))


def _heat_map(axes: Axes, values: "DataArray", sweep: "Dataset") -> None:
    """One cell for each member, however its values are spaced. Grey is for no value."""
    cells = values.transpose().values
    colours = (TIME if values.name == "zone_arrival_time" else DENSITY).with_extremes(bad=FAINT)
    image = axes.imshow(cells, origin="lower", aspect="auto", cmap=colours, interpolation="nearest")
    for axis, name in zip((axes.xaxis, axes.yaxis), values.dims, strict=True):
        ticks = range(0, values.sizes[name], -(-values.sizes[name] // 7))
        axis.set_ticks(ticks, [_word(values[name].values[n]) for n in ticks])
        axis.set_label_text(str(name))
    axes.spines[:].set_visible(False)
    if len(cells) > 12 or len(cells.T) > 7:
        write = clock_of_result(sweep).iso
        dates = FuncFormatter(lambda time, _: write(time))
        axes.figure.colorbar(image, format=dates if _are_dates(values, sweep) else plain_ticks())
        return
    interval = _interval(values, sweep) if len(cells) < 7 else None
    for (row, column), value in np.ndenumerate(cells):
        dark = np.dot(colours(image.norm(value))[:3], (0.3, 0.6, 0.1)) < 0.52
        text = "–" if np.isnan(value) else short_number(float(f"{value:.3g}"))
        if interval and np.isfinite(interval[0][column, row]):
            low, high = (float(end[column, row]) for end in interval)
            text += f"\n{_rough(low)}–{_rough(high)}" if values.name == "infections" else f"\n{low:.0f}–{high:.0f}"
        if np.isfinite(value) and _are_dates(values, sweep):
            text = clock_of_result(sweep).date(value).strftime("%d %b\n%Y").lstrip("0")
        axes.text(
            column,
            row,
            text,
            ha="center",
            va="center",
            fontsize=9 if len(cells.T) < 6 else 7.5,
            color="white" if dark else INK,
        )


def _rough(value: float) -> str:
    return short_number(float(f"{value:.2g}"))


def _courses(axes: Axes, sweep: "Dataset", compartment: str) -> None:
    """Every member's total against time, or its chance of being over, coloured by the first name."""
    totals, title = sweep[f"total_{compartment}"], f"Total of {model_of(sweep).labels.get(compartment, compartment)}"
    if has_runs(sweep):
        is_saved = totals.notnull().any("run")
        totals = (100 * (sweep["extinction_time"] <= sweep["time"]).mean("run")).where(is_saved).transpose(..., "time")
        title = "Chance that it is over (%)"
    totals = totals if sweep["status"].ndim else totals.expand_dims(member=["the only one"])
    along, times = totals[totals.dims[0]], sweep["time"].values
    scale = ScalarMappable(Normalize(-0.5, len(along) - 0.5), TIME.resampled(max(2, len(along))))
    for n, rows in enumerate(totals.values.reshape(len(along), -1, len(times))):
        for row, dashes in zip(rows, _DASHES if len(rows) <= len(_DASHES) else "-" * len(rows), strict=False):
            axes.plot(times[np.isfinite(row)], row[np.isfinite(row)], ls=dashes, c=scale.to_rgba(np.array(n)), lw=1.1)
    if totals.ndim == 3 and (second := totals[totals.dims[1]]).size <= len(_DASHES):
        for value, dashes in zip(second.values, _DASHES, strict=False):
            axes.plot([], [], ls=dashes, color=INK, lw=1.1, label=f"{second.name} = {_word(value)}")
        axes.legend(fontsize=8)
    axes.set_title(title)
    tidy(axes)
    time_axis(axes.xaxis, clock_of_result(sweep), times[-1])
    if len(along) > 1:
        ticks = range(0, len(along), -(-len(along) // 8))
        bar = axes.figure.colorbar(scale, ax=axes, label=str(along.name))
        bar.set_ticks(ticks, labels=[_word(along.values[n]) for n in ticks])


def _is_numeric(values: "DataArray") -> bool:
    return values.dtype.kind in "fi"


def _is_logarithmic(values: "DataArray") -> bool:
    """Whether values span decades, and are nearer to even on a log scale."""
    low, middle, high = np.quantile(values, [0, 0.5, 1])
    return bool(low > 0 and high > 20 * low and middle < high / 4)


def _word(value: str | float) -> str:
    """A tick's label. A table is known by its values, and a long text by its two ends."""
    if not isinstance(value, str):
        return figures(value)
    text = re.sub(r"'\w+': |[{}']", "", value) if value.startswith("{") else value
    return text if len(text) <= 22 else f"{text[:10]}…{text[-11:]}"
