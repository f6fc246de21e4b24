"""`rdsim sweep`: runs of a scenario over many values."""

import argparse
import json
import time
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.console import RenderableType

import rdsim
from rdsim.cli.arguments import settings, varied
from rdsim.cli.terminal import Report, attributes, progress_bar, result_path
from rdsim.clock import Clock
from rdsim.formatting import figures, plural
from rdsim.report import Rows, rich_table
from rdsim.results.chances import Chance
from rdsim.results.reader import clock_of_result
from rdsim.sweeps.differences import Infections, has_runs, mean_infections, most_varied_arrivals, varies

if TYPE_CHECKING:
    import xarray

_MOST_ROWS = 40
_HEADINGS = {"r0": "R0", "analytic_speed": "Analytic speed", "measured_speed": "Measured", "raw_speed": "Raw"}


def command(arguments: argparse.Namespace) -> Report:
    """Run a sweep to a result file, and list its members."""
    output = result_path(arguments.output or f"{Path(arguments.scenario).stem}-sweep.nc")
    options = attributes(arguments, "samples runs seed fields overwrite resume workers")
    start = time.perf_counter()
    with progress_bar("Sweeping") as progress:
        result = rdsim.sweep(
            arguments.scenario,
            varied(arguments),
            parameters=settings(arguments),
            output=output,
            client=arguments.scheduler,
            progress=progress,
            **options,
        )
    seconds = time.perf_counter() - start
    with result:
        completed = int((result["status"] == "complete").sum())
        failed = int((result["status"] == "failed").sum())
        findings = _findings_of_ensembles(result) if has_runs(result) else _findings_of_runs(result, completed)
        text = [
            result.attrs["title"],
            f"{completed:,} members completed and {failed:,} failed, in {seconds:.1f} s.",
            "",
            *findings,
            *_notices(result),
            f"Result: {output}",
        ]
    return Report({"output": str(output), "completed": completed, "failed": failed}, text)


def _notices(result: "xarray.Dataset") -> list[str]:
    """The commonest notices among the members that completed."""
    messages = result["message"].values[result["status"].values == "complete"].tolist()
    counts = Counter(message for message in messages if message)
    return [f"In {count:,} of the members: {message}" for message, count in counts.most_common(3)]


def _findings_of_runs(result: "xarray.Dataset", completed: int) -> list[RenderableType]:
    """A table with a row for each member that is a single run. What they all share is said once, below."""
    columns = _varied_columns(result)
    found = [name for name in _HEADINGS if result[name].count()]
    shared = []
    for name in found:
        heading = _outcome_heading(_HEADINGS[name], result)
        values = result[name]
        if values.count() == completed > 1 and not varies(values):
            shared.append(f"{heading} = {_cell(float(values.max()))}")
        else:
            columns[heading] = values
    clock = clock_of_result(result)
    for zone, times in most_varied_arrivals(result).items():
        columns[f"Arrival in {zone}"] = _dates(times, clock) if clock.start else times

    notes = []
    if shared:
        notes.append(f"In every member: {', '.join(shared)}.")
    has_speeds = any(name != "r0" for name in found)
    speed_unit = result["analytic_speed"].attrs.get("units")
    if has_speeds and speed_unit:
        units = f"Speeds are in {speed_unit}"
        if "zone" in result and not clock.start:
            units += f", and times in {plural(result['time'].attrs.get('units', ''))}"
        notes.append(f"{units}.")
    if result["measured_speed"].count() < result["raw_speed"].count():
        notes.append(
            "A front that did not settle has only a raw speed, which is a straight line through its positions."
        )
    return [rich_table(_table(result, columns)), "", *notes]


def _findings_of_ensembles(result: "xarray.Dataset") -> list[RenderableType]:
    """A table with a row for each member that is an ensemble, and notes on how to read it."""
    columns = _varied_columns(result)
    runs = result.sizes["run"]
    notes = [f"Each member is {runs:,} runs from seed {result.attrs['seed']}. Chances have 95% intervals."]
    if result["extinct"].count():
        columns["Over by the end"] = _chance_column(result, "extinct")
    if result["eliminated"].count():
        columns["Eliminated"] = _chance_column(result, "eliminated")
        notes.append("Eliminated: of the outbreaks that took hold and met the interventions.")
    infections = mean_infections(result)
    if infections:
        columns["Mean infections"] = _infections_column(infections)
        notes.append(
            f"Mean infections{infections.whose}: by the end and over all runs, with the 95% interval of the mean. "
            "One outbreak may be far larger."
        )
    return [rich_table(_table(result, columns)), "", *notes]


def _varied_columns(result: "xarray.Dataset") -> dict[str, "xarray.DataArray"]:
    return {name: result[name] for name in json.loads(result.attrs["varied"])}


def _chance_column(result: "xarray.Dataset", name: str) -> "xarray.DataArray":
    shares, lows, highs = (result[each].values.flat for each in (name, f"{name}_low", f"{name}_high"))
    words = ["" if np.isnan(chance.share) else str(chance) for chance in map(Chance, shares, lows, highs)]
    return _shaped_like(result[name], words)


def _infections_column(infections: Infections) -> "xarray.DataArray":
    means, lows, highs = (each.values.flat for each in (infections.mean, infections.low, infections.high))
    words = []
    for mean, low, high in zip(means, lows, highs, strict=True):
        interval = "" if np.isnan(low) else f" ({figures(low, 2)} to {figures(high, 2)})"
        words.append("" if np.isnan(mean) else figures(mean) + interval)
    return _shaped_like(infections.mean, words)


def _dates(times: "xarray.DataArray", clock: Clock) -> "xarray.DataArray":
    return _shaped_like(times, ["" if np.isnan(time) else clock.iso(time) for time in times.values.flat])


def _shaped_like(values: "xarray.DataArray", words: list[str]) -> "xarray.DataArray":
    return values.copy(data=np.array(words, object).reshape(values.shape))


def _table(result: "xarray.Dataset", columns: Mapping[str, "xarray.DataArray"]) -> Rows:
    """A row for each member, which ends with the share of the domain that it reached, or else with its status."""
    status = result["status"]
    cells = {}
    for heading, values in columns.items():
        by_member = values.broadcast_like(status).transpose(*status.dims)
        cells[heading] = [_cell(value) for value in by_member.values.flat]
    ends = zip(status.values.flat, result["reached"].values.flat, strict=True)
    reached = [f"{share:.0%}" if state == "complete" else state for state, share in ends]
    cells[_outcome_heading("Reached", result)] = reached
    rows = list(zip(*cells.values(), strict=True))
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [(f"and {len(rows) - _MOST_ROWS:,} more",)]
    return Rows(rows, list(cells))


def _outcome_heading(heading: str, result: "xarray.Dataset") -> str:
    """The heading of an outcome, told apart from a varied parameter of the same name."""
    return f"{heading} (computed)" if heading in json.loads(result.attrs["varied"]) else heading


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "" if np.isnan(value) else figures(value, 4)
