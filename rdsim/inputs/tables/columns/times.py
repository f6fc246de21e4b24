"""Reads the column that says when each row was: dates, weeks or months of a year, or a plain count."""

import datetime
import re
from dataclasses import dataclass, replace

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.formatting import plural
from rdsim.inputs.tables.cells import is_year
from rdsim.inputs.tables.columns import periods, time_headings
from rdsim.inputs.tables.columns.dates import SERIAL_DAYS, read_dates
from rdsim.inputs.tables.columns.numbers import Quantity, read_numbers
from rdsim.inputs.tables.columns.time_headings import is_dated, unit_in
from rdsim.inputs.tables.sheet import Column, Sheet
from rdsim.units import DAYS, unit_among, unit_given

_NUMBER = re.compile(r"[-+−]?\d*[.,]?\d*([eE][-+]?\d+)?")
_WHOLE_DATE = re.compile(r"\d{1,4}[-/. ]\w+[-/. ]\d{2,4}\b")
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")


@dataclass(frozen=True)
class Times:
    """The time of each row of a table, and how it was read."""

    values: np.ndarray  # NaN for a blank
    unit: str | None  # that they count from some time 0; None for dates, as the days of `date.toordinal`
    heading: str
    form: str  # how they were read, such as "years and weeks"
    are_periods: bool = False  # weeks, months or years, each taken at its middle
    are_plain_dates: bool = False  # and not periods, or numbers that stand for dates
    passed_over: tuple[str, ...] = ()  # other columns of dates, where the user named none

    @property
    def days(self) -> np.ndarray:
        """The values in days. An unknown unit counts as a day."""
        return self.values * DAYS.get(self.unit or "day", 1.0)

    @property
    def could_be_of_a_year(self) -> bool:
        """Whether these are numbers such as a calendar gives to its weeks or months."""
        last = periods.LAST.get(unit_in(self.heading) or "", 0)
        return bool(self.unit and np.isin(self.values[np.isfinite(self.values)], range(1, last + 1)).all())

    @property
    def description(self) -> str:
        """The form, and any columns of dates that were passed over."""
        others = ", ".join(f"'{heading}'" for heading in self.passed_over)
        return f"{self.form} (and not from {others})" if others else self.form


def read_times(sheet: Sheet, model_unit: str) -> Times:
    """Find the column that says when each row was, and read it. Plain numbers are in `model_unit` by default."""
    column, *rivals = time_headings.time_columns(sheet)
    times = _read(column, model_unit)
    if not all(_keeps_pace(rival, times.days) for rival in rivals if rival != column):
        raise time_headings.rival_clocks([column, *rivals])
    if sheet.options.time:
        return times
    parts = column, time_headings.day_of_month_column(sheet)
    others = [each.heading for each in sheet.columns if is_dated(each.heading) and each not in parts]
    return replace(times, passed_over=tuple(others))


def _keeps_pace(rival: Column, days: np.ndarray) -> bool:
    """Whether another column of dates would give the same speed, as one that is always a few days later does."""
    try:
        lags = read_dates(rival).days - days
    except InputError:
        return False
    both = np.isfinite(lags)
    return bool(both.sum() < len(days) / 2 or lags[both].std() <= 0.03 * days[both].std())


def _read(column: Column, model_unit: str) -> Times:
    """The times in one column. Most cells decide its kind, and the reader of that kind names any that do not fit."""
    column.check_calculated()
    options = column.sheet.options
    given = unit_given(options.time_unit, DAYS, options.spelling("time_unit"))
    unit = given or unit_in(column.heading)
    cells = column.filled

    beside_year = _read_beside_year(column, unit)
    if beside_year:
        return beside_year
    if periods.are_weeks(cells, unit):
        return _periods(column, "week")
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    are_compact_dates = sum(bool(_COMPACT_DATE.fullmatch(cell)) for cell in cells) > 0.9 * len(cells)
    are_serials_among_dates = len(numbers) < len(cells) and all(re.match(r"\d{5}\b", cell) for cell in numbers)
    if 2 * len(numbers) <= len(cells) or are_compact_dates or are_serials_among_dates:
        days, has_months, form = read_dates(column)
        return _on_calendar(days, column, form, are_periods=has_months, are_plain_dates=not has_months)

    if periods.could_be_periods(cells) or (periods.have_short_years(cells) and unit not in ("year", "day", "hour")):
        if unit in periods.LAST:
            return _periods(column, unit)
        are_few_decimal_years = unit == "year" and len(set(cells)) < 8 and not cells[0].isdigit()
        if not given and not are_few_decimal_years:
            raise _doubt(column, "could be a year and a week, a year and a month, or a plain count")
    return _read_numbers(column, unit, model_unit, is_given=bool(given))


def _on_calendar(
    days: np.ndarray, column: Column, form: str, *, are_periods: bool = False, are_plain_dates: bool = False
) -> Times:
    """Times that are days of `date.toordinal`, and so have no unit."""
    return Times(
        days, unit=None, heading=column.heading, form=form, are_periods=are_periods, are_plain_dates=are_plain_dates
    )


