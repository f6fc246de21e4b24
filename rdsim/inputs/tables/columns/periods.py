"""Reads weeks and months that are written with their year: 201947, 2019.47, 2019-W47, or in a column beside it."""

import datetime
import re
from collections.abc import Collection

import numpy as np

from rdsim.inputs.tables.columns.choice import Reading, fitting, the_only
from rdsim.inputs.tables.columns.date_cells import MIDDLE_OF_MONTH
from rdsim.inputs.tables.columns.languages import Language, calendar_word, languages_of
from rdsim.inputs.tables.columns.time_headings import month_column
from rdsim.inputs.tables.columns.weeks import middles_of_weeks
from rdsim.inputs.tables.sheet import Column

LAST = {"week": 53, "month": 12}

_JOINED = re.compile(r"((?:19|20)\d\d)(\d\d?)")
_POINTED = re.compile(r"((?:19|20)\d\d)[.,](\d\d?)")
_MARKED = re.compile(r"(\d{4})[-/ ]?W(?:eek)? ?(\d\d?)|W(?:eek)? ?(\d\d?)[-/, ]+(\d{4})", re.IGNORECASE)
_PARTED = re.compile(r"(\d{4})[-/ ](\d\d?)|(\d\d?)[-/ ](\d{4})")
_WEEK_ALONE = re.compile(r"(?:w|wk|week)? ?(\d\d?)(?:\.0)?", re.IGNORECASE)


def could_be_periods(cells: Collection[str]) -> bool:
    """Whether nearly all cells are a year and then a number up to 53. A slip among them is named by `read_periods`."""
    if all(re.fullmatch(r"\d{5}", cell) for cell in cells):  # as days since 1970 are
        return False
    matches = [_JOINED.fullmatch(cell) or _POINTED.fullmatch(cell) for cell in cells]
    return sum(bool(match and 1 <= int(match[2]) <= LAST["week"]) for match in matches) >= 0.9 * len(cells)


