"""Reads a column of dates in one order and one language, and refuses to guess between day and month."""

import datetime
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdsim.inputs.tables.columns.choice import Attempt, Reading, fitting, the_only
from rdsim.inputs.tables.columns.date_cells import day_of_date, day_of_month_alone, has_open_order, parts_of_date
from rdsim.inputs.tables.columns.languages import Language, languages_of
from rdsim.inputs.tables.sheet import Column

SERIAL_DAYS = (10_000, 80_000)
"""The numbers that are taken for a spreadsheet's count of days: from 1927 to 2119."""

_FIRST_PART = {"dmy": "day", "mdy": "month", "ymd": "year"}
_MISFIT = "'{}' is not a date. Write it like 2016-12-31, and check any weekday."


class Dates(NamedTuple):
    """A column of dates, as it was read."""

    days: np.ndarray  # as `date.toordinal` counts; NaN for a blank
    has_months: bool  # whether any is just a month, and is taken at its middle
    form: str  # how they were read, such as "dates with the day first"


def read_dates(column: Column) -> Dates:
    """Read a column of dates in the one order and language that fit all of its cells."""
    cells = set(column.filled)
    languages = languages_of({word for cell in cells for word in parts_of_date(cell).words})
    if _are_months_with_short_years(column):
        return Dates(_read_months(column, languages), has_months=True, form="months")

    options = column.sheet.options
    is_open = any(map(has_open_order, cells))
    orders = list(_FIRST_PART) if is_open else ["dmy"]
    if options.date_order:
        orders = [options.date_order]
    readings = _readings(orders, languages, column.sheet.epoch)
    misfit = _MISFIT
    if options.date_order and is_open:
        misfit = f"'{{}}' is not a date with {options.spelling('date_order', options.date_order)}. Mend either."
    fits = _without_unlikely_years(fitting(column, readings, misfit))
    chosen = the_only(column, fits, _doubt(column, fits))
    if is_open:
        _refuse_half_swapped(column, chosen.values)

    form = f"dates with the {_FIRST_PART[chosen.reading.setting]} first" if is_open else "dates"
    months = {cell for cell in cells if _is_month_alone(cell, languages)}
    if months and months != cells:
        lines = [line for line, cell in column.cells.items() if cell in months]
        form = f"{form}, but as months in {column.sheet.named_rows(lines)}"
    elif months:
        form = "months"
    return Dates(chosen.values, has_months=bool(months), form=form)


def _readings(orders: Sequence[str], languages: Sequence[Language], epoch: datetime.date) -> list[Reading]:
    """A reading for each order of day, month and year in each language."""
    readings = []
    for order in orders:
        for language in languages:
            name = f"the {_FIRST_PART[order]} first" if len(languages) == 1 else f"names of months in {language.name}"
            value_of = functools.partial(_day_in, order=order, language=language, epoch=epoch)
            readings.append(Reading(name, value_of, order))
    return readings


def _is_month_alone(cell: str, languages: Sequence[Language]) -> bool:
    return any(day_of_month_alone(cell, language, has_short_years=False) for language in languages)


def _day_in(cell: str, order: str, language: Language, epoch: datetime.date) -> float | None:
    if _is_serial(cell):
        return epoch.toordinal() + float(cell.replace(",", "."))
    return day_of_date(cell, order, language) or day_of_month_alone(cell, language, has_short_years=False)


def _is_serial(cell: str) -> bool:
    """Whether a cell is a spreadsheet's count of days."""
    return bool(re.fullmatch(r"\d{5}([.,]\d+)?", cell)) and SERIAL_DAYS[0] < int(cell[:5]) < SERIAL_DAYS[1]


def _are_months_with_short_years(column: Column) -> bool:
    """Whether some cells are like Nov-19, and none has a day. Among whole dates, that is a date without its year."""
    shapes = {(tuple(map(len, parts.numbers)), len(parts.words)) for parts in map(parts_of_date, column.filled)}
    return ((2,), 1) in shapes and shapes <= {((2,), 1), ((4,), 1), ((1,), 1)}


