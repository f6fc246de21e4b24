"""`rdsim ensemble`"""

import argparse
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import RenderableType
from rich.padding import Padding
from rich.text import Text

import rdsim
from rdsim.cli.arguments import settings
from rdsim.cli.summary import spacing_remark, zones_shown
from rdsim.cli.terminal import Report, progress_bar, result_path
from rdsim.formatting import figures, labelled
from rdsim.report import Rows, rich_table
from rdsim.results import chances
from rdsim.results.chances import FATES, Chance, Spread
from rdsim.results.reader import clock_of_result, counted_in, model_of
from rdsim.results.zone_table import zone_records

if TYPE_CHECKING:
    import xarray


def command(arguments: argparse.Namespace) -> Report:
    output, start = result_path(arguments.output or f"{Path(arguments.scenario).stem}-ensemble.nc"), time.perf_counter()
    options = {name: getattr(arguments, name) for name in ("runs", "seed", "overwrite", "resume", "workers")}
    options |= {"parameters": settings(arguments), "client": arguments.scheduler}
    with progress_bar("Running") as progress:
        result = rdsim.ensemble(arguments.scenario, output=output, progress=progress, **options)
    with result:
        text = [*_findings(result, time.perf_counter() - start), f"Result: {output}"]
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
        "infections": {name: named(Spread.of(_infections(result, name))) for name in counted_in(result)},
        "extinction_time": named(Spread.of(result["extinction_time"].values)),
        "zones": zone_records(result) if "zone" in result.dims else None,
    }


def _infections(result: "xarray.Dataset", compartment: str) -> np.ndarray:
    return result[f"cumulative_{compartment}"][:, -1].values


def _findings(result: "xarray.Dataset", seconds: float) -> list[RenderableType]:
    model, clock, end = model_of(result), clock_of_result(result), float(result["time"][-1])
    by_then, enough = labelled(clock.moment(end), clock.in_years(end)), result["took_hold"].attrs["infected_at_once"]
    subject = "the outbreak is over" if model.infected else "no individual is left"
    text: list[RenderableType] = [
        Text(result.attrs["title"], "bold"),
        f"Ran {model.name} {result.sizes['run']:,} times from seed {result.attrs['seed']}, in {seconds:.1f} s.",
        "",
        f"The chance that {subject} by {by_then} is {chances.chance_of_extinction(result)}.",
    ]
    if (tested := int(chances.challenges(result).sum())) > 0:
        text.append(
            f"In {tested:,} of the runs it took hold and met the interventions. "
            f"There the chance of elimination is {chances.chance_of_elimination(result)}."
        )
    return [
        *text,
        Padding(rich_table(_fate_rows(result)), (1, 0)),
        f"Taking hold is having {enough} or more infected at once. One that took hold was eliminated if it ended "
        "once the interventions had begun. A chance comes with its 95% interval, which is of sampling alone, and a "
        "median with the range of the middle 95% of runs.",
        spacing_remark(result),
        *zones_shown(result),
    ]


def _fate_rows(result: "xarray.Dataset") -> Rows:
    clock, counted, ended = clock_of_result(result), counted_in(result), result["extinction_time"].values

    def told(values: np.ndarray, write: Callable[[float], str]) -> str:
        if not (spread := Spread.of(values)):
            return ""
        return write(spread.median) + (
            f"\n{write(spread.low)} to {write(spread.high)}" if spread.low < spread.high else ""
        )

    groups = {FATES[name]: runs for name, runs in chances.fates(result).items() if runs.any()}
    groups |= {"all runs": np.ones(len(ended), bool)} if len(groups) > 1 else {}
    rows = [
        [
            words.capitalize(),
            "" if words == "all runs" else str(Chance.of(runs)).replace(" (", "\n").rstrip(")"),
            *(told(_infections(result, name)[runs], lambda count: figures(round(count))) for name in counted),
            told(ended[runs], clock.iso if clock.start else figures),
        ]
        for words, runs in groups.items()
    ]
    infections = [f"New in {name}" if len(counted) > 1 else "New infections" for name in counted]
    return Rows(rows, ["Outbreak", "Chance", *infections, "Ended" if clock.start else labelled("Ended", clock.unit)])