def have_short_years(cells: Collection[str]) -> bool:
    """Whether cells are like 1947 and 2001, weeks of 2019 and 2020. A plain count would not skip from 53 to 00."""
    numbers = {int(cell) for cell in cells if re.fullmatch(r"\d{3,4}", cell)}
    is_whole = len(numbers) == len(set(cells)) >= 10 and len({number // 100 for number in numbers}) > 1
    return is_whole and all(1 <= number % 100 <= LAST["week"] for number in numbers)


def are_weeks(cells: Collection[str], unit: str | None) -> bool:
    """Whether most cells are written like 2019-W47 or, where the unit is known to be weeks, like 2019-47."""
    marked = sum(bool(_MARKED.fullmatch(cell) or (unit == "week" and _PARTED.fullmatch(cell))) for cell in cells)
    return marked > len(cells) / 2


def lack_a_year(cells: Collection[str]) -> bool:
    """Whether most cells are the number of a week or a month, or a month's name."""
    return sum(bool(_WEEK_ALONE.fullmatch(cell) or re.fullmatch(r"\D+", cell)) for cell in cells) > len(cells) / 2


def read_periods(column: Column, unit: str) -> tuple[np.ndarray, str]:
    """The middle of each "week" or "month" as a day of `date.toordinal`, or NaN for a blank; and how it was read."""
    pointed = [match[2] for match in map(_POINTED.fullmatch, column.filled) if match]
    # A spreadsheet turns 2019.10 into 2019.1. A 2019.01 elsewhere shows that it did, and a 2019.10 that it did not.
    as_written = Reading("numbers as they stand", lambda cell: _year_and_number(cell, unit, has_lost_zeros=False))
    with_zeros = Reading("a lost last zero", lambda cell: _year_and_number(cell, unit, has_lost_zeros=True))
    if any(digits.startswith("0") for digits in pointed):
        readings = [with_zeros]
    elif any(digits.endswith("0") for digits in pointed):
        readings = [as_written]
    else:
        readings = [as_written, with_zeros]
    fits = fitting(column, readings, f"'{{}}' is not a year and a {unit}, as the others are.")
    doubt = f"'{{}}' could have lost the last zero of its {unit}. Write it with two digits, as text."
    years, numbers = np.divmod(the_only(column, fits, doubt).values, 100)
    if unit == "week":
        days, system = middles_of_weeks(column, years, numbers, column.heading)
        return days, f"years and weeks{system}"
    return _days(column, years, numbers, np.full(len(years), MIDDLE_OF_MONTH)), "years and months"


def _year_and_number(cell: str, unit: str, *, has_lost_zeros: bool) -> float | None:
    """A week or a month with its year, as 100 × year + number, or None if the cell is not one."""
    if re.fullmatch(r"\d{3,4}", cell):
        cell = f"20{cell:0>4}"
    pointed = _POINTED.fullmatch(cell)
    match = pointed or _JOINED.fullmatch(cell) or _MARKED.fullmatch(cell) or _PARTED.fullmatch(cell)
    if not match:
        return None
    number, year = sorted(int(part) for part in match.groups() if part)
    if has_lost_zeros and pointed and len(pointed[2]) == 1 and 10 * number <= LAST[unit]:
        number *= 10
    return 100 * year + number if 1 <= number <= LAST[unit] else None


def read_weeks_beside(column: Column, year_column: Column) -> tuple[np.ndarray, str]:
    """The middle of each week, from a column of weeks and one of years; and how it was read.

    Any column of months is a check on them.
    """
    weeks = _whole_numbers(column, _WEEK_ALONE, range(1, LAST["week"] + 1), "the number of a week")
    months = month_column(column.sheet)
    month_numbers = None
    if months and months != column and lack_a_year(months.filled):
        month_numbers = _month_numbers(months)
    headings = f"{column.heading} {year_column.heading}"
    days, system = middles_of_weeks(column, _years(year_column), weeks, headings, month_numbers)
    return days, f"weeks{system} of the year in '{year_column.heading}'"


def read_months_beside(column: Column, year_column: Column, day_column: Column | None) -> np.ndarray:
    """The middle of each month, from a column of months and one of years. With a column of days too, the very date."""
    months = _month_numbers(column)
    days = np.full(len(months), MIDDLE_OF_MONTH)
    if day_column:
        days = _whole_numbers(day_column, re.compile(r"(\d\d?)"), range(1, 32), "a day of a month")
    return _days(day_column or column, _years(year_column), months, days)


def _years(column: Column) -> np.ndarray:
    return _whole_numbers(column, re.compile(r"(\d{4})(?:\.0)?"), range(1000, 9999), "a year in full")


def _whole_numbers(column: Column, pattern: re.Pattern[str], allowed: range, what: str) -> np.ndarray:
    def value_of(cell: str) -> float | None:
        match = pattern.fullmatch(cell)
        return int(match[1]) if match and int(match[1]) in allowed else None

    return fitting(column, [Reading(what, value_of)], f"'{{}}' is not {what}.")[0].values


def _month_numbers(column: Column) -> np.ndarray:
    """The month of each row from 1 to 12, from numbers or from names in one language."""

    def reading(language: Language) -> Reading:
        def value_of(cell: str) -> float | None:
            if re.fullmatch(r"\d\d?(\.0)?", cell):
                return float(cell) if 1 <= float(cell) <= LAST["month"] else None
            return None if any(map(str.isdigit, cell)) else language.months.get(calendar_word(cell))

        return Reading(f"names of months in {language.name}", value_of)

    languages = languages_of({calendar_word(cell) for cell in column.filled} - {""})
    fits = fitting(column, list(map(reading, languages)), "'{}' is not a month.")
    return the_only(column, fits, "the month '{}' differs from one language to another. Write its number.").values


def _days(column: Column, years: np.ndarray, months: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Each date as a day of `date.toordinal`, or NaN where a part of it is blank."""
    found = np.full(len(years), np.nan)
    for n in np.flatnonzero(~np.isnan(years + months + days)):
        try:
            found[n] = datetime.date(int(years[n]), int(months[n]), int(days[n])).toordinal()
        except ValueError:
            problem = f"month {months[n]:.0f} of {years[n]:.0f} has no day {{}}. Check the date."
            raise column.error([list(column.cells)[n]], problem) from None
    return found
