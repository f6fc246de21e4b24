"""`rdsim ensemble`"""

import argparse
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.summary import zones_shown
from rdsim.cli.terminal import Report, progress_bar, result_path
from rdsim.inputs.tables.summary import gathered_tables
from rdsim.report import rich_table
from rdsim.results import chances
from rdsim.results.chances import Spread
from rdsim.results.reader import counted_in, model_of
from rdsim.results.zone_table import zone_records
from rdsim.summaries.ensemble import findings_of_ensemble, infections_by_run

if TYPE_CHECKING:
    import xarray


def command(arguments: argparse.Namespace) -> Report:
    output, start = result_path(arguments.output or f"{Path(arguments.scenario).stem}-ensemble.nc"), time.perf_counter()
    options = {name: getattr(arguments, name) for name in ("runs", "seed", "overwrite", "resume", "workers")}
    options |= {"parameters": settings(arguments), "client": arguments.scheduler}
    with progress_bar("Running") as progress, gathered_tables() as tables:
        result = rdsim.ensemble(arguments.scenario, output=output, progress=progress, **options)
    with result:
        text = [*_findings(result, time.perf_counter() - start), f"Result: {output}"]
        text[1:1] = [f"Read {table}" for table in tables]
        return Report({"output": str(output), **_data(result)}, text)


def _data(result: "xarray.Dataset") -> dict[str, Any]:
    def named(spread: Spread | None) -> dict[str, float] | None:
        return spread._asdict() if spread else None

    extinct, eliminated = chances.chance_of_extinction(result), chances.chance_of_elimination(result)
    is_tested = not math.isnan(eliminated.share)
    return {
        "runs": result.sizes["run"],
        "seed": int(result.attrs["seed"]),
        "extinct": extinct.share,
        "extinct_interval": extinct[1:],
        "eliminated": eliminated.share if is_tested else None,
        "eliminated_interval": eliminated[1:] if is_tested else None,
        "fates": {name: int(runs.sum()) for name, runs in chances.fates(result).items()},
        "infections": {name: named(Spread.of(infections_by_run(result, name))) for name in counted_in(result)},
        "extinction_time": named(Spread.of(result["extinction_time"].values)),
        "zones": zone_records(result) if "zone" in result.dims else None,
    }


def _findings(result: "xarray.Dataset", seconds: float) -> list[RenderableType]:
    runs, seed = result.sizes["run"], result.attrs["seed"]
    return [
        Text(result.attrs["title"], "bold"),
        f"Ran {model_of(result).name} {runs:,} times from seed {seed}, in {seconds:.1f} s.",
        "",
        *(
            part if isinstance(part, str) else Padding(rich_table(part), (1, 0))
            for part in findings_of_ensemble(result)
        ),
        *zones_shown(result),
    ]
