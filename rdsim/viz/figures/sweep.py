"""A sweep on one page: which slice of it and which outcomes to show, and where their charts go."""

import json
import math
import textwrap
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from rdsim.errors import InputError, suggest
from rdsim.formatting import labelled, plural
from rdsim.results.reader import clock_of_result, model_of
from rdsim.sweeps.design import SAMPLE
from rdsim.sweeps.differences import has_runs, mean_infections, most_varied_arrivals, varies
from rdsim.viz.panels import members
from rdsim.viz.panels.canvas import NotebookFigure
from rdsim.viz.style import MUTED

if TYPE_CHECKING:
    from xarray import DataArray, Dataset


def draw_sweep(sweep: "Dataset", compartment: str | None) -> Figure:
    """The page of a sweep: curves over one name, heat maps over two, and scatter plots of a Latin hypercube."""
    totals = [name.removeprefix("total_") for name in map(str, sweep) if name.startswith("total_")]
    if compartment is not None and compartment not in totals:
        raise InputError(f"the sweep has no compartment '{compartment}'. {suggest(compartment, totals)}", "compartment")
    compartment = compartment or sweep["arrival_level"].attrs["compartment"]
    sweep = _slice(sweep)
    outcomes = _outcomes_of_ensembles(sweep) if has_runs(sweep) else _outcomes_of_runs(sweep, compartment)
    if sweep["status"].dims == (SAMPLE,):
        figure = _hypercube_page(sweep, outcomes)
    else:
        figure = _grid_page(sweep, outcomes, compartment)

    figure.get_layout_engine().set(w_pad=0.12, h_pad=0.1)  # type: ignore[union-attr, call-arg]
    title = textwrap.fill(sweep.attrs["title"], int(8 * figure.get_figwidth()), max_lines=2)
    figure.suptitle(title, x=0.012, ha="left", fontsize=15, fontweight="bold")
    footer = textwrap.fill(" ".join(_remarks(sweep)), int(14 * figure.get_figwidth()), max_lines=4)
    figure.supxlabel(footer, x=0.012, ha="left", fontsize=9, color=MUTED)
    return figure


def _hypercube_page(sweep: "Dataset", outcomes: dict[str, "DataArray"]) -> Figure:
    """A row of scatter plots for each outcome, with a column for each sampled name."""
    names = [name for name in json.loads(sweep.attrs["varied"]) if sweep[name].ndim][:5]
    shown = list(outcomes.items())[:4] or [("Share of the domain reached", sweep["reached"])]
    figure = NotebookFigure((max(7, 1 + 3 * len(names)), 1.2 + 2.3 * len(shown)), layout="constrained")
    grid = figure.subplots(len(shown), len(names), sharex="col", sharey="row", squeeze=False)
    for row, (title, values) in zip(grid, shown, strict=True):
        row[0].set_title(title)
        for axes, name in zip(row, names, strict=True):
            members.draw_scatter(axes, values, sweep, name)
    for axes in grid[:-1].flat:
        axes.set_xlabel("")
    return figure


def _grid_page(sweep: "Dataset", outcomes: dict[str, "DataArray"], compartment: str) -> Figure:
    """A curve or a heat map for each outcome, and then the members' time courses."""
    most = 5 if len(outcomes) >= 5 else 3  # With the time courses, a full page.
    shown = list(outcomes.items())[:most]
    count = len(shown) + 1
    rows = 2 if count > 3 else 1
    columns = math.ceil(count / rows)
    figure = NotebookFigure((max(7, 4.4 * columns), 1 + 3.5 * rows), layout="constrained")
    panels = [figure.add_subplot(rows, columns, n + 1) for n in range(count)]
    for axes, (title, values) in zip(panels, shown, strict=False):
        if sweep["status"].ndim == 2:
            members.draw_heat_map(axes, values, sweep)
        else:
            members.draw_curve(axes, values, sweep)
        axes.set_title(textwrap.fill(title, 44))
    members.draw_courses(panels[-1], sweep, compartment)
    return figure


