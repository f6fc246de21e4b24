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
from rdsim.results.reader import (
    amounts_of,
    clock_of_result,
    counted_in,
    individuals_at,
    is_by_chance,
    is_pattern,
    model_of,
)
from rdsim.results.zone_table import zone_notes, zone_records, zone_rows

if TYPE_CHECKING:
    import xarray


def summarise(result: "xarray.Dataset", seconds: float) -> tuple[dict[str, Any], list[RenderableType]]:
    model, times = model_of(result), result["time"].values
    land = np.isfinite(result[model.compartments[0]][0].values)
    arrival, marker = result["arrival_time"].values[land], result["arrival_time"].attrs
    spacing, length = result.attrs["spacing"], f" {result['x'].attrs.get('units', '')}".rstrip()
    area = result.attrs["area"]
    (heading, amounts), clock = amounts_of(result), clock_of_result(result)

    def when(time: float) -> str:
        return labelled(clock.moment(time), clock.in_years(time))

    def named(compartment: str) -> str:
        return labelled(compartment, model.labels.get(compartment, ""))

    table = Table(heading.capitalize(), box=box.SIMPLE_HEAD, pad_edge=False)
    for column in ("at the start", "at the end", "highest frame" if is_by_chance(result) else "highest"):
        table.add_column(column, justify="right")
    for name, total in amounts.items():
        table.add_row(
            named(name),
            *(figures(value, 4) for value in (total[0], total[-1], total.max())),
        )

    infections = {name: float(result[f"cumulative_{name}"][-1]) for name in counted_in(result)}
    front = rdsim.front_speed(result)
    data = attributes(front, "measured_speed uncertainty raw_speed analytic_speed")
    data["notes"] = notes = [caveat] if model.infected and (caveat := front._habitat.caveat()) else []
    data["zones"] = zone_records(result) if "zone" in result.dims else None
    data |= {"steps": int(result.attrs["steps"]), "frames": len(times), "area": float(area)}
    data["seed"] = int(result.attrs["seed"]) if is_by_chance(result) else None
    is_first = is_by_chance(result) and individuals_at(result, marker["level"]) < 1.001
    spreads, steps = not is_pattern(result), "events or leaps" if is_by_chance(result) else "steps"
    return {**data, "final_totals": {name: float(result[f"total_{name}"][-1]) for name in amounts}}, [
        Text(result.attrs["title"], "bold"),
        f"Ran {model.name} over {figures(area, 4)}{length}{'²' if length and land.ndim == 2 else ''} "
        f"in {arrival.size:,} cells of {spacing:g}{length}, to {when(times[-1])}.",
        f"That took {result.attrs['steps']:,} {steps} and {seconds:.1f} s.",
        table,
        *([_spread(named(marker["compartment"]), None if is_first else marker["level"], arrival, when)] * spreads),
        *(_speed(front, speed_unit(model)) if spreads or front.measured_speed is not None else []),
        *notes,
        *(
            f"{figures(count, 4)} new infection{'s' * (count != 1)} entered {name}."
            for name, count in infections.items()
        ),
        *(_luck(result, when) if is_by_chance(result) else []),
        *zones_shown(result),
    ]


def zones_shown(result: "xarray.Dataset") -> list[RenderableType]:
    if "zone" not in result.dims:
        return []
    return [Padding(rich_table(zone_rows(result, most=30)), (1, 0)), *zone_notes(result)]


def spacing_remark(result: "xarray.Dataset") -> str:
    everyone = sum(float(result[f"total_{name}"][..., 0].mean()) for name in model_of(result).compartments)
    typical = figures(individuals_at(result, everyone / result.attrs["area"]), 2)
    return f"A cell starts with {typical} individuals on average, who mix freely. Try another domain.spacing too."


def _luck(result: "xarray.Dataset", when: Callable[[float], str]) -> list[str]:
    ended, who = result.attrs["extinction_time"], "infected individual" if model_of(result).infected else "individual"
    return [
        *([f"The last {who} had gone by {when(ended)}."] if ended > 0 else []),
        f"This is one outcome by chance, from seed {result.attrs['seed']}. `rdsim ensemble` says how likely each is.",
        spacing_remark(result),
    ]


def _spread(name: str, mark: float | None, arrival: np.ndarray, when: Callable[[float], str]) -> str:
    """Without a `mark`, one individual counts as arrival."""
    level, reached = f"a level of {figures(mark)}" if mark else "one or more", arrival[np.isfinite(arrival)]
    if not reached.size:
        return f"{name} did not reach {level} anywhere."
    share = reached.size / arrival.size
    extent = "all" if share == 1 else f"{min(max(share, 0.001), 0.999):.1%}"
    if not mark:
        return f"{name} had been in {extent} of the domain by {when(reached.max())}."
    if reached.max() == 0:
        return f"{name} started above {level} in {extent} of the domain{'' if share == 1 else ', and did not spread'}."
    return f"{name} had reached {level} in {extent} of the domain by {when(reached.max())}."


def _speed(front: FrontSpeed, unit: str) -> list[str]:
    way = "".join(f" {note}" for note in front.notes if note.startswith("The speeds are towards"))
    theory = f" The analytic minimum is {quantity(front.analytic_speed, unit)}.{way}" if front.analytic_speed else ""
    if front.measured_speed is not None and front.uncertainty is not None:
        return [f"The front settles to {give_or_take(front.measured_speed, front.uncertainty, unit)}.{theory}"]
    if front.raw_speed is not None and front.raw_speed > 0:
        return [f"The front moved at about {quantity(front.raw_speed, unit, 2)}; `rdsim speed` says more.{theory}"]
    return [f"No front could be measured.{theory}"]
