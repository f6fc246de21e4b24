"""Writes totals by time and zone as CSV or as an Excel workbook, in which a user's text stays text."""

import csv
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.errors import InputError
from rdsim.results.export import ensemble_tables
from rdsim.results.export.workbook import Columns, write_sheets
from rdsim.results.reader import clock_of_result, is_ensemble, is_stochastic_result, model_of
from rdsim.results.zone_table import zone_records

if TYPE_CHECKING:
    import xarray

SUM_PREFIXES = ("total_", "cumulative_")
"""How the names of a result's sums over the domain begin. A compartment's name follows."""

_MOST_ROWS = 1_048_575  # of a sheet, below its header


def sums_of(run: "xarray.Dataset") -> list[str]:
    """The names of all a result's totals and cumulative infections."""
    return [name for name in map(str, run.data_vars) if name.startswith(SUM_PREFIXES)]


def write_csv(columns: Columns, path: Path) -> None:
    """Write columns as a CSV file that Excel opens rightly."""

    def cell(value: Any) -> Any:
        """A spreadsheet would run a name that starts like a formula; the apostrophe marks it as text."""
        return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value

    with path.open("w", encoding="utf-8-sig", newline="") as file:  # Excel knows UTF-8 by the mark.
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))


def write_totals_csv(run: "xarray.Dataset", sums: list[str], path: Path) -> None:
    """Write these totals as CSV, by zone if there are zones.

    An ensemble's zones have risks alone, so asking for only some of its totals gives those of the whole domain.
    """
    wants_whole_domain = is_ensemble(run) and len(sums) < len(sums_of(run))
    write_csv(_totals(run, sums, by_zone="zone" in run.dims and not wants_whole_domain), path)


def write_workbook(run: "xarray.Dataset", sums: list[str], path: Path) -> None:
    """Write these totals as a workbook, with sheets for any zones and runs, and one that explains the columns."""
    count = run.sizes["time"] * run.sizes.get("zone", 1)
    if count > _MOST_ROWS:
        raise InputError(
            f"this makes {count:,} rows, and a sheet holds {_MOST_ROWS:,}. Export to .csv, or give a time.",
            code="too-large",
        )
    has_zones = "zone" in run.dims
    sheets = {}
    if has_zones:
        sheets["By zone"] = _totals(run, sums, by_zone=True)
    sheets["Whole domain"] = _totals(run, sums, by_zone=False)
    if has_zones:
        sheets["Arrival"] = _arrivals(run)
    if is_ensemble(run):
        sheets["By run"] = ensemble_tables.by_run(run, sums)
    sheets["About"] = _about(run, sums)
    write_sheets(sheets, path)


def _arrivals(run: "xarray.Dataset") -> Columns:
    """Columns with a row for each zone: its area and its arrival."""
    records = zone_records(run)
    names = [name for name in records[0] if not name.startswith(SUM_PREFIXES)]
    return {name: [record[name] for record in records] for name in names}


def _totals(run: "xarray.Dataset", sums: list[str], *, by_zone: bool) -> Columns:
    """Columns with a row for each frame, or for each frame and zone."""
    clock = clock_of_result(run)
    times = run["time"].values
    repeats = run.sizes["zone"] if by_zone else 1
    columns = {"time": np.repeat(times, repeats).tolist()}
    if clock.start:
        columns["date"] = np.repeat([clock.iso(time) for time in times], repeats).tolist()
    if by_zone:
        columns["zone"] = [str(zone) for zone in run["zone"].values] * len(times)
    if is_ensemble(run):
        columns |= ensemble_tables.by_time_and_zone(run) if by_zone else ensemble_tables.by_time(run, sums)
    else:
        for name in sums:
            variable = f"zone_{name}" if by_zone else name
            columns[name] = run[variable].values.ravel().tolist()
    if clock.unit:
        columns["time_unit"] = [clock.unit] * len(columns["time"])
    return columns


def _about(run: "xarray.Dataset", sums: list[str]) -> Columns:
    """Columns that say what the run was, and what each column of the other sheets means."""
    model = model_of(run)
    clock = clock_of_result(run)
    rows = {
        "title": run.attrs["title"],
        "description": json.loads(run.attrs["scenario"])["description"],
        "model": model.name,
        "made by": f"rdsim {run.attrs['rdsim_version']}",
        "time": f"{clock.unit or 'time'}, from 0",
    }
    if clock.start:
        rows["time"] += f" on {clock.iso(0)}"
    for name in sums:
        kind, _, compartment = name.partition("_")
        label = model.labels.get(compartment, compartment)
        rows[name] = f"{label}, summed over the area" if kind == "total" else f"new infections into {label} so far"
    if is_stochastic_result(run):
        rows["seed"] = str(run.attrs["seed"])
    if is_ensemble(run):
        rows["runs"] = str(run.sizes["run"])
        rows |= ensemble_tables.MEANINGS
    elif "zone" in run.dims:
        marker = run["arrival_time"].attrs
        rows["area"] = run["zone_area"].attrs.get("units", "in the model's unit of length")
        rows["arrival_time"] = (
            f"when {marker['compartment']} first reached a density of {marker['level']:g}; empty for never"
        )
    return {"Name": list(rows), "Meaning": list(rows.values())}