def _periods(column: Column, unit: str) -> Times:
    days, form = periods.read_periods(column, unit)
    return _on_calendar(days, column, form, are_periods=True)


def _read_beside_year(column: Column, unit: str | None) -> Times | None:
    """The times of a column that holds a part of each date, if other columns hold the rest."""
    sheet = column.sheet
    years = time_headings.year_column(sheet)
    if not years or years == column or not periods.lack_a_year(column.filled):
        return None
    days = time_headings.day_of_month_column(sheet)
    months = column if unit == "month" else time_headings.month_column(sheet)
    if days and months and (unit == "month" or column == days):
        dates = periods.read_months_beside(months, years, days)
        return _on_calendar(dates, column, f"dates with the year from '{years.heading}'", are_plain_dates=True)
    if unit == "month":
        dates = periods.read_months_beside(column, years, day_column=None)
        return _on_calendar(dates, column, f"months of the year in '{years.heading}'", are_periods=True)
    if unit == "week":
        dates, form = periods.read_weeks_beside(column, years)
        return _on_calendar(dates, column, form, are_periods=True)
    return None


def _read_numbers(column: Column, unit: str | None, model_unit: str, *, is_given: bool) -> Times:
    """The times in a column of numbers: a spreadsheet's count of days, calendar years, or a count from time 0.

    `is_given` is whether the user gave the unit, which is otherwise from the heading.
    """
    sheet = column.sheet
    numbers = read_numbers(column, Quantity.COORDINATE)
    low, high = np.nanquantile(numbers, [0.05, 0.95])
    counts_days = unit == "day" if is_given else is_dated(column.heading)
    if counts_days and SERIAL_DAYS[0] < low and high < SERIAL_DAYS[1]:
        column.refuse((numbers < SERIAL_DAYS[0]) | (numbers > SERIAL_DAYS[1]), "'{}' is not a date, as the others are.")
        form = "a spreadsheet's count of days"
        if sheet.epoch.year == 1904:
            form += " from 1904"
        return _on_calendar(numbers + sheet.epoch.toordinal(), column, form)

    if unit == "year" and low >= 1900 and high <= 2100:
        season = time_headings.season_column(sheet)
        if season and not sheet.options.time:
            raise _doubt(column, f"are years, and '{season.heading}' is not read", "Add a column 'month' or 'date'.")
        with_dates = [each for each in sheet.columns if each.filled and all(map(_WHOLE_DATE.match, each.filled))]
        if with_dates and not sheet.options.time:
            raise time_headings.rival_clocks([column, *with_dates])
        are_whole = not np.nanmax(numbers % 1)
        years = numbers + 0.5 if are_whole else numbers  # A whole year is taken at its middle.
        days = datetime.date(2000, 1, 1).toordinal() + (years - 2000) * DAYS["year"]
        return _on_calendar(days, column, "years", are_periods=are_whole)

    if not is_given:
        _check_plain_count(column, numbers, unit or unit_among([model_unit], DAYS), has_unit=bool(unit))
    if not unit:
        unit = unit_among([model_unit], DAYS) or model_unit
        if unit and sheet.options.as_flags:  # In a scenario, every plain time is in the model's unit.
            option = sheet.options.spelling("time_unit")
            text = f"The unit of '{column.heading}' is taken to be the model's, {unit}. If it is not, give {option}."
            notify("time-unit-assumed", text)
    return Times(numbers, unit, column.heading, plural(unit) or "plain numbers")


def _check_plain_count(column: Column, numbers: np.ndarray, unit: str | None, has_unit: bool) -> None:
    """Refuse numbers that may not be a count of this unit from time 0. `has_unit` is whether the heading names it."""
    if is_dated(column.heading) and not has_unit:
        option = column.sheet.options.spelling("time_unit")
        advice = f"Write them like 2016-12-31. Only if they count from time 0, give their unit with {option}."
        raise _doubt(column, "are not dates", advice)
    low, high = np.nanquantile(numbers, [0.05, 0.95])
    look_like_years = 1900 <= low <= high <= 2100
    if look_like_years and unit != "year":
        raise _doubt(column, "could be years")
    if unit and high * DAYS[unit] > 500 * DAYS["year"] and low > high / 2 and not look_like_years:
        raise _doubt(column, f"are too large for a count of {unit}s, and could be a spreadsheet's dates")

    could_be_within_year = low >= 1 and high <= 366 and not np.nanmax(numbers % 1)
    if could_be_within_year and not time_headings.is_plain_clock(column.heading):
        years = time_headings.year_column(column.sheet)
        if years and years != column and all(map(is_year, years.filled)):
            raise _doubt(column, f"could count within the year in '{years.heading}', or from time 0")


def _doubt(column: Column, what: str, advice: str = "") -> InputError:
    """The error for numbers that could mean more than one kind of time."""
    option = column.sheet.options.spelling("time_unit")
    advice = advice or f"Say what they count with {option}, or write them as dates."
    problem = f"numbers such as {column.filled[0]} in '{column.heading}' {what}. {advice}"
    return column.sheet.error(problem, code="two-readings")
