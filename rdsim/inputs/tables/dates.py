"""Reads a column of dates, however they are spelt, and refuses to guess between day and month."""

import datetime
import math
import re
import warnings
from typing import ClassVar

import numpy as np
from dateutil import parser

from rdsim.inputs.tables.sheet import Sheet, is_blank

SPREADSHEET_EPOCH = datetime.date(1899, 12, 30).toordinal()

_NUMERIC = re.compile(r"(\d{1,4})\s?[-/.年]\s?(\d{1,2})\s?[-/.月]\s?(\d{1,4})[.日]?(?:[T ,]+(\d.*))?")
_EXAMPLES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


class _Months(parser.parserinfo):
    """English, and the Indonesian spellings that differ from it."""

    _MORE = "Januari Februari Maret April Mei Juni Juli Agustus,Agu,Agt September Oktober,Okt Nopember Desember,Des"
    MONTHS: ClassVar = [
        (*names, *more.split(",")) for names, more in zip(parser.parserinfo.MONTHS, _MORE.split(), strict=True)
    ]


def read_days(sheet: Sheet, heading: str, order: str | None) -> tuple[np.ndarray, str]:
    """Each date as a number of days, or NaN for a blank; and how the dates are spelt."""
    cells = {line: cell.lstrip("'") for line, cell in sheet.text(heading).items()}
    distinct = set(cells.values())
    readings = {each: {cell: _days(cell, each) for cell in distinct} for each in ([order] if order else _EXAMPLES)}
    sound = {each: days for each, days in readings.items() if None not in days.values()}
    if not sound:
        best = min(readings.values(), key=lambda days: list(days.values()).count(None))
        line, cell = next((line, cell) for line, cell in cells.items() if best[cell] is None)
        raise sheet.error(
            f"'{cell[:40]}' is not a date, or not in the others' order. Write it like 2016-12-31.", line, heading
        )
    if len(sound) > 1:
        sound.pop("ymd", None)  # With two digits, a year comes first only if nothing else fits.
    first, *others = sound.values()
    for line, cell in cells.items():
        if any(other[cell] != first[cell] for other in others) and not is_blank(cell):
            problem = f"'{cell}' could have the day or the month first. Say which: --date-order dmy or mdy."
            raise sheet.error(problem, line, heading)
    ordered = any((numeric := _NUMERIC.fullmatch(cell)) and len(numeric[1]) < 4 for cell in distinct)
    spelling = f"dates with the {_EXAMPLES[next(iter(sound))]}" if ordered else "dates"
    return np.array([first[cell] for cell in cells.values()]), spelling


def _days(cell: str, order: str) -> float | None:
    if is_blank(cell):
        return math.nan
    try:
        if numeric := _NUMERIC.fullmatch(cell):
            parts = dict(zip("ymd" if len(numeric[1]) == 4 else order, numeric.groups(), strict=False))
            year = int(parts["y"]) if len(parts["y"]) == 4 else _Months().convertyear(int(parts["y"]))
            cell = f"{datetime.date(year, int(parts['m']), int(parts['d']))} {numeric[4] or ''}"
        elif not re.search(r"\d{4}|\d.*[-/ ].*[-/ ]\d\d\b", cell):
            return None  # It has no year.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # An unknown time zone is of no account beside a day.
            moment = parser.parse(
                cell, _Months(dayfirst=not cell[:4].isdigit()), default=datetime.datetime(2000, 1, 15)
            )
    except (ValueError, OverflowError):
        return None
    return moment.toordinal() + moment.hour / 24 + moment.minute / 1440
