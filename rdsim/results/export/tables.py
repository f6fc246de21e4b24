"""Writes totals by time and zone as CSV or as an Excel workbook, in which a user's text stays text."""

import csv
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.errors import InputError
from rdsim.results.export import ensemble_tables
from rdsim.results.export.workbook import Columns, write_sheets
from rdsim.results.reader import clock_of_result, is_by_chance, is_ensemble, model_of
from rdsim.results.zone_table import zone_records

if TYPE_CHECKING:
    import xarray

_MOST_ROWS = 1_048_575  # of a sheet, below its header


def write_csv(columns: Columns, path: Path) -> None:
    def cell(value: Any) -> Any:
        """A spreadsheet would run a name that starts like a formula; the apostrophe marks it as text."""
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    with path.open("w", encoding="utf-8-sig", newline="") as file:  # Excel knows UTF-8 by the mark.
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))


def write_totals_csv(run: "xarray.Dataset", sums: list[str], path: Path) -> None:
    """By zone if there are any. An ensemble's zones have risks alone, so asking for some totals gives those instead."""
    is_asked = is_ensemble(run) and len(sums) < sum(str(name).startswith(("total_", "cumulative_")) for name in run)
    write_csv(_totals(run, sums, by_zone="zone" in run.dims and not is_asked), path)


def write_workbook(run: "xarray.Dataset", sums: list[str], path: Path) -> None:
    if (count := run.sizes["time"] * run.sizes.get("zone", 1)) > _MOST_ROWS:
        raise InputError(
            f"this makes {count:,} rows, and a sheet holds {_MOST_ROWS:,}. Export to .csv, or give a time."
        )
    sheets = {"Whole domain": _totals(run, sums, by_zone=False)}
    if "zone" in run.dims:
        records = zone_records(run)
        kept = [name for name in records[0] if name.startswith(("zone", "area", "arrival_"))]
        arrivals = {name: [record[name] for record in records] for name in kept}
        sheets = {"By zone": _totals(run, sums, by_zone=True), **sheets, "Arrival": arrivals}
    if is_ensemble(run):
        sheets["By run"] = ensemble_tables.by_run(run, sums)
    write_sheets(sheets | {"About": _about(run, sums)}, path)


def _totals(run: "xarray.Dataset", sums: list[str], by_zone: bool) -> Columns:
    """A row for each frame, or for each frame and zone."""
    clock, times, repeats = clock_of_result(run), run["time"].values, run.sizes["zone"] if by_zone else 1
    columns = {"time": np.repeat(times, repeats).tolist()}
    if clock.start:
        columns["date"] = np.repeat([clock.iso(time) for time in times], repeats).tolist()
    if by_zone:
        columns["zone"] = [str(zone) for zone in run["zone"].values] * len(times)
    if is_ensemble(run):
        columns |= ensemble_tables.by_time_and_zone(run) if by_zone else ensemble_tables.by_time(run, sums)
    else:
        columns |= {name: run[f"zone_{name}" if by_zone else name].values.ravel().tolist() for name in sums}
    return columns | ({"time_unit": [clock.unit] * len(columns["time"])} if clock.unit else {})


def _about(run: "xarray.Dataset", sums: list[str]) -> Columns:
    model, clock = model_of(run), clock_of_result(run)
    rows = {"title": run.attrs["title"], "description": json.loads(run.attrs["scenario"])["description"]}
    rows |= {"model": model.name, "made by": f"rdsim {run.attrs['rdsim_version']}"}
    rows["time"] = f"{clock.unit or 'time'}, from 0" + (f" on {clock.iso(0)}" if clock.start else "")
    for name in sums:
        label = model.labels.get(compartment := name.partition("_")[2], compartment)
        rows[name] = (
            f"{label}, summed over the area" if name.startswith("total") else f"new infections into {label} so far"
        )
    rows |= {"seed": str(run.attrs["seed"])} if is_by_chance(run) else {}
    if is_ensemble(run):
        rows |= {"runs": str(run.sizes["run"]), **ensemble_tables.MEANINGS}
    elif "zone" in run.dims:
        marker = run["arrival_time"].attrs
        rows["area"] = run["zone_area"].attrs.get("units", "in the model's unit of length")
        rows["arrival_time"] = (
            f"when {marker['compartment']} first reached a density of {marker['level']:g}; empty for never"
        )
    return {"Name": list(rows), "Meaning": list(rows.values())}
