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
    with opened(result, "ensemble") as run:
        _refuse_own_input(run, path)
        with blame("time"):
            when = _time_in(run, time)
        with replacing(path) as draft:
            if path.suffix.lower() in (".csv", ".xlsx"):
                _write_table(run, variable, when, draft)
            else:
                _write_map(run, variable, when, draft)
    return path


def _write_table(run: "xarray.Dataset", variable: str | None, time: float | None, path: Path) -> None:
    frames = slice(None) if time is None else [_frame(run, time)]
    chosen = run.isel(time=frames)
    sums = _sums(run, variable)
    if path.suffix.lower() == ".csv":
        tables.write_totals_csv(chosen, sums, path)
    else:
        tables.write_workbook(chosen, sums, path)


def _write_map(run: "xarray.Dataset", variable: str | None, time: float | None, path: Path) -> None:
    """Write a raster, the zones, an ensemble's contours of risk, or a run's isochrones."""
    from rdsim.results.export import gis  # GDAL is slow to import.

    if "y" not in run.dims:
        raise InputError(
            "this run is on a line, so it has no map. Export its totals to .csv or .xlsx.", code="nothing-to-export"
        )
    if "crs" not in run.variables:
        notify(
            "export-without-crs",
            "This run is on a rectangle, which is nowhere on Earth. The file has its x and y, and no CRS.",
        )
    arrival = "arrival_probability" if is_ensemble(run) else "arrival_time"
    wants_zones = "zone" in run.dims if variable is None else variable != arrival
    if path.suffix.lower() in (".tif", ".tiff"):
        gis.write_geotiff(run, _cells(run, variable or arrival, time), path)
    elif wants_zones:
        if is_ensemble(run) and variable not in (None, "zone_arrival_time"):
            raise InputError("an ensemble has its zones' risks, or contours of arrival_probability.", "variable")
        frame = _frame(run, time)
        sums = [] if is_ensemble(run) else _sums(run, variable)
        gis.write_zones(run, frame, sums, path)
    elif is_ensemble(run):
        gis.write_risk_contours(run, _frame(run, time), path)
    else:
        gis.write_isochrones(run, time, path)


def _cells(run: "xarray.Dataset", variable: str, time: float | None) -> "xarray.DataArray":
    """The map of a variable at a time. Of arrival times, that is what had been reached by then."""
    maps = [str(name) for name, values in run.data_vars.items() if "y" in values.dims]
    if variable not in maps:
        raise InputError(
            f"the result has no map of '{variable}'. {suggest(variable, maps)}", "variable", code="unknown-name"
        )
    cells = run[variable]
    if "time" in cells.dims:
        return cells[_frame(run, time)]
    return cells if time is None else cells.where(cells <= time)


def _sums(run: "xarray.Dataset", variable: str | None) -> list[str]:
    """The names of the totals and the cumulative infections: all, or those that `variable` stands for."""
    sums = tables.sums_of(run)
    if variable is None:
        return sums
    chosen = [name for name in sums if variable in (name, f"zone_{name}", name.partition("_")[2])]
    if not chosen:
        choices = [*model_of(run).compartments, *sums]
        raise InputError(
            f"the result has no totals of '{variable}'. {suggest(variable, choices)}", "variable", code="unknown-name"
        )
    return chosen


def _time_in(run: "xarray.Dataset", given: Any) -> float | None:
    """The time or the date that was given, if any, as a time within the run."""
    if given is None:
        return None
    clock = clock_of_result(run)
    first, last = run["time"].values[[0, -1]]
    date = as_date(given)
    if date:
        time = clock.time_of(date)
    elif isinstance(given, str) and re.search(r"\d[-/]\d", given):
        raise InputError(f"'{given[:40]}' is no number. Write a date like 2016-12-31.", code="wrong-type")
    else:
        time = number(given)
        clock.note_year(time)
    if not first <= time <= last * (1 + 1e-9):
        raise InputError(
            f"{given} is outside the run, which goes from {clock.moment(first)} to {clock.moment(last)}.",
            code="out-of-range",
        )
    return time


def _frame(run: "xarray.Dataset", time: float | None) -> int:
    """The index of the frame nearest to a time, or of the last."""
    if time is None:
        return -1
    times = run["time"].values
    clock = clock_of_result(run)
    frame = int(np.abs(times - time).argmin())
    if not np.isclose(times[frame], time, rtol=1e-9, atol=0):
        notify(
            "nearest-frame-used",
            f"No frame was saved at {clock.moment(time)}, so the nearest is used: {clock.moment(times[frame])}.",
        )
    return frame


def _refuse_own_input(run: "xarray.Dataset", path: Path) -> None:
    """Refuse to replace a file that the run was made from. Its data come in these same formats."""
    if not path.exists():
        return
    for text in _texts_in(json.loads(run.attrs["scenario"])):
        if not text.endswith(path.name):
            continue
        file = Path(text)
        if file.name == path.name and (not file.is_absolute() or file.resolve() == path.resolve()):
            raise InputError(
                "the run was made from a file of this name. Choose another.", file=path, code="output-exists"
            )


def _texts_in(value: Any) -> Iterator[str]:
    """Every string in some nested tables and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _texts_in(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            yield from _texts_in(item)
