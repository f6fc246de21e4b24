"""Turns the numbers of weeks into days, and refuses those that could belong to another year.

Week 1 is the one that holds 4 January. ISO weeks begin on Monday, and the epidemiological weeks of the CDC's MMWR on
Sunday. In some years, such as 2015, they are a week apart.
"""

import datetime

import numpy as np

from rdsim.inputs.tables.headings import folded
from rdsim.inputs.tables.sheet import Column

_MONDAY = 0
_SUNDAY = 6


def middles_of_weeks(
    column: Column, years: np.ndarray, weeks: np.ndarray, headings: str, months: np.ndarray | None = None
) -> tuple[np.ndarray, str]:
    """The middle of each week as a day of `date.toordinal`, or NaN; and words for the system, if it is not ISO's.

    `headings` are those of the weeks and the years. `months` are those of the same rows, where the table has them.
    """
    said = folded(headings)
    days = _middles(years, weeks, _MONDAY)
    is_given = ~np.isnan(years + weeks)
    needs_sundays = "epi" in said and np.isnan(days[is_given]).any()
    is_from_sunday = "mmwr" in said or "cdc" in said or needs_sundays
    if is_from_sunday:
        days = _middles(years, weeks, _SUNDAY)
    column.refuse(
        is_given & np.isnan(days),
        "'{}' is week 53 of a year that has 52. If weeks begin on Sunday, as in MMWR, put mmwr in the heading. "
        "Otherwise mend the year, or give dates.",
    )
    if months is not None:
        _check_months(column, days, years, months)
    if not any(system in said for system in ("isoyear", "epiyear", "mmwryear")):
        _check_new_year(column, days, weeks, months)
    return days, " (from Sunday, as in MMWR)" if is_from_sunday else ""


def _middles(years: np.ndarray, weeks: np.ndarray, first_weekday: int) -> np.ndarray:
    """The middle day of each week, for weeks that begin on this weekday. NaN for one that its year does not have."""

    def middle_of_first(year: int) -> int:
        fourth = datetime.date(year, 1, 4)
        return fourth.toordinal() - (fourth.weekday() - first_weekday) % 7 + 3

    days = np.full(len(years), np.nan)
    for year in np.unique(years[~np.isnan(years)]).astype(int).tolist():
        middles = middle_of_first(year) + 7 * (weeks[years == year] - 1)
        days[years == year] = np.where(middles < middle_of_first(year + 1), middles, np.nan)
    return days


def _check_months(column: Column, days: np.ndarray, years: np.ndarray, months: np.ndarray) -> None:
    """Refuse weeks that are counted within each month."""
    is_known = ~np.isnan(days + months)
    apart = np.zeros(len(days))
    for n in np.flatnonzero(is_known):
        apart[n] = abs(days[n] - datetime.date(int(years[n]), int(months[n]), 15).toordinal())
    column.refuse(
        (apart > 25) & (apart < 335),
        "week {} of the year is not in this row's month. Count weeks through the year, or name the column of months "
        f"with {column.sheet.options.spelling('time')}.",
    )


def _check_new_year(column: Column, days: np.ndarray, weeks: np.ndarray, months: np.ndarray | None) -> None:
    """Refuse a week that spans the new year and seems to have the year of its date, and not its own.

    30 December 2019 is in week 1 of 2020, so "2019, week 1" would put it a year early. The row's month shows the
    risk, or else that the table is in order but for such rows.
    """
    is_dated = ~np.isnan(days)
    shifts = np.select([weeks == 1, weeks >= 52], [364, -364], 0)
    if months is None:
        is_suspect = _break_the_order(days, shifts)
    else:
        is_suspect = is_dated & (((weeks == 1) & (months == 12)) | ((weeks >= 52) & (months == 1)))
        others = days[is_dated & ~is_suspect]
        if others.size:  # It is right as it stands if only that keeps it near the other rows.
            is_near = (days > others.min() - 35) & (days < others.max() + 35)
            would_be_near = (days + shifts > others.min() - 35) & (days + shifts < others.max() + 35)
            is_suspect &= would_be_near | ~is_near
    column.refuse(
        is_suspect,
        "week {} spans the new year, and this row seems to give the year of its date and not that of its week, which "
        "is a year out. Give each week's own year, in a column headed isoyear.",
        "two-readings",
    )


def _break_the_order(days: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """The rows that are out of order, if moving just those by their shifts puts the whole table in order."""
    is_suspect = np.zeros(len(days), bool)
    dated = np.flatnonzero(~np.isnan(days))
    if (np.diff(days[dated]) >= 0).all():
        return is_suspect
    last = -np.inf
    for n in dated:
        is_close = abs(days[n] + shifts[n] - last) <= 35
        is_suspect[n] = shifts[n] != 0 and is_close
        day = days[n] + shifts[n] if is_suspect[n] else days[n]
        if day < last:
            return np.zeros(len(days), bool)
        last = day
    return is_suspect
