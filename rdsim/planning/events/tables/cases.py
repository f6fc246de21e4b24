"""Reads a scenario's table of cases: when and where each is, and how many."""

from dataclasses import dataclass

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import InputError, notify
from rdsim.inputs.tables.columns.amounts import cases_in_rows, read_counts
from rdsim.inputs.tables.columns.places import (
    PLACE_HEADINGS,
    Places,
    is_on_earth,
    place_column,
    read_lengths,
    read_lonlat,
)
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.tables.summary import summarise
from rdsim.planning.events.tables.rows import report_left_out, timed_rows, within_run
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.events import CaseTable
from rdsim.scenario.values import Dated


@dataclass(frozen=True)
class Cases:
    """The cases of a table, each known either by its point or by its district."""

    sheet: Sheet
    times: np.ndarray
    amounts: np.ndarray
    points: np.ndarray | None  # [case, (x, y)]
    districts: np.ndarray | None


@dataclass(frozen=True)
class _Whereabouts:
    """Where each row of a table of cases is, and how that was read."""

    points: np.ndarray | None
    districts: np.ndarray | None
    is_given: np.ndarray
    is_near: np.ndarray  # in the domain, or just off its coast
    shown: dict[str, np.ndarray | list[str]]  # as they were read, by name
    reading: str
    advice: str = ""  # for when no row is near


def read_cases(table: CaseTable, files: DataFiles, clock: Clock, end: float, until: float | None = None) -> Cases:
    """The cases that have a time in the run, and a place in or beside the domain."""
    joined = list(table.where.join.values()) if table.where else []
    usual = () if table.where else PLACE_HEADINGS
    sheet, times, time_reading = timed_rows(table, [table.amount, *joined], clock, usual)
    amounts, amount_reading = _amounts(sheet, table, [*sheet.options.named_columns, *joined, *usual])

    is_early = ~(times > _last_time(until, clock))
    if not is_early.any():
        raise sheet.error("no row comes as early as `until`.")
    sheet = sheet.only(is_early)
    times = times[is_early]
    amounts = amounts[is_early]

    where = _by_district(sheet, table, files) if table.where else _by_point(sheet, files)
    if not where.is_near.any():
        raise sheet.error(f"no row has a place in the domain. {where.advice}", code="rows-outside")
    is_whole = where.is_given & np.isfinite(times) & np.isfinite(amounts)
    report_left_out(sheet, ~is_whole, "lack a place, a time or an amount")
    report_left_out(sheet, is_whole & ~where.is_near, "have no place in the domain")
    is_used = within_run(sheet, times, end) & is_whole & where.is_near
    reading = f"{time_reading} {where.reading} {amount_reading}"
    summarise(sheet, is_used, {**where.shown, "cases": amounts}, reading, times=times, clock=clock, amounts=amounts)

    kept = is_used & (amounts > 0)
    points = None if where.points is None else where.points[kept]
    districts = None if where.districts is None else where.districts[kept]
    return Cases(sheet.only(kept), times[kept], amounts[kept], points, districts)


def _last_time(until: float | None, clock: Clock) -> float:
    """The latest time that counts as `until`. A date without an hour stands for all of that day."""
    if until is None:
        return np.inf
    is_whole_day = isinstance(until, Dated) and not until.date.hour
    return until + (1 - 1e-5) / clock.days if is_whole_day else until


def _amounts(sheet: Sheet, table: CaseTable, used: list[str]) -> tuple[np.ndarray, str]:
    """The cases in each row, and a sentence on where that is from."""
    if isinstance(table.amount, float):
        return np.full(len(sheet.rows), table.amount), f"Each row counts as {table.amount:g}."
    if table.amount:
        column = sheet.column([table.amount])
        return read_counts(column), f"Cases are counted in '{column.heading}'."
    amounts, counting = cases_in_rows(sheet, used)
    if not counting:
        return amounts, "Each row is one case."
    notify(
        "cases-column-chosen",
        f"Each row of {sheet.source} is taken to be as many cases as '{counting.heading}' says. If not, give `amount`.",
    )
    return amounts, f"Cases are counted in '{counting.heading}'."


