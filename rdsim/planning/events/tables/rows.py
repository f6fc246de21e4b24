"""Reads when each row of a scenario's table is: a campaign, an introduction or an observed case."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from rdsim.clock import Clock
from rdsim.errors import notify
from rdsim.inputs.tables.columns.time_headings import TIME_HEADINGS
from rdsim.inputs.tables.columns.times import Times, read_times
from rdsim.inputs.tables.reading import read_sheet
from rdsim.inputs.tables.sheet import Sheet
from rdsim.scenario.events import DatedRows


class TimedRows(NamedTuple):
    """A table, with the time of each row."""

    sheet: Sheet
    times: np.ndarray  # on the scenario's clock; NaN for a blank
    reading: str  # a sentence on where the times are from


def timed_rows(table: DatedRows, named: Iterable[object], clock: Clock, usual: Collection[str] = ()) -> TimedRows:
    """Read a table and the time of each of its rows.

    It must have the columns that are `named` by text. If a file has several such, it has the most `usual` ones.
    """
    options = table.options()
    names = [name for name in (*options.named_columns, *named) if isinstance(name, str)]
    if table.time is None:
        usual = [*usual, *TIME_HEADINGS]
    sheet = read_sheet(table.table, options, names, list(usual))
    if isinstance(table.time, float):
        return TimedRows(sheet, np.full(len(sheet.rows), table.time), "Every row has the scenario's `time`.")

    times = read_times(sheet, clock.unit)
    _check_calendar(sheet, times, clock)
    if times.unit is None:
        _report_reading(sheet, times)
        middle = ", each at its middle" if times.are_periods else ""
        reading = f"Times are from '{times.heading}', as {times.description}{middle}."
        return TimedRows(sheet, clock.times_of(times.values), reading)
    values = times.values if times.unit == clock.unit else times.days / clock.days
    return TimedRows(sheet, values, f"Times are from '{times.heading}', as {times.description} from time 0.")


def _check_calendar(sheet: Sheet, times: Times, clock: Clock) -> None:
    """Refuse dates in a scenario with no calendar, and numbers that could be read in two ways in one that has one."""
    if times.unit is None and not clock.start:
        problem = "these are dates, which need a calendar. Add one, as in time.start = 2010-01-01."
        raise sheet.error(problem, heading=times.heading, code="calendar-missing")
    if clock.start and times.could_be_of_a_year and not sheet.options.time_unit:
        problem = (
            f"these could be {times.unit}s of a year, or count from time.start. For the first add a column 'year', "
            f'and for the second give time_unit = "{times.unit}".'
        )
        raise sheet.error(problem, heading=times.heading, code="two-readings")


def _report_reading(sheet: Sheet, times: Times) -> None:
    """Give a notice of dates that are not plainly dates."""
    if not times.are_plain_dates:
        middle = ", each taken at its middle" if times.are_periods else ""
        notify("times-interpreted", f"'{times.heading}' in {sheet.source} is read as {times.description}{middle}.")
    elif times.passed_over:
        notify("time-column-chosen", f"The times in {sheet.source} are from '{times.heading}', as {times.description}.")


def within_run(sheet: Sheet, times: np.ndarray, end: float) -> np.ndarray:
    """Which rows fall in the run, with a notice of the others."""
    report_left_out(sheet, times < 0, "come before the start")
    report_left_out(sheet, times > end, "come after time.end")
    return (times >= 0) & (times <= end)


def report_left_out(sheet: Sheet, rows: np.ndarray, why: str) -> None:
    """Give a notice if any of `rows` is true. `why` says what they do, as in "come before the start"."""
    if rows.any():
        first = sheet.where(list(sheet.rows)[int(np.argmax(rows))])
        notify(
            "rows-left-out",
            f"Rows of {sheet.source} that {why} are left out: {rows.sum():,} of {len(rows):,}, from {first}.",
        )
