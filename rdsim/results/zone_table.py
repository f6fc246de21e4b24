"""The table of a result's zones, in order of arrival, with each one's figures."""

import math
from typing import TYPE_CHECKING, Any

from rdsim.errors import InputError
from rdsim.formatting import figures, labelled
from rdsim.report import Rows
from rdsim.results.chances import zone_risk_rows, zone_risks
from rdsim.results.reader import clock_of_result, is_ensemble

if TYPE_CHECKING:
    import xarray


def zone_records(result: "xarray.Dataset", frame: int = -1) -> list[dict[str, Any]]:
    """For each zone its name, area and arrival time, and in a frame its totals or, in an ensemble, its risk."""
    if "zone" not in result.dims:
        raise InputError("this result has no zones. Add a [zones] table to the scenario, and run it again.")
    if is_ensemble(result):
        return zone_risks(result, float(result["time"][frame]))
    final = result.isel(time=frame)
    names = [
        "zone_area",
        "zone_arrival_time",
        *(n for n in map(str, result) if n.startswith(("zone_total", "zone_cumul"))),
    ]
    columns = {name.removeprefix("zone_"): final[name].values.tolist() for name in names}
    records: list[dict[str, Any]] = [
        {"zone": str(zone), **{name: None if math.isnan(values[n]) else values[n] for name, values in columns.items()}}
        for n, zone in enumerate(result["zone"].values)
    ]
    if (clock := clock_of_result(result)).start:
        for record in records:
            record["arrival_date"] = None if record["arrival_time"] is None else clock.iso(record["arrival_time"])
    return sorted(records, key=lambda record: (record["arrival_time"] is None, record["arrival_time"] or 0))


def zone_rows(result: "xarray.Dataset", most: int | None = None) -> Rows:
    table = zone_risk_rows(result) if is_ensemble(result) else _rows_of_run(result)
    more = [[f"and {len(table.rows) - most} more: see `rdsim zones`"]] if most and most < len(table.rows) else []
    return Rows([*table.rows[:most], *more], table.header)


def _rows_of_run(result: "xarray.Dataset") -> Rows:
    records, marked = zone_records(result), result["arrival_time"].attrs["compartment"]
    clock, unit = clock_of_result(result), result["zone_area"].attrs.get("units", "")
    headings = {"area": labelled("Area", unit.replace("2", "²"))}
    headings |= {"arrival_date": "Arrival"} if clock.start else {"arrival_time": labelled("Arrival", clock.unit)}
    headings[f"total_{marked}"] = f"{marked} at the end"
    headings |= {key: f"Infections into {key.partition('_')[2]}" for key in records[0] if key.startswith("cumulative_")}
    rows = [[record["zone"], *(_cell(record[key]) for key in headings)] for record in records]
    return Rows(rows, ["Zone", *headings.values()])


def _cell(value: float | str | None) -> str:
    return "not reached" if value is None else value if isinstance(value, str) else figures(value, 4)


def zone_notes(result: "xarray.Dataset") -> list[str]:
    if not (strips := result["zone_area"].attrs.get("coastal_strips")):
        return []
    share = max(strips / result.attrs["area"], 0.001)
    return [f"{share:.1%} of the land lies along the coast in no zone's polygon, and is counted with the nearest."]
