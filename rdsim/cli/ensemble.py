"""`rdsim ensemble`: many stochastic runs of one scenario."""

import argparse
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.summary import opening_lines, spaced_table, zone_data, zone_lines
from rdsim.cli.terminal import Report, attributes, progress_bar, result_path
from rdsim.inputs.tables.summary import gathered_tables
from rdsim.results import chances
from rdsim.results.chances import Spread
from rdsim.results.reader import counted_in, model_of
from rdsim.summaries.ensemble import findings_of_ensemble, infections_by_run

if TYPE_CHECKING:
    import xarray


def command(arguments: argparse.Namespace) -> Report:
    """Run an ensemble of stochastic runs to a result file, and sum it up."""
    output = result_path(arguments.output or f"{Path(arguments.scenario).stem}-ensemble.nc")
    options = attributes(arguments, "runs seed overwrite resume workers")
    options |= {"parameters": settings(arguments), "client": arguments.scheduler}
    start = time.perf_counter()
    with progress_bar("Running") as progress, gathered_tables() as tables:
        result = rdsim.ensemble(arguments.scenario, output=output, progress=progress, **options)
    seconds = time.perf_counter() - start
    with result:
        text = [*opening_lines(result, tables), *_findings(result, seconds), *zone_lines(result), f"Result: {output}"]
        return Report({"output": str(output), **_data(result)}, text)


def _data(result: "xarray.Dataset") -> dict[str, Any]:
    """The ensemble's figures for --json."""

    def named(spread: Spread | None) -> dict[str, float] | None:
        return spread._asdict() if spread else None

    extinct = chances.chance_of_extinction(result)
    eliminated = chances.chance_of_elimination(result)
    is_tested = not math.isnan(eliminated.share)
    return {
        "runs": result.sizes["run"],
        "seed": int(result.attrs["seed"]),
        "extinct": extinct.share,
        "extinct_interval": [extinct.low, extinct.high],
        "eliminated": eliminated.share if is_tested else None,
        "eliminated_interval": [eliminated.low, eliminated.high] if is_tested else None,
        "fates": {name: int(runs.sum()) for name, runs in chances.fates(result).items()},
        "infections": {name: named(Spread.of(infections_by_run(result, name))) for name in counted_in(result)},
        "extinction_time": named(Spread.of(result["extinction_time"].values)),
        "zones": zone_data(result),
    }


def _findings(result: "xarray.Dataset", seconds: float) -> list[RenderableType]:
    runs = result.sizes["run"]
    seed = result.attrs["seed"]
    return [
        f"Ran {model_of(result).name} {runs:,} times from seed {seed}, in {seconds:.1f} s.",
        "",
        *(part if isinstance(part, str) else spaced_table(part) for part in findings_of_ensemble(result)),
    ]
