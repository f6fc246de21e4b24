"""Finds the column that says when each row was, and what its numbers count."""

import datetime
import re
from typing import NamedTuple

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.formatting import plural
from rdsim.inputs.tables.columns import Columns
from rdsim.inputs.tables.dates import SPREADSHEET_EPOCH, read_days
from rdsim.inputs.tables.periods import (
    LAST,
    are_weeks,
    could_be_periods,
    have_short_years,
    read_beside_year,
    read_periods,
)
from rdsim.inputs.tables.sheet import Sheet, is_blank, words_of
from rdsim.units import DAYS, unit_among, unit_given

_YEAR, _DAY = ("year", "tahun", "epiyear", "yr", "thn"), ("day", "tanggal", "tgl")
_MONTH, _SEASON = ("month", "bulan"), ("quarter", "qtr", "triwulan", "semester")
_DATE = ("date", "tanggal")
_CLOCKS = ("onset", "time", "t", "arrival", "arrival_time")
_COUNTS = (*DAYS, *(f"{unit}s" for unit in DAYS), "epiweek", "epi_week", "yearweek", "yearmonth", "minggu", "bulan")
TIME_HEADINGS = (*_DATE, *_CLOCKS, *_COUNTS, *_YEAR)

_DATED = {"date", "dates", "datetime", "tanggal", "tgl", "onset"}
_CLERICAL = {"updated", "update", "modified", "edited", "created", "entered", "entry", "exported", "birth", "lahir"}
_UNIT_WORDS = {"epiweek": "week", "yearweek": "week", "wk": "week", "minggu": "week", "yearmonth": "month"}
_UNIT_WORDS |= {"yyyyww": "week", "yyyymm": "month", "bulan": "month", "tahun": "year", "hari": "day"}
_NUMBER = re.compile(r"[-+−]?\d*[.,]?\d*([eE][-+]?\d+)?")


class Times(NamedTuple):
    values: np.ndarray  # NaN for a blank
    unit: str | None  # that they count from some time 0; None for dates, as the days of `date.toordinal`
    heading: str
    form: str  # how they were read, such as "years and weeks"

    @property
    def days(self) -> np.ndarray:
        return self.values * DAYS.get(self.unit or "day", 1.0)

    @property
    def could_be_of_a_year(self) -> bool:
        """Whether these are numbers such as a calendar gives to its weeks or months."""
        last = LAST.get(_unit_in(self.heading) or "", 0)
        return bool(self.unit and np.isin(self.values[np.isfinite(self.values)], range(1, last + 1)).all())


def read_times(sheet: Sheet, columns: Columns, model_unit: str) -> Times:
    heading, *rivals = _candidates(sheet, columns)
    times = _read(sheet, heading, columns, model_unit)
    for rival in rivals:
        if not _keeps_pace(sheet, rival, times.days, columns):
            raise _which(sheet, [heading, *rivals], columns)
    unused = [other for other in sheet.header if _DATED & set(words_of(other)) and other != heading]
    if unused and not columns.time and "year" not in times.form:
        return times._replace(form=f"{times.form} (and not from {', '.join(map(repr, unused))})")
    return times


def _candidates(sheet: Sheet, columns: Columns) -> list[str]:
    """The columns that could be meant, likeliest first."""
    if columns.time is None:
        words = {heading: set(words_of(heading)) for heading in sheet.header}
        dated = [heading for heading in words if _is_dated(heading) and not words[heading] & _CLERICAL]
        dated = [heading for heading in dated if heading != _day_of_month(sheet)]
        if sheet.find(_DATE) in dated:
            return [sheet.column(_DATE), *(heading for heading in dated if "onset" in words[heading])]
        if dated:  # Such as "onset_date", which is a better clock than a column of years.
            return sorted(dated, key=lambda heading: "onset" not in words[heading])
        counts = {_unit_in(heading): heading for name in _COUNTS[::-1] if (heading := sheet.find([name]))}
        if sheet.find(_YEAR) and (
            within := counts.get("month" if _day_of_month(sheet) else "week") or counts.get("month")
        ):
            return [within]
        if len(counts) > 1:
            raise _which(sheet, list(counts.values())[::-1], columns)
    advice = f"Name the one to use with {columns.option('time')}."
    return [sheet.column([columns.time] if columns.time else TIME_HEADINGS, advice)]


def _day_of_month(sheet: Sheet) -> str | None:
    """The column of days, in a table that has the day, the month and the year apart."""
    if sheet.find(_YEAR) and sheet.find(_MONTH) and (days := sheet.find(_DAY)):
        return days if all(len(cell) <= 2 for cell in sheet.text(days).values()) else None
    return None


def _unit_in(heading: str) -> str | None:
    words = [_UNIT_WORDS.get(word, word) for word in words_of(heading)]
    return unit_among([word for word in words if word != "year"] + words, DAYS)  # "year_week" counts weeks.


def _is_dated(heading: str) -> bool:
    """Also "onsetdate" and "datereported", but not "updated" or "validated"."""
    return any(
        word in _DATED or re.fullmatch(r"date.+|.+(?<!up)(?<!vali)(?<!candi)date|tanggal.+", word)
        for word in words_of(heading)
    )


