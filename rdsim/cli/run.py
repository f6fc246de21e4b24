"""`rdsim run`: one simulation of a scenario."""

import argparse
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich import box
from rich.table import Table

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.summary import opening_lines, zone_data, zone_lines
from rdsim.cli.terminal import Report, attributes, progress_bar, result_path
from rdsim.formatting import figures, labelled
from rdsim.fronts.speed import FrontSpeed
from rdsim.inputs.outputs import check_output
from rdsim.inputs.tables.summary import gathered_tables
from rdsim.results.reader import amounts_of, is_stochastic_result, model_of
from rdsim.scenario.schema import load_scenario
from rdsim.summaries.run import caveats, findings_of_run, in_words
from rdsim.viz.formats import MOVIE_FORMATS

if TYPE_CHECKING:
    import xarray


def command(arguments: argparse.Namespace) -> Report:
    """Run a scenario to a result file, sum it up, and make its movie if asked."""
    scenario = load_scenario(arguments.scenario, settings(arguments))
    output = result_path(arguments.output or f"{Path(arguments.scenario).stem}.nc")
    if arguments.movie:
        check_output(arguments.movie, MOVIE_FORMATS, arguments.overwrite or arguments.resume)

    options = attributes(arguments, "stochastic seed overwrite resume")
    start = time.perf_counter()
    with progress_bar("Simulating") as progress, gathered_tables() as tables:
        result = rdsim.run(scenario, output=output, progress=progress, **options)
    seconds = time.perf_counter() - start
    with result:
        front = rdsim.front_speed(result)
        data = {"output": str(output), "movie": arguments.movie, **_data(result, front)}
        text = [
            *opening_lines(result, tables),
            *_what_was_run(result, seconds),
            _totals_table(result),
            *findings_of_run(result, front),
            *zone_lines(result),
            f"Result: {output}",
        ]
        if arguments.movie:
            with progress_bar("Making the movie") as progress:
                movie = rdsim.animate(result, arguments.movie, progress=progress)
            text.append(f"Movie:  {movie}")
    return Report(data, text)


def _data(result: "xarray.Dataset", front: FrontSpeed) -> dict[str, Any]:
    """The run's figures for --json."""
    return {
        **attributes(front, "measured_speed uncertainty raw_speed analytic_speed"),
        "notes": caveats(front),
        "zones": zone_data(result),
        "steps": int(result.attrs["steps"]),
        "frames": result.sizes["time"],
        "area": float(result.attrs["area"]),
        "seed": int(result.attrs["seed"]) if is_stochastic_result(result) else None,
        "final_totals": {name: float(result[f"total_{name}"][-1]) for name in model_of(result).compartments},
    }


def _what_was_run(result: "xarray.Dataset", seconds: float) -> list[str]:
    model = model_of(result)
    land = np.isfinite(result[model.compartments[0]][0].values)
    area = figures(result.attrs["area"], 4)
    spacing = f"{result.attrs['spacing']:g}"
    unit = result["x"].attrs.get("units", "")
    if unit:
        area += f" {unit}²" if land.ndim == 2 else f" {unit}"
        spacing += f" {unit}"
    end = in_words(result, result["time"].values[-1])
    steps = "events or leaps" if is_stochastic_result(result) else "steps"
    return [
        f"Ran {model.name} over {area} in {land.sum():,} cells of {spacing}, to {end}.",
        f"That took {result.attrs['steps']:,} {steps} and {seconds:.1f} s.",
    ]


def _totals_table(result: "xarray.Dataset") -> Table:
    labels = model_of(result).labels
    heading, amounts = amounts_of(result)
    table = Table(heading.capitalize(), box=box.SIMPLE_HEAD, pad_edge=False)
    for column in ("at the start", "at the end", "highest frame" if is_stochastic_result(result) else "highest"):
        table.add_column(column, justify="right")
    for name, total in amounts.items():
        cells = [figures(value, 4) for value in (total[0], total[-1], total.max())]
        table.add_row(labelled(name, labels.get(name, "")), *cells)
    return table