def _read_months(column: Column, languages: Sequence[Language]) -> np.ndarray:
    """The middle of each month in a column of such as Nov-19, unless those could be days without a year."""
    readings = [
        Reading(
            f"names of months in {language.name}",
            functools.partial(day_of_month_alone, language=language, has_short_years=True),
        )
        for language in languages
    ]
    fits = fitting(column, readings, _MISFIT)
    years = sorted({int(parts_of_date(cell).numbers[0]) % 100 for cell in column.filled})
    is_like_a_day = any(re.fullmatch(r"\D+ \d+", cell) for cell in column.filled)  # and not like Nov-19 or Nov '19
    are_scattered = years[-1] <= 31 and years[-1] - years[0] >= len(years) * (1 if is_like_a_day else 3)
    has_day_first = any(cell[0].isdigit() and len(parts_of_date(cell).numbers[0]) == 2 for cell in column.filled)
    options = column.sheet.options
    if (are_scattered or has_day_first) and not options.time_unit:
        problem = "'{}' could be a day without its year, or a month and a year. Write the dates in full, or say "
        column.refuse(~np.isnan(fits[0].values), f"{problem}{options.spelling('time_unit', 'month')}.", "two-readings")
    return the_only(column, fits, _doubt(column, fits)).values


def _without_unlikely_years(fits: list[Attempt]) -> list[Attempt]:
    """The fits without those that put a year of two digits first.

    Those are kept only if nothing else fits, or if the dates would otherwise be far more scattered.
    """
    others = [each for each in fits if each.reading.setting != "ymd"]
    if not others or len(others) == len(fits):
        return fits
    widest = max(np.nanstd(each.values) for each in fits)
    return [each for each in fits if each.reading.setting != "ymd" or np.nanstd(each.values) < widest / 2]


def _doubt(column: Column, fits: Sequence[Attempt]) -> str:
    """The message for dates that these readings all fit, and disagree on."""
    orders = list(dict.fromkeys(each.reading.setting for each in fits))
    if len(orders) == 1:
        return "the month in '{}' differs from one language to another. Write the dates like 2016-12-31."
    parts = " or the ".join(_FIRST_PART[order] for order in orders)
    key = column.sheet.options.spelling("date_order")
    return f"'{{}}' could have the {parts} first. Say which with {key}: {' or '.join(orders)}."


def _refuse_half_swapped(column: Column, days: np.ndarray) -> None:
    """Refuse dates of which a spreadsheet has swapped the day and the month in some rows.

    One that expects the other order swaps each day up to 12 with its month, and leaves the rest as text. So the sign is
    that no converted date has a day over 12, and every typed one has. Those converted are trusted all the same if they
    fit in better as they stand than swapped.
    """
    is_dated = ~np.isnan(days)
    is_typed = np.array([has_open_order(cell) for cell in column.cells.values()])[is_dated]
    is_converted = np.array([not parts_of_date(cell).words for cell in column.cells.values()])[is_dated] & ~is_typed
    as_read = days[is_dated]
    day_numbers = np.array([datetime.date.fromordinal(int(day)).day for day in as_read])
    if (day_numbers[is_converted] > 12).any() or (day_numbers[is_typed] <= 12).any():
        return
    swapped = as_read.copy()
    swapped[is_converted] = [_with_day_and_month_swapped(day) for day in as_read[is_converted]]
    if (_is_in_order(as_read) and not _is_in_order(swapped)) or as_read.std() < 0.6 * swapped.std():
        return
    is_suspect = np.zeros(len(days), bool)
    is_suspect[is_dated] = swapped != as_read
    column.refuse(
        is_suspect,
        "a spreadsheet seems to have swapped the day and the month of {}: it made dates of all days up to 12, and left "
        "the others as text. Check these rows, and write the whole column like 2016-12-31.",
        "dates-half-swapped",
    )


def _with_day_and_month_swapped(day: float) -> float:
    date = datetime.date.fromordinal(int(day))
    return datetime.date(date.year, date.day, date.month).toordinal() + day % 1


def _is_in_order(days: np.ndarray) -> bool:
    steps = np.diff(days)
    return len(days) > 2 and bool((steps >= 0).all() or (steps <= 0).all())
