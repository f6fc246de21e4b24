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
    clock = clock_of_result(result)
    chosen = result.isel(time=frame)
    sums = [name for name in map(str, result) if name.startswith(("zone_total", "zone_cumul"))]
    names = ["zone_area", "zone_arrival_time", *sums]
    columns = {name.removeprefix("zone_"): chosen[name].values.tolist() for name in names}

    records = []
    for n, zone in enumerate(result["zone"].values):
        record: dict[str, Any] = {"zone": str(zone)}
        for name, values in columns.items():
            record[name] = None if math.isnan(values[n]) else values[n]
        if clock.start:
            record["arrival_date"] = None if record["arrival_time"] is None else clock.iso(record["arrival_time"])
        records.append(record)
    return sorted(records, key=lambda record: (record["arrival_time"] is None, record["arrival_time"] or 0))


def zone_rows(result: "xarray.Dataset", most: int | None = None) -> Rows:
    """The table of zones as text. Beyond `most` rows, a last one says how many more there are."""
    table = zone_risk_rows(result) if is_ensemble(result) else _rows_of_run(result)
    rows = list(table.rows[:most])
    if most and most < len(table.rows):
        rows.append([f"and {len(table.rows) - most} more: see `rdsim zones`"])
    return Rows(rows, table.header)


def _rows_of_run(result: "xarray.Dataset") -> Rows:
    records = zone_records(result)
    clock = clock_of_result(result)
    marker = result["arrival_time"].attrs["compartment"]
    area_unit = result["zone_area"].attrs.get("units", "")

    headings = {"area": labelled("Area", area_unit.replace("2", "²"))}  # by the key of each column in a record
    if clock.start:
        headings["arrival_date"] = "Arrival"
    else:
        headings["arrival_time"] = labelled("Arrival", clock.unit)
    headings[f"total_{marker}"] = f"{marker} at the end"
    for key in records[0]:
        if key.startswith("cumulative_"):
            headings[key] = f"Infections into {key.removeprefix('cumulative_')}"
    rows = [[record["zone"], *(_cell(record[key]) for key in headings)] for record in records]
    return Rows(rows, ["Zone", *headings.values()])


def _cell(value: float | str | None) -> str:
    if value is None:
        return "not reached"
    return value if isinstance(value, str) else figures(value, 4)


def zone_notes(result: "xarray.Dataset") -> list[str]:
    """Sentences to go below the table: how much land along the coast the zones have adopted, if any."""
    strips = result["zone_area"].attrs.get("coastal_strips")
    if not strips:
        return []
    share = max(strips / result.attrs["area"], 0.001)
    return [f"{share:.1%} of the land lies along the coast in no zone's polygon, and is counted with the nearest."]