def _which(sheet: Sheet, headings: list[str], columns: Columns) -> InputError:
    return sheet.error(f"the time could be in {' or '.join(headings)}. Name one column with {columns.option('time')}.")


def _keeps_pace(sheet: Sheet, rival: str, days: np.ndarray, columns: Columns) -> bool:
    """Whether another column of dates would give the same speed, as one that is always a few days later does."""
    try:
        lags = read_days(sheet, rival, columns)[0] - days
    except InputError:
        return False
    both = np.isfinite(lags)
    return bool(both.sum() < len(days) / 2 or lags[both].std() <= 0.03 * days[both].std())


def _read(sheet: Sheet, heading: str, columns: Columns, model_unit: str) -> Times:
    cells = [cell.lstrip("'") for cell in sheet.text(heading).values() if not is_blank(cell)]
    given = unit_given(columns.time_unit, DAYS, option := columns.option("time_unit"))
    unit = given or _unit_in(heading)
    if unit in ("week", "month") and (years := sheet.find(_YEAR)) and years != heading and _lack_a_year(cells):
        days = _day_of_month(sheet) if unit == "month" else None
        form = f"dates with the year from '{years}'" if days else f"{unit}s of the year in '{years}'"
        dates = read_beside_year(sheet, heading, years, unit, days)
        if unit == "week" and (months := sheet.find(_MONTH)):
            _check_weeks(sheet, heading, dates, years, months, columns)
        return Times(dates, None, heading, form)
    if are_weeks(cells, unit):
        return Times(read_periods(sheet, heading, "week"), None, heading, "years and weeks")
    numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells) / 2
    if not numeric or sum(bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell)) for cell in cells) > 0.9 * len(cells):
        dates, form = read_days(sheet, heading, columns)
        return Times(dates, None, heading, form)

    def refusal(what: str, advice: str) -> InputError:
        return sheet.error(f"numbers such as {cells[0]} in '{heading}' {what}. {advice}")

    if could_be_periods(cells) or (have_short_years(cells) and unit not in ("year", "day", "hour")):
        if unit in ("week", "month"):
            return Times(read_periods(sheet, heading, unit), None, heading, f"years and {unit}s")
        if not given and not (unit == "year" and len(set(cells)) < 8 and not cells[0].isdigit()):
            raise refusal(
                "could be a year and a week, a year and a month, or a plain count", f"Say which with {option}."
            )

    numbers = sheet.numbers(heading)
    low, high = np.nanquantile(numbers, [0.05, 0.95])
    if low > 10_000 and high < 80_000 and (given == "day" or (not given and _is_dated(heading))):
        return Times(numbers + SPREADSHEET_EPOCH, None, heading, "a spreadsheet's count of days")
    if unit == "year" and low >= 1900 and high <= 2100:
        if not columns.time and (season := sheet.find(_SEASON)):
            raise refusal(f"are years, and '{season}' is not read", "Add a column 'month', or one of dates.")
        middle = 0.0 if np.nanmax(numbers % 1) else 0.5
        return Times(
            datetime.date(2000, 1, 1).toordinal() + (numbers + middle - 2000) * DAYS["year"], None, heading, "years"
        )
    if not given and (
        doubt := _doubt(numbers[np.isfinite(numbers)], unit or (None if _is_dated(heading) else ""), model_unit)
    ):
        raise refusal(doubt, f"Say what they count with {option}, or write them as dates.")
    if not unit:
        unit = unit_among([model_unit], DAYS) or model_unit
        if unit and columns.as_flags:  # In a scenario, every plain time is in the model's unit.
            notify(
                "time-unit-assumed",
                f"The unit of '{heading}' is taken to be the model's, {unit}. If it is not, give {option}.",
            )
    return Times(numbers, unit, heading, plural(unit) or "plain numbers")


def _check_weeks(sheet: Sheet, heading: str, dates: np.ndarray, years: str, months: str, columns: Columns) -> None:
    """They may be counted within each month."""
    try:
        apart = np.abs(dates - read_beside_year(sheet, months, years, "month", None))
    except InputError:
        return
    problem = f"week {{}} of the year is not in this row's '{months}'. Count weeks through the year, or give "
    sheet.refuse((apart > 25) & (apart < 335), heading, f"{problem}{columns.option('time', months)}.")


def _lack_a_year(cells: list[str]) -> bool:
    """Whether most are the number of a week or a month, or a month's name."""
    return sum(bool(re.fullmatch(r"[Ww]?[0-4]?\d|[Ww]?5[0-3]|\D+", cell)) for cell in cells) > 0.9 * len(cells)


def _doubt(numbers: np.ndarray, unit: str | None, model_unit: str) -> str | None:
    """Why these may not be a plain count of the heading's unit or, if that is "", of the model's."""
    if unit is None:
        return "are not dates"
    (low, high), counted = np.quantile(numbers, [0.05, 0.95]), unit or unit_among([model_unit], DAYS)
    if low >= 1900 and high <= 2100 and counted != "year":
        return "could be years"
    if counted and high * DAYS[counted] > 500 * DAYS["year"] and low > high / 2 and not 1900 <= low <= high <= 2100:
        return f"are too large for a count of {counted}s, and could be a spreadsheet's dates"
    return None
