"""A finished run, for the terminal and as JSON."""

from typing import TYPE_CHECKING, Any

import numpy as np
from rich import box
from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

import rdsim
from rdsim.cli.terminal import attributes
from rdsim.formatting import figures, labelled
from rdsim.report import rich_table
from rdsim.results.reader import (
    amounts_of,
    is_by_chance,
    model_of,
)
from rdsim.results.zone_table import zone_notes, zone_records, zone_rows
from rdsim.summaries.run import caveats, findings_of_run, in_words

if TYPE_CHECKING:
    import xarray


def summarise(result: "xarray.Dataset", seconds: float) -> tuple[dict[str, Any], list[RenderableType]]:
    model, times = model_of(result), result["time"].values
    land = np.isfinite(result[model.compartments[0]][0].values)
    spacing, length = result.attrs["spacing"], f" {result['x'].attrs.get('units', '')}".rstrip()
    area = result.attrs["area"]
    heading, amounts = amounts_of(result)

    table = Table(heading.capitalize(), box=box.SIMPLE_HEAD, pad_edge=False)
    for column in ("at the start", "at the end", "highest frame" if is_by_chance(result) else "highest"):
        table.add_column(column, justify="right")
    for name, total in amounts.items():
        table.add_row(
            labelled(name, model.labels.get(name, "")),
            *(figures(value, 4) for value in (total[0], total[-1], total.max())),
        )

    front = rdsim.front_speed(result)
    data = attributes(front, "measured_speed uncertainty raw_speed analytic_speed")
    data["notes"] = caveats(front)
    data["zones"] = zone_records(result) if "zone" in result.dims else None
    data |= {"steps": int(result.attrs["steps"]), "frames": len(times), "area": float(area)}
    data["seed"] = int(result.attrs["seed"]) if is_by_chance(result) else None
    steps = "events or leaps" if is_by_chance(result) else "steps"
    return {**data, "final_totals": {name: float(result[f"total_{name}"][-1]) for name in amounts}}, [
        Text(result.attrs["title"], "bold"),
        f"Ran {model.name} over {figures(area, 4)}{length}{'²' if length and land.ndim == 2 else ''} "
        f"in {land.sum():,} cells of {spacing:g}{length}, to {in_words(result, times[-1])}.",
        f"That took {result.attrs['steps']:,} {steps} and {seconds:.1f} s.",
        table,
        *findings_of_run(result, front),
        *zones_shown(result),
    ]


def zones_shown(result: "xarray.Dataset") -> list[RenderableType]:
    if "zone" not in result.dims:
        return []
    return [Padding(rich_table(zone_rows(result, most=30)), (1, 0)), *zone_notes(result)]
