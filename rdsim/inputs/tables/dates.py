"""Reads a column of dates, however they are spelt, and refuses to guess between day and month."""

import datetime
import math
import re
import warnings
from typing import ClassVar

import numpy as np
from dateutil import parser

from rdsim.inputs.tables.columns import Columns
from rdsim.inputs.tables.sheet import Sheet, is_blank

SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal()

_NUMERIC = re.compile(r"(\d{1,4})\s?[-/.年]\s?(\d{1,2})\s?[-/.月]\s?(\d{1,4})[.日]?(?:[T ,]+(\d.*))?")
_MONTH = re.compile(
    r"(\d{4})[-/ ]([^\W\d]{3,}|\d\d?)|([^\W\d]{3,}\.?|\d\d?(?=.\d{4}))[-/ '’,]+(\d{4}|\d\d)"
)  # 2019-11, Nov-19
_EXAMPLES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _Months(parser.parserinfo):
    """English, and the Indonesian spellings that differ from it."""

    _MORE = "Januari Februari Maret April Mei Juni Juli Agustus,Agu,Agt September Oktober,Okt Nopember Desember,Des"
    MONTHS: ClassVar = [
        (*names, *more.split(",")) for names, more in zip(parser.parserinfo.MONTHS, _MORE.split(), strict=True)
    ]


def read_days(sheet: Sheet, heading: str, columns: Columns) -> tuple[np.ndarray, str]:
    """Each date as a number of days, or NaN for a blank; and how the dates are spelt."""
    cells = {line: cell.lstrip("'") for line, cell in sheet.text(heading).items()}
    distinct, order = set(cells.values()), columns.date_order
    ordered = {cell for cell in distinct if (numeric := _NUMERIC.fullmatch(cell)) and len(numeric[1]) < 4}
    plain = {cell: _days(cell, "ymd") for cell in distinct - ordered}
    readings = {
        each: plain | {cell: _days(cell, each) for cell in ordered} for each in ([order] if order else _EXAMPLES)
    }
    sound = {each: days for each, days in readings.items() if None not in days.values()}
    if not sound:
        best = min(readings.values(), key=lambda days: list(days.values()).count(None))
        line, cell = next((line, cell) for line, cell in cells.items() if best[cell] is None)
        raise sheet.error(
            f"'{cell[:40]}' is not a date, or not in the others' order. Write it like 2016-12-31.",
            line,
            heading,
        )
    if len(sound) > 1 and "ymd" in sound:
        # With two digits, a year comes first only if nothing else fits, or else the dates would be far more scattered.
        spans = {each: np.nanstd(np.array(list(days.values()), float)) for each, days in sound.items()}
        sound = (
            sound if spans["ymd"] < max(spans.values()) / 2 else {each: sound[each] for each in sound if each != "ymd"}
        )
    first, *others = sound.values()
    for line, cell in cells.items():
        if any(other[cell] != first[cell] for other in others) and not is_blank(cell):
            parts = " or the ".join(_EXAMPLES[each].removesuffix(" first") for each in sound)
            advice = f"Say which with {columns.option('date_order')}: {' or '.join(sound)}."
            problem = f"'{cell}' could have the {parts} first. {advice}"
            raise sheet.error(problem, line, heading)
    spelling = f"dates with the {_EXAMPLES[next(iter(sound))]}" if ordered else "dates"
    if any(_MONTH.fullmatch(cell) for cell in distinct):
        spelling = "months"
    return np.array([first[cell] for cell in cells.values()]), spelling


def month_number(name: str) -> int:
    """From a month's number or name; 0 if it is neither."""
    return int(name) if name.isdecimal() else _Months().month(name.rstrip(".")) or 0


def _is_range(cell: str) -> bool:
    """Such as "10-12 April 2020", which has more parts than a date."""
    day = re.sub(r"\d+:\d[\d:.]*( ?[A-Z]*[-+][\d:]+)?", "", cell)
    months = sum(bool(month_number(word)) for word in re.findall(r"[^\W\d]+", day))
    return months > 1 or months + len(re.findall(r"\d+", day)) > 3


def _days(cell: str, order: str) -> float | None:
    if is_blank(cell):
        return math.nan
    try:
        if numeric := _NUMERIC.fullmatch(cell):
            parts = dict(zip("ymd" if len(numeric[1]) == 4 else order, numeric.groups(), strict=False))
            year = int(parts["y"]) if len(parts["y"]) == 4 else _Months().convertyear(int(parts["y"]))
            cell = f"{datetime.date(year, int(parts['m']), int(parts['d']))} {numeric[4] or ''}"
        elif month := _MONTH.fullmatch(cell):
            year, name = month[1] or month[4], month[2] or month[3]
            whole = int(year) if len(year) == 4 else _Months().convertyear(int(year))
            return datetime.date(whole, month_number(name), 15).toordinal()
        elif re.fullmatch(r"\d{4}|\d{4}\W?[A-Za-z]?\d{1,3}", cell):
            return None  # A year alone, or with a week or a quarter, is no date.
        elif not re.search(r"\d{4}|\d.*[-/ ].*[-/ ]\d\d\b", cell):
            return None  # It has no year.
        elif _is_range(cell):
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An unknown time zone is of no account beside a day.
            moment = parser.parse(
                cell, _Months(dayfirst=not cell[:4].isdigit()), default=datetime.datetime(2000, 1, 15)
            )
    except (ValueError, OverflowError):
        return None
    return moment.toordinal() + moment.hour / 24 + moment.minute / 1440
