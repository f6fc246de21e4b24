"""Reads when and where each row of a scenario's table is: a campaign, an introduction or an observed case."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import InputError, notify
from rdsim.inputs.tables.amounts import cases_in_rows, read_counts
from rdsim.inputs.tables.columns import Columns
from rdsim.inputs.tables.places import PLACE_HEADINGS, has_degrees, place_column, read_lonlat
from rdsim.inputs.tables.reading import read_sheet
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.tables.times import TIME_HEADINGS, read_times
from rdsim.planning.data_files import DataFiles
from rdsim.scenario.events import CaseTable, DatedRows
from rdsim.scenario.values import Dated


@dataclass(frozen=True)
class Cases:
    """Each is known either by its point or by its district."""

    sheet: Sheet
    times: np.ndarray
    amounts: np.ndarray
    points: np.ndarray | None  # [case, (x, y)]
    districts: np.ndarray | None


def timed_rows(table: DatedRows, headings: Iterable[object], clock: Clock) -> tuple[Sheet, np.ndarray]:
    """The table that has those `headings` that are text, and each row's time on the clock; NaN for a blank."""
    named = table.time if isinstance(table.time, str) else None
    wanted = [heading for heading in (named, *headings) if isinstance(heading, str)]
    sheet = read_sheet(table.table, [*wanted, *(TIME_HEADINGS if table.time is None else ())], table.sheet)
    if isinstance(table.time, float):
        return sheet, np.full(len(sheet.rows), table.time)

    times = read_times(sheet, Columns(time=named, time_unit=table.time_unit, date_order=table.date_order), clock.unit)
    if times.unit is None and not clock.start:
        raise sheet.error(
            "these are dates, which need a calendar. Add one, as in time.start = 2010-01-01.", None, times.heading
        )
    if clock.start and times.could_be_of_a_year and not table.time_unit:
        raise sheet.error(
            f"these could be {times.unit}s of a year, or count from time.start. For the first add a column 'year', "
            f'and for the second give time_unit = "{times.unit}".',
            None,
            times.heading,
        )
    if times.unit is None and not times.form.startswith("dates"):
        middle = "" if "days" in times.form else ", each taken at its middle"
        notify("times-read-as-periods", f"'{times.heading}' in {sheet.source} is read as {times.form}{middle}.")
    elif "not from" in times.form:
        notify("time-column-chosen", f"The times in {sheet.source} are from '{times.heading}', as {times.form}.")
    if times.unit is None:
        return sheet, clock.times_of(times.values)
    return sheet, times.values if times.unit == clock.unit else times.days / clock.days


def within_run(sheet: Sheet, times: np.ndarray, end: float) -> np.ndarray:
    """Which rows fall in the run, with a notice of the others."""
    for outside, when in ((times < 0, "before the start"), (times > end, "after time.end")):
        report_left_out(sheet, outside, f"come {when}")
    return (times >= 0) & (times <= end)


def report_left_out(sheet: Sheet, rows: np.ndarray, why: str) -> None:
    if rows.any():
        first = sheet.where(list(sheet.rows)[int(np.argmax(rows))])
        notify(
            "rows-left-out",
            f"Rows of {sheet.source} that {why} are left out: {rows.sum():,} of {len(rows):,}, from {first}.",
        )


def read_cases(table: CaseTable, files: DataFiles, clock: Clock, end: float, until: float | None = None) -> Cases:
    """The cases that have a time in the run, and a place in or beside the domain."""
    columns = Columns(table.lon, table.lat, table.x, table.y)
    usual = table.where.join.values() if table.where else PLACE_HEADINGS
    sheet, times = timed_rows(table, [*columns.named, table.amount, *usual], clock)
    amounts, last = (
        _amounts(sheet, table, [*columns.named, *usual, str(table.time)]),
        np.inf if until is None else until,
    )
    if isinstance(until, Dated) and not until.date.hour:  # All of that day counts.
        last += (1 - 1e-5) / clock.days
    wanted = ~(times > last)
    if not wanted.any():
        raise sheet.error("no row comes as early as `until`.")
    sheet, times, amounts = sheet.only(wanted), times[wanted], amounts[wanted]

    points = districts = None
    if table.where:
        districts = files.districts_of_rows(table.where, sheet, table.where.join, blanks=True)
        placed = np.ones(len(times), bool)
        near = (districts >= 0) & (files.districts(table.where, table.where.buffer).inside[districts] > 0)
    else:
        points = _points(sheet, columns, files)
        placed = np.isfinite(points).all(axis=1)
        near = placed & _is_near_land(np.nan_to_num(points), files)
    if not near.any():
        raise sheet.error("no row has a place in the domain. Are longitude and latitude swapped?")
    whole = placed & np.isfinite(times) & np.isfinite(amounts)
    report_left_out(sheet, ~whole, "lack a place, a time or an amount")
    report_left_out(sheet, whole & ~near, "have no place in the domain")
    kept = within_run(sheet, times, end) & whole & near & (amounts > 0)
    points, districts = (None if values is None else values[kept] for values in (points, districts))
    return Cases(sheet.only(kept), times[kept], amounts[kept], points, districts)


def _amounts(sheet: Sheet, table: CaseTable, used: list[str]) -> np.ndarray:
    if isinstance(table.amount, str):
        return read_counts(sheet, sheet.column([table.amount]))
    if table.amount is not None:
        return np.full(len(sheet.rows), table.amount)
    amounts, heading = cases_in_rows(sheet, used)
    if heading:
        notify(
            "cases-column-chosen",
            f"Each row of {sheet.source} is taken to be as many cases as '{heading}' says. If not, give `amount`.",
        )
    return amounts


def _points(sheet: Sheet, columns: Columns, files: DataFiles) -> np.ndarray:
    grid = files.grid
    if grid.region and has_degrees(sheet, columns):
        return np.column_stack(grid.region.from_lonlat(*read_lonlat(sheet, columns)[0].T))
    if grid.region and not (columns.x and columns.y):
        raise InputError(
            f"{sheet.source} has no columns headed lon and lat. Name them with `lon` and `lat`, or the domain's own "
            "coordinates with `x` and `y`, or join its districts to a map with `where`."
        )
    x, *y = (sheet.numbers(place_column(sheet, columns, axis)) for axis in "xy"[: grid.dimensions])
    return np.column_stack([x, *(y or [np.full(len(x), grid.spacing / 2)])])


def _is_near_land(points: np.ndarray, files: DataFiles) -> np.ndarray:
    grid = files.grid
    if grid.region is None:
        is_within = (points >= 0) & (points <= np.multiply(grid.land.shape[::-1], grid.spacing))
        return np.asarray(is_within.all(axis=1))
    return np.hypot(*(files.catchments.nearest_centres(points) - points).T) <= grid.coast_error