def _slice(sweep: "Dataset") -> "Dataset":
    """As much of a sweep as a page can show, with the other dimensions at their middle values."""
    sizes = {str(name): size for name, size in sweep["status"].sizes.items()}
    kept = [SAMPLE] if SAMPLE in sizes else [name for name, size in sizes.items() if size > 1][:2]
    sweep = sweep.isel({name: size // 2 for name, size in sizes.items() if name not in kept})
    if not kept:
        return sweep
    return sweep.sortby([name for name in kept if members.is_numeric(sweep[name])])


def _remarks(sweep: "Dataset") -> list[str]:
    """The footer: where the slice was taken, how many members it has, and what the varied names mean."""
    varied = json.loads(sweep.attrs["varied"])
    remarks = []
    fixed = [name for name in varied if name in sweep.coords and not sweep[name].ndim]
    if fixed:
        values = ", ".join(f"{name} = {members.value_label(sweep[name].item())}" for name in fixed)
        remarks.append(f"At {values}.")
    what = f"ensembles of {sweep.sizes['run']:,} runs" if has_runs(sweep) else "runs"
    missing = int((sweep["status"] != "complete").sum())
    shortfall = f", of which {missing:,} failed or are not done" if missing else ""
    remarks.append(f"{sweep['status'].size:,} {what}{shortfall}.")
    if has_runs(sweep):
        remarks.append("Bars and ranges are 95% intervals.")
    meanings = {name: parameter.description for name, parameter in model_of(sweep).parameters.items()}
    return remarks + [f"{name}: {meanings[name]}." for name in varied if meanings.get(name)]


def _outcomes_of_runs(sweep: "Dataset", compartment: str) -> dict[str, "DataArray"]:
    """The outcomes that differ between members that are single runs, by title and in order of interest."""
    model = model_of(sweep)
    clock = clock_of_result(sweep)
    time_unit = "" if clock.start else plural(clock.unit)
    found = {labelled(f"Arrival in {zone}", time_unit): times for zone, times in most_varied_arrivals(sweep).items()}
    found["R0 (computed)" if "R0" in sweep.coords else "R0"] = sweep["r0"]
    title, speeds = _best_speed(sweep)
    found[labelled(title, sweep["analytic_speed"].attrs.get("units", ""))] = speeds
    found["Share of the domain reached (%)"] = 100 * sweep["reached"]
    counted = [name for name in model.new_infections if f"cumulative_{name}" in sweep]
    if counted:
        whose = f" into {counted[0]}" if len(model.new_infections) > 1 else ""
        found[f"New infections{whose} by the end"] = sweep[f"cumulative_{counted[0]}"].max("time")
    found[f"Highest total of {model.labels.get(compartment, compartment)}"] = sweep[f"total_{compartment}"].max("time")
    return {title: values for title, values in found.items() if varies(values)}


def _best_speed(sweep: "Dataset") -> tuple[str, "DataArray"]:
    """The kind of speed to show, with its title. It is the measured one if most fronts settled."""
    if 2 * sweep["measured_speed"].count() > sweep["raw_speed"].count():
        return "Measured speed", sweep["measured_speed"]
    if varies(sweep["analytic_speed"]):
        return "Raw speed", sweep["raw_speed"]
    return "Analytic speed", sweep["analytic_speed"]


def _outcomes_of_ensembles(sweep: "Dataset") -> dict[str, "DataArray"]:
    """The outcomes of members that are ensembles, by title and in order of interest."""
    found = {
        "Chance of elimination (%), for an outbreak that met the interventions": 100 * sweep["eliminated"],
        "Chance that it is over by the end (%), in all runs": 100 * sweep["extinct"],
    }
    infections = mean_infections(sweep)
    if infections:
        found[f"Mean infections{infections.whose} by the end, in all runs"] = infections.mean
    return {title: values for title, values in found.items() if values.count() and values.ndim}
