"""`rdsim sweep`"""

import argparse
import json
import time
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import rdsim
from rdsim.analysis.report import Rows, rich_table
from rdsim.cli.arguments import pairs, settings
from rdsim.cli.terminal import Report, progress_bar, result_path
from rdsim.words import figures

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
        text = [result.attrs["title"], outcome, "", rich_table(_table(result)), "", f"Result: {output}"]
    return Report({"output": str(output), "completed": completed, "failed": failed}, text)


def _table(result: "xarray.Dataset") -> Rows:
    names = {name: name for name in json.loads(result.attrs["varied"])}
    names |= {"r0": "R0", "analytic_speed": "Analytic speed", "measured_speed": "Measured", "raw_speed": "Raw"}
    status = result["status"]
    columns = {
        heading: [_cell(value) for value in result[name].broadcast_like(status).transpose(*status.dims).values.flat]
        for name, heading in names.items()
        if result[name].notnull().any()
    }
    ends = zip(status.values.flat, result["reached"].values.flat, strict=True)
    columns["Reached"] = [f"{reached:.0%}" if state == "complete" else state for state, reached in ends]
    rows = list(zip(*columns.values(), strict=True))
    more = [[f"and {len(rows) - _MOST_ROWS:,} more"]] if len(rows) > _MOST_ROWS else []
    return Rows([*rows[:_MOST_ROWS], *more], list(columns))


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else "" if np.isnan(value) else figures(value, 4)
