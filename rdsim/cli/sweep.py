"""`rdsim sweep`"""

import argparse
import json
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.console import RenderableType

import rdsim
from rdsim.analysis.report import Rows, rich_table
from rdsim.cli.arguments import pairs, settings
from rdsim.cli.terminal import Report, progress_bar, result_path
from rdsim.sweeps.contrast import telling_arrivals, varies
from rdsim.words import figures, plural

if TYPE_CHECKING:
    import xarray

_MOST_ROWS = 40


def command(arguments: argparse.Namespace) -> Report:
    output, start = result_path(arguments.output or f"{Path(arguments.scenario).stem}-sweep.nc"), time.perf_counter()
    options = {
        name: getattr(arguments, name) for name in ("samples", "seed", "fields", "overwrite", "resume", "workers")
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
        text = [result.attrs["title"], outcome, "", *_findings(result), f"Result: {output}"]
    return Report({"output": str(output), "completed": completed, "failed": failed}, text)


def _findings(result: "xarray.Dataset") -> list[RenderableType]:
    """A row for each member. What they all share is said once, below."""
    status, time_unit = result["status"], plural(result["time"].attrs.get("units", ""))
    quantities = {"R0": "r0", "Analytic speed": "analytic_speed", "Measured": "measured_speed", "Raw": "raw_speed"}
    shown = {name: result[name] for name in json.loads(result.attrs["varied"])}
    found = {heading: result[name] for heading, name in quantities.items() if result[name].count()}
    shared = {
        heading: _cell(float(values.max()))
        for heading, values in found.items()
        if values.count() == (status == "complete").sum() > 1 and not varies(values)
    }
    shown |= {heading: values for heading, values in found.items() if heading not in shared}
    shown |= {f"Arrival in {zone}": values for zone, values in telling_arrivals(result).items()}
    columns = {
        heading: [_cell(value) for value in values.broadcast_like(status).transpose(*status.dims).values.flat]
        for heading, values in shown.items()
    }
    ends = zip(status.values.flat, result["reached"].values.flat, strict=True)
    columns["Reached"] = [f"{reached:.0%}" if state == "complete" else state for state, reached in ends]
    rows = list(zip(*columns.values(), strict=True))
    more = [[f"and {len(rows) - _MOST_ROWS:,} more"]] if len(rows) > _MOST_ROWS else []

    notes = []
    if shared:
        notes.append(f"In every member: {', '.join(f'{heading} = {value}' for heading, value in shared.items())}.")
    if found.keys() - {"R0"} and (speed_unit := result["analytic_speed"].attrs.get("units")):
        notes.append(f"Speeds are in {speed_unit}" + (f", and times in {time_unit}." if "zone" in result else "."))
    if result["measured_speed"].count() < result["raw_speed"].count():
        notes.append(
            "A front that did not settle has only a raw speed, which is a straight line through its positions."
        )
    return [rich_table(Rows([*rows[:_MOST_ROWS], *more], list(columns))), "", *notes]


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "" if np.isnan(value) else figures(value, 4)
