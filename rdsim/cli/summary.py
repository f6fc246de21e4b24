"""A finished run in a few plain words."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from rich import box
from rich.console import RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

import rdsim
from rdsim.cli.terminal import attributes
from rdsim.formatting import figures, give_or_take, labelled, quantity
from rdsim.fronts.speed import FrontSpeed
from rdsim.model.model import speed_unit
from rdsim.report import rich_table
from rdsim.results.reader import amounts_of, clock_of_result, model_of
from rdsim.results.zone_table import zone_notes, zone_records, zone_rows

if TYPE_CHECKING:
    import xarray


def summarise(result: "xarray.Dataset", seconds: float) -> tuple[dict[str, Any], list[RenderableType]]:
    model, times = model_of(result), result["time"].to_numpy()
    land = np.isfinite(result[model.compartments[0]][0].to_numpy())
    arrival, marker = result["arrival_time"].to_numpy()[land], result["arrival_time"].attrs
    spacing, length = result.attrs["spacing"], f" {result['x'].attrs.get('units', '')}".rstrip()
    area = result.attrs["area"]
    (heading, amounts), clock = amounts_of(result), clock_of_result(result)

    def when(time: float) -> str:
        return labelled(clock.moment(time), clock.in_years(time))

    def named(compartment: str) -> str:
        return labelled(compartment, model.labels.get(compartment, ""))

    table = Table(heading.capitalize(), box=box.SIMPLE_HEAD, pad_edge=False)
    for column in ("at the start", "at the end", "highest"):
        table.add_column(column, justify="right")
    for name, total in amounts.items():
        table.add_row(
            named(name),
            *(figures(value, 4) for value in (total[0], total[-1], total.max())),
        )

    infections = {
        name: float(result[f"cumulative_{name}"][-1]) for name in model.new_infections if f"cumulative_{name}" in result
    }
    front = rdsim.front_speed(result)
    data = attributes(front, "measured_speed uncertainty raw_speed analytic_speed")
    data["zones"] = zone_records(result) if "zone" in result.dims else None
    data |= {"steps": int(result.attrs["steps"]), "frames": len(times), "area": float(area)}
    return {**data, "final_totals": {name: float(result[f"total_{name}"][-1]) for name in amounts}}, [
        Text(result.attrs["title"], "bold"),
        f"Ran {model.name} over {figures(area, 4)}{length}{'²' if length and land.ndim == 2 else ''} "
        f"in {arrival.size:,} cells of {spacing:g}{length}, to {when(times[-1])}.",
        f"That took {result.attrs['steps']:,} steps and {seconds:.1f} s.",
        table,
        _spread(named(marker["compartment"]), marker["level"], arrival, when),
        *_speed(front, speed_unit(model)),
        *(f"{figures(count, 4)} new infections entered {name}." for name, count in infections.items()),
        *(_zones(result) if "zone" in result.dims else []),
    ]


def _zones(result: "xarray.Dataset") -> list[RenderableType]:
    return [Padding(rich_table(zone_rows(result, most=30)), (1, 0)), *zone_notes(result)]


def _spread(name: str, mark: float, arrival: np.ndarray, when: Callable[[float], str]) -> str:
    level, reached = f"a level of {figures(mark)}", arrival[np.isfinite(arrival)]
    if not reached.size:
        return f"{name} did not reach {level} anywhere."
    share = reached.size / arrival.size
    extent = "all" if share == 1 else f"{min(max(share, 0.001), 0.999):.1%}"
    if reached.max() == 0:
        return f"{name} started above {level} in {extent} of the domain{'' if share == 1 else ', and did not spread'}."
    return f"{name} had reached {level} in {extent} of the domain by {when(reached.max())}."


def _speed(front: FrontSpeed, unit: str) -> list[str]:
    theory = f" The analytic minimum is {quantity(front.analytic_speed, unit)}." if front.analytic_speed else ""
    if front.measured_speed is not None and front.uncertainty is not None:
        return [f"The front settles to {give_or_take(front.measured_speed, front.uncertainty, unit)}.{theory}"]
    if front.raw_speed is not None and front.raw_speed > 0:
        return [f"The front moved at about {quantity(front.raw_speed, unit, 2)}; `rdsim speed` says more.{theory}"]
    return [f"No front could be measured.{theory}"]
