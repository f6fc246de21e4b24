"""`rdsim sweep`"""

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
from rdsim.cli.arguments import pairs, settings
from rdsim.cli.terminal import Report, progress_bar, result_path
from rdsim.clock import Clock
from rdsim.formatting import figures, plural
from rdsim.report import Rows, rich_table
from rdsim.results.chances import Chance
from rdsim.results.reader import clock_of_result
from rdsim.sweeps.differences import Infections, has_runs, mean_infections, most_varied_arrivals, varies

if TYPE_CHECKING:
    import xarray

_MOST_ROWS = 40
_QUANTITIES = {"R0": "r0", "Analytic speed": "analytic_speed", "Measured": "measured_speed", "Raw": "raw_speed"}


def command(arguments: argparse.Namespace) -> Report:
    output, start = result_path(arguments.output or f"{Path(arguments.scenario).stem}-sweep.nc"), time.perf_counter()
    options = {
        name: getattr(arguments, name)
        for name in ("samples", "runs", "seed", "fields", "overwrite", "resume", "workers")
    }
    with progress_bar("Sweeping") as progress:
        result = rdsim.sweep(
            arguments.scenario,
            pairs(arguments.vary, "--vary", "rho=0.01,0.02"),
            parameters=settings(arguments),
            output=output,
            client=arguments.scheduler,
            progress=progress,
            **options,
        )
    with result:
        completed, failed = (int((result["status"] == status).sum()) for status in ("complete", "failed"))
        outcome = f"{completed:,} members completed and {failed:,} failed, in {time.perf_counter() - start:.1f} s."
        text = [
            result.attrs["title"],
            outcome,
            "",
            *(_chances if has_runs(result) else _findings)(result),
            *_notices(result),
            f"Result: {output}",
        ]
    return Report({"output": str(output), "completed": completed, "failed": failed}, text)


def _notices(result: "xarray.Dataset") -> list[str]:
    """The commonest among the members that completed."""
    messages = Counter(filter(None, result["message"].values[result["status"].values == "complete"].tolist()))
    return [f"In {count:,} of the members: {message}" for message, count in messages.most_common(3)]


def _findings(result: "xarray.Dataset") -> list[RenderableType]:
    """A row for each member. What they all share is said once, below."""
    completed = int((result["status"] == "complete").sum())
    found = {_apart(heading, result): result[name] for heading, name in _QUANTITIES.items() if result[name].count()}
    shared = [heading for heading, values in found.items() if values.count() == completed > 1 and not varies(values)]
    shown = {name: result[name] for name in json.loads(result.attrs["varied"])}
    shown |= {heading: values for heading, values in found.items() if heading not in shared}
    arrivals, clock = most_varied_arrivals(result), clock_of_result(result)
    shown |= {f"Arrival in {zone}": _dates(times, clock) if clock.start else times for zone, times in arrivals.items()}

    notes = []
    if shared:
        same = ", ".join(f"{heading} = {_cell(float(found[heading].max()))}" for heading in shared)
        notes.append(f"In every member: {same}.")
    if any(values.name != "r0" for values in found.values()) and (
        speed_unit := result["analytic_speed"].attrs.get("units")
    ):
        time_unit = plural(result["time"].attrs.get("units", ""))
        notes.append(
            f"Speeds are in {speed_unit}"
            + (f", and times in {time_unit}." if "zone" in result and not clock.start else ".")
        )
    if result["measured_speed"].count() < result["raw_speed"].count():
        notes.append(
            "A front that did not settle has only a raw speed, which is a straight line through its positions."
        )
    return [rich_table(_table(result, shown)), "", *notes]


def _chances(result: "xarray.Dataset") -> list[RenderableType]:
    """The same for members that are ensembles."""
    shown = {name: result[name] for name in json.loads(result.attrs["varied"])}
    for heading, name in (("Over by the end", "extinct"), ("Eliminated", "eliminated")):
        parts = zip(*(result[f"{name}{end}"].values.flat for end in ("", "_low", "_high")), strict=True)
        words = np.array(["" if np.isnan(part[0]) else str(Chance(*part)) for part in parts], object)
        shown |= {heading: result[name].copy(data=words.reshape(result[name].shape))} if result[name].count() else {}
    infections = mean_infections(result)
    if infections:
        shown["Mean infections"] = _with_intervals(infections)
    notes = [
        f"Each member is {result.sizes['run']:,} runs from seed {result.attrs['seed']}. Chances have 95% intervals."
    ]
    notes += ["Eliminated: of the outbreaks that took hold and met the interventions."] * ("Eliminated" in shown)
    if infections:
        notes.append(
            f"Mean infections{infections.whose}: by the end and over all runs, with the 95% interval of the mean. "
            "One outbreak may be far larger."
        )
    return [rich_table(_table(result, shown)), "", *notes]


def _with_intervals(infections: Infections) -> "xarray.DataArray":
    words = []
    for mean, low, high in zip(
        infections.mean.values.flat, infections.low.values.flat, infections.high.values.flat, strict=True
    ):
        interval = "" if np.isnan(low) else f" ({figures(low, 2)} to {figures(high, 2)})"
        words.append("" if np.isnan(mean) else figures(mean) + interval)
    return infections.mean.copy(data=np.array(words, object).reshape(infections.mean.shape))


def _table(result: "xarray.Dataset", shown: Mapping[str, "xarray.DataArray"]) -> Rows:
    status = result["status"]
    columns = {
        heading: [_cell(value) for value in values.broadcast_like(status).transpose(*status.dims).values.flat]
        for heading, values in shown.items()
    }
    ends = zip(status.values.flat, result["reached"].values.flat, strict=True)
    columns[_apart("Reached", result)] = [f"{reached:.0%}" if state == "complete" else state for state, reached in ends]
    rows = list(zip(*columns.values(), strict=True))
    more = [[f"and {len(rows) - _MOST_ROWS:,} more"]] if len(rows) > _MOST_ROWS else []
    return Rows([*rows[:_MOST_ROWS], *more], list(columns))


def _dates(times: "xarray.DataArray", clock: Clock) -> "xarray.DataArray":
    return times.copy(data=np.vectorize(lambda time: "" if np.isnan(time) else clock.iso(time), [object])(times.values))


def _apart(heading: str, result: "xarray.Dataset") -> str:
    """The heading of an outcome, told apart from a varied parameter of the same name."""
    return f"{heading} (computed)" if heading in json.loads(result.attrs["varied"]) else heading


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "" if np.isnan(value) else figures(value, 4)