def _by_district(sheet: Sheet, table: CaseTable, files: DataFiles) -> _Whereabouts:
    where = table.where
    assert where is not None
    districts = files.districts_of_rows(where, sheet, where.join, blanks=True)
    is_near = (districts >= 0) & (files.districts(where, where.buffer).inside[districts] > 0)
    names, reading = files.district_names(where, districts, where.join)
    is_given = np.ones(len(districts), bool)
    return _Whereabouts(
        points=None,
        districts=districts,
        is_given=is_given,
        is_near=is_near,
        shown={"district": names},
        reading=reading,
        advice="Check `where`.",
    )


def _by_point(sheet: Sheet, files: DataFiles) -> _Whereabouts:
    region = files.grid.region
    if region and is_on_earth(sheet):
        places = read_lonlat(sheet)
        points = np.column_stack(region.from_lonlat(*places.points.T))
        names = "lon", "lat"
        if sheet.options.crs:
            advice = "Check `crs`, and whether the columns are swapped."
        else:
            advice = "Are longitude and latitude swapped?"
    else:
        places = _in_own_coordinates(sheet, files)
        points = places.points
        names = "x", "y"
        advice = "Without `crs`, x and y are the domain's own, which start at 0 in its south-west corner."
        if region:
            advice += ' For a map\'s metres, name its CRS, as in crs = "EPSG:32750".'
    is_given = np.isfinite(places.points).all(axis=1)
    shown: dict[str, np.ndarray | list[str]] = dict(zip(names[: files.grid.dimensions], places.points.T, strict=False))
    return _Whereabouts(
        points=points,
        districts=None,
        is_given=is_given,
        is_near=_is_near_land(points, files),
        shown=shown,
        reading=f"Places are from {places.description}.",
        advice=advice,
    )


def _in_own_coordinates(sheet: Sheet, files: DataFiles) -> Places:
    """The places of a table whose x and y are the domain's own. Those that look like degrees are refused."""
    grid = files.grid
    options = sheet.options
    if options.crs:
        raise InputError("a line or a rectangle is nowhere on Earth, so it has no use for `crs`. Leave that out.")
    if grid.region and not (options.x and options.y):
        raise InputError(
            f"{sheet.source} has no columns headed lon and lat. Name them with `lon` and `lat`; or for x and y in a "
            "map's metres give its `crs`; or name the domain's own coordinates with `x` and `y`; or join the table's "
            "districts to a map with `where`."
        )
    columns = [place_column(sheet, axis) for axis in "xy"[: grid.dimensions]]
    points = np.full((len(sheet.rows), 2), grid.spacing / 2)
    for axis, column in enumerate(columns):
        points[:, axis] = read_lengths(column, files.unit_in_km)
    both = " and ".join(f"'{column.heading}'" for column in columns)
    if grid.region:
        is_near_as_degrees = _is_near_land(np.column_stack(grid.region.from_lonlat(*points.T)), files)
        if is_near_as_degrees.mean() > 0.5:
            problem = f'{both} fall in the region as degrees. Name them with `lon` and `lat`, or say crs = "EPSG:4326".'
            raise sheet.error(problem, code="two-readings")
    return Places(points, f"{both}, in the domain's own coordinates")


def _is_near_land(points: np.ndarray, files: DataFiles) -> np.ndarray:
    """Whether each point is in the domain, or as near to it as its coast is uncertain."""
    grid = files.grid
    is_finite = np.isfinite(points).all(axis=1)
    points = np.where(is_finite[:, None], points, 0.0)
    if grid.region is None:
        extent = np.multiply(grid.land.shape[::-1], grid.spacing)
        return np.asarray(is_finite & ((points >= 0) & (points <= extent)).all(axis=1))
    distances = np.hypot(*(files.catchments.nearest_centres(points) - points).T)
    return np.asarray(is_finite & (distances <= grid.coast_error))
