"""`rdsim.export`: chooses what to write by the format, the variable and the time that are asked for."""

import datetime
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.clock import as_date
from rdsim.errors import InputError, blame, notify, suggest
from rdsim.inputs.outputs import check_output, replacing
from rdsim.inputs.schema import number
from rdsim.results.export import tables
from rdsim.results.reader import Result, clock_of_result, is_ensemble, model_of, opened

if TYPE_CHECKING:
    import xarray

FORMATS = (".tif", ".tiff", ".gpkg", ".geojson", ".csv", ".xlsx")


def export(
    result: Result,
    output: str | os.PathLike[str],
    *,
    variable: str | None = None,
    time: float | str | datetime.date | None = None,
) -> Path:
    """Write a run or an ensemble for a GIS or a spreadsheet.

    Args:
        output: .tif for a map; .gpkg or .geojson for the zones, or else the isochrones; .csv or .xlsx for the totals.
        variable: A compartment or another variable of the result. "arrival_time" asks for isochrones and not zones.
        time: A time, or a date if the run has a calendar. By default the end, or for a table every frame.
    """
    path = check_output(output, FORMATS)
    suffix = path.suffix.lower()
    with opened(result, "ensemble") as run:
        _refuse_own_input(run, path)
        with blame("time"):
            when = _time_in(run, time)
        with replacing(path) as draft:
            if suffix in (".csv", ".xlsx"):
                frames = slice(None) if when is None else [_frame(run, when)]
                (tables.write_totals_csv if suffix == ".csv" else tables.write_workbook)(
                    run.isel(time=frames), _sums(run, variable), draft
                )
            else:
                _write_map(run, variable, when, draft)
    return path


def _write_map(run: "xarray.Dataset", variable: str | None, time: float | None, path: Path) -> None:
    from rdsim.results.export import gis  # GDAL is slow to import.

    if "y" not in run.dims:
        raise InputError("this run is on a line, so it has no map. Export its totals to .csv or .xlsx.")
    if "crs" not in run.variables:
        notify(
            "export-without-crs",
            "This run is on a rectangle, which is nowhere on Earth. The file has its x and y, and no CRS.",
        )
    arrival = "arrival_probability" if is_ensemble(run) else "arrival_time"
    if path.suffix.lower() in (".tif", ".tiff"):
        maps = [str(name) for name, values in run.data_vars.items() if "y" in values.dims]
        if (variable := variable or arrival) not in maps:
            raise InputError(f"the result has no map of '{variable}'. {suggest(variable, maps)}", "variable")
        cells = run[variable]
        if "time" in cells.dims:
            cells = cells[_frame(run, time)]
        elif time is not None:  # What had been reached by then.
            cells = cells.where(cells <= time)
        gis.write_geotiff(run, cells, path)
    elif variable != arrival and (variable is not None or "zone" in run.dims):
        if is_ensemble(run) and variable not in (None, "zone_arrival_time"):
            raise InputError("an ensemble has its zones' risks, or contours of arrival_probability.", "variable")
        gis.write_zones(run, _frame(run, time), [] if is_ensemble(run) else _sums(run, variable), path)
    elif is_ensemble(run):
        gis.write_risk_contours(run, _frame(run, time), path)
    else:
        gis.write_isochrones(run, time, path)


def _sums(run: "xarray.Dataset", variable: str | None) -> list[str]:
    """The totals and the cumulative infections: all, or those that `variable` stands for."""
    sums = [name for name in map(str, run.data_vars) if name.startswith(("total_", "cumulative_"))]
    if variable is None:
        return sums
    if not (chosen := [name for name in sums if variable in (name, f"zone_{name}", name.partition("_")[2])]):
        choices = [*model_of(run).compartments, *sums]
        raise InputError(f"the result has no totals of '{variable}'. {suggest(variable, choices)}", "variable")
    return chosen


def _time_in(run: "xarray.Dataset", given: Any) -> float | None:
    if given is None:
        return None
    clock, (first, last) = clock_of_result(run), run["time"].values[[0, -1]]
    if date := as_date(given):
        time = clock.time_of(date)
    elif isinstance(given, str) and re.search(r"\d[-/]\d", given):
        raise InputError(f"'{given[:40]}' is no number. Write a date like 2016-12-31.")
    else:
        clock.note_year(time := number(given))
    if not first <= time <= last * (1 + 1e-9):
        raise InputError(f"{given} is outside the run, which goes from {clock.moment(first)} to {clock.moment(last)}.")
    return time


def _frame(run: "xarray.Dataset", time: float | None) -> int:
    if time is None:
        return -1
    times, clock = run["time"].values, clock_of_result(run)
    if not np.isclose(times[frame := int(np.abs(times - time).argmin())], time, rtol=1e-9, atol=0):
        notify(
            "nearest-frame-used",
            f"No frame was saved at {clock.moment(time)}, so the nearest is used: {clock.moment(times[frame])}.",
        )
    return frame


def _refuse_own_input(run: "xarray.Dataset", path: Path) -> None:
    """These are the formats that a scenario's data come in, so a slip in the name could replace them."""

    def texts(value: Any) -> Iterator[str]:
        for item in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
            yield from [item] if isinstance(item, str) else texts(item)

    named = (Path(text) for text in texts(json.loads(run.attrs["scenario"])) if text.endswith(path.name))
    if path.exists() and any(
        not file.is_absolute() or file.resolve() == path.resolve() for file in named if file.name == path.name
    ):
        raise InputError("the run was made from a file of this name. Choose another.", file=path)
