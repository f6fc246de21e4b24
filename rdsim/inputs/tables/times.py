"""Finds the column that says when each case was, and what its numbers count."""

import re

import numpy as np

from rdsim.errors import InputError, notify, suggest
from rdsim.formatting import plural
from rdsim.inputs.tables.dates import SPREADSHEET_EPOCH, read_days
from rdsim.inputs.tables.periods import could_be_periods, read_periods
from rdsim.inputs.tables.sheet import Sheet, is_blank, words_of
from rdsim.units import DAYS, unit_among, unit_given

_DATE = ("date", "tanggal")
_CLOCKS = ("onset", "time", "t", "arrival", "arrival_time")
_COUNTS = (*DAYS, *(f"{unit}s" for unit in DAYS), "epiweek", "epi_week", "yearweek", "yearmonth", "minggu", "bulan")
TIME_HEADINGS = (*_DATE, *_CLOCKS, *_COUNTS)

_DATED = {"date", "dates", "datetime", "tanggal", "tgl", "onset"}
_CLERICAL = {"updated", "update", "modified", "edited", "created", "entered", "entry", "exported", "birth", "lahir"}
_UNIT_WORDS = {"epiweek": "week", "yearweek": "week", "wk": "week", "minggu": "week", "yearmonth": "month"}
_UNIT_WORDS |= {"yyyyww": "week", "yyyymm": "month", "bulan": "month", "tahun": "year", "hari": "day"}
_NUMBER = re.compile(r"[-+−]?\d*[.,]?\d*([eE][-+]?\d+)?")


def read_times(
    sheet: Sheet, name: str | None, unit: str | None, order: str | None, model_unit: str
) -> tuple[np.ndarray, str]:
    """The times in days, and what they were read from. `name` and `unit` are what the user chose."""
    heading, *rivals = _candidates(sheet, name)
    days, form = _read(sheet, heading, unit_given(unit, DAYS, "--time-unit"), order, model_unit)
    for rival in rivals:
        if not _keeps_pace(sheet, rival, days, order):
            raise _which(sheet, [heading, *rivals])
    unused = [other for other in sheet.header if _DATED & set(words_of(other)) and other != heading and not name]
    return days, f"'{heading}', as {form}" + (f" (and not from {', '.join(map(repr, unused))})" if unused else "")


def _candidates(sheet: Sheet, name: str | None) -> list[str]:
    """The columns that could be meant, likeliest first."""
    if name is None:
        words = {heading: set(words_of(heading)) for heading in sheet.header}
        dated = [heading for heading in words if _is_dated(heading) and not words[heading] & _CLERICAL]
        if sheet.find(_DATE):
            return [sheet.column(_DATE), *(heading for heading in dated if "onset" in words[heading])]
        if dated:  # Such as "onset_date", which is a better clock than a column of years.
            return sorted(dated, key=lambda heading: "onset" not in words[heading])
        if len(counts := list(dict.fromkeys(filter(None, (sheet.find([unit]) for unit in _COUNTS))))) > 1:
            raise _which(sheet, counts)
    if sheet.find(headings := [name] if name else TIME_HEADINGS) is None:
        advice = f"Name the one to use with --time. {suggest(headings[0], filter(None, sheet.header))}"
        raise InputError(f"no column is headed '{headings[0]}'. {advice}", file=sheet.path)
    return [sheet.column(headings)]


def _is_dated(heading: str) -> bool:
    """Also "onsetdate" and "datereported", but not "updated" or "validated"."""
    return any(
        word in _DATED or re.fullmatch(r"date.+|.+(?<!up)(?<!vali)(?<!candi)date|tanggal.+", word)
        for word in words_of(heading)
    )


def _which(sheet: Sheet, headings: list[str]) -> InputError:
    return InputError(f"the time could be in {' or '.join(headings)}. Name one column with --time.", file=sheet.path)


def _keeps_pace(sheet: Sheet, rival: str, days: np.ndarray, order: str | None) -> bool:
    """Whether another column of dates would give the same speed, as one that is always a few days later does."""
    try:
        lags = read_days(sheet, rival, order)[0] - days
    except InputError:
        return False
    both = np.isfinite(lags)
    return bool(both.sum() < len(days) / 2 or lags[both].std() < 0.03 * days[both].std())


def _read(sheet: Sheet, heading: str, given: str | None, order: str | None, model_unit: str) -> tuple[np.ndarray, str]:
    cells = [cell.lstrip("'") for cell in sheet.text(heading).values() if not is_blank(cell)]
    numeric = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > len(cells) / 2
    if not numeric or sum(bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", cell)) for cell in cells) > 0.9 * len(cells):
        return read_days(sheet, heading, order)

    def refusal(what: str, advice: str = "Say which with --time-unit.") -> InputError:
        return InputError(f"numbers such as {cells[0]} in '{heading}' {what}. {advice}", file=sheet.path)

    words = [_UNIT_WORDS.get(word, word) for word in words_of(heading)]
    unit = given or unit_among([word for word in words if word != "year"] + words, DAYS)  # "year_week" counts weeks.
    if could_be_periods(cells):
        if unit in ("week", "month"):
            return read_periods(sheet, heading, unit), f"years and {unit}s"
        decimal_years = unit == "year" and len(set(cells)) < 8 and not cells[0].isdigit()
        if not given and not decimal_years:
            raise refusal("could be a year and a week, a year and a month, or a plain count")

    numbers = sheet.numbers(heading)
    low, high = np.nanquantile(numbers, [0.05, 0.95])
    if not given and low > 10_000 and high < 80_000 and _is_dated(heading):
        return numbers + SPREADSHEET_EPOCH, "a spreadsheet's count of days"
    if not given and (
        doubt := _doubt(numbers[np.isfinite(numbers)], unit or (None if _is_dated(heading) else ""), model_unit)
    ):
        raise refusal(doubt, "Say what they count with --time-unit, or write them as dates.")
    if not unit:
        unit = unit_among([model_unit], DAYS) or model_unit
        if unit:
            notify(f"The unit of '{heading}' is taken to be the model's, {unit}. If it is not, give --time-unit.")
    return numbers * DAYS.get(unit, 1.0), plural(unit) or "plain numbers"


def _doubt(numbers: np.ndarray, unit: str | None, model_unit: str) -> str | None:
    """Why these may not be a plain count of the heading's unit or, if that is "", of the model's."""
    if unit is None:
        return "are not dates"
    (low, high), counted = np.quantile(numbers, [0.05, 0.95]), unit or unit_among([model_unit], DAYS)
    if low >= 1900 and high <= 2100 and counted != "year":
        return "could be years"
    if counted and high * DAYS[counted] > 500 * DAYS["year"] and low > high / 2 and not 1900 <= low <= high <= 2100:
        return f"are too large for a count of {counted}s, and could be a spreadsheet's dates"
    distinct = np.unique(numbers)
    if len(distinct) >= 15 and low >= 100 and np.ptp(distinct // 100) and np.isin(distinct % 100, range(1, 54)).all():
        return "could each be a year and then a week or a month"
    return None
