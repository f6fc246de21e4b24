"""The table of a result's zones, in order of arrival, for the terminal and as CSV."""

import csv
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rdsim.errors import InputError
from rdsim.formatting import figures, labelled
from rdsim.inputs.outputs import replacing
from rdsim.report import Rows
from rdsim.results.reader import model_of

if TYPE_CHECKING:
    import xarray


def zone_records(result: "xarray.Dataset") -> list[dict[str, Any]]:
    """For each zone its name, area and arrival time, and its totals and cumulative infections at the end."""
    if "zone" not in result.dims:
        raise InputError("this result has no zones. Add a [zones] table to the scenario, and run it again.")
    final = result.isel(time=-1)
    names = [
        "zone_area",
        "zone_arrival_time",
        *(n for n in map(str, result) if n.startswith(("zone_total", "zone_cumul"))),
    ]
    columns = {name.removeprefix("zone_"): final[name].to_numpy().tolist() for name in names}
    records = [
        {"zone": str(zone), **{name: None if math.isnan(values[n]) else values[n] for name, values in columns.items()}}
        for n, zone in enumerate(result["zone"].to_numpy())
    ]
    return sorted(records, key=lambda record: (record["arrival_time"] is None, record["arrival_time"] or 0))


def zone_rows(result: "xarray.Dataset", most: int | None = None) -> Rows:
    records, marked = zone_records(result), result["arrival_time"].attrs["compartment"]
    headings = {"area": "Area", "arrival_time": labelled("Arrival", model_of(result).units.time)}
    headings[f"total_{marked}"] = f"{marked} at the end"
    headings |= {key: f"Infections into {key.partition('_')[2]}" for key in records[0] if key.startswith("cumulative_")}
    rows = [
        [record["zone"], *("not reached" if record[key] is None else figures(record[key], 4) for key in headings)]
        for record in records[:most]
    ]
    more = [[f"and {len(records) - len(rows)} more: see `rdsim zones`"]] if len(rows) < len(records) else []
    return Rows(rows + more, ["Zone", *headings.values()])


def zone_notes(result: "xarray.Dataset") -> list[str]:
    if not (strips := result["zone_area"].attrs.get("coastal_strips")):
        return []
    share = max(strips / result.attrs["area"], 0.001)
    return [f"{share:.1%} of the land lies along the coast in no zone's polygon, and is counted with the nearest."]


def write_csv(records: list[dict[str, Any]], path: Path) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:  # Excel needs the mark.
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        for record in records:
            # A spreadsheet would run a name that starts like a formula; the apostrophe marks it as text.
            writer.writerow(record | {"zone": "'" * record["zone"].startswith(tuple("=+-@\t\r")) + record["zone"]})
