"""Takes one written date apart, and gives its day under one order of its numbers and one language."""

import datetime
import functools
import re
from typing import NamedTuple

from rdsim.inputs.tables.columns.languages import Language, calendar_word

MIDDLE_OF_MONTH = 15

_ZONE = r"(?: ?(?:Z|UTC|GMT|WITA?|WIB|(?![OS][CKUE]|MRT)[A-Z]{2,3}T)\b)?(?: ?[-+]\d\d(?::?\d\d)?)?(?: \([^)]*\))?"
_HALF = r" ?(?P<half>[ap])\.?m\b\.?"
_CLOCKS = [
    re.compile(pattern + _ZONE, re.IGNORECASE)
    for pattern in (
        rf"(?:(?<=\d)T|\b)(?P<hour>\d\d?)[:h](?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)?(?:{_HALF})?",
        rf"(?:(?<=\d{{4}} )|(?<=[-/]\d\d ))(?P<hour>\d\d?)\.(?P<minute>\d\d)(?:\.\d\d)?(?![\d.])(?:{_HALF})?",
        rf"(?<=\d{{8}})T(?P<hour>\d\d)(?P<minute>\d\d)(?:\d\d)?(?:{_HALF})?",
        rf"\b(?P<hour>\d\d?)(?P<minute>){_HALF}",
    )
]
_FILLER_WORDS = (
    "st nd rd th er o º of the at de del feira à tgl tanggal pukul ngày tháng thg năm г года 年 月 日 년 월 일"
)
_FILLERS = {"", *map(calendar_word, _FILLER_WORDS.split())}


class Parts(NamedTuple):
    """A written date, taken apart into its numbers, its words and its time of day."""

    numbers: tuple[str, ...]
    words: tuple[str, ...]  # which should be a month or a weekday
    time_of_day: float | None  # in days; None if there is no such time


@functools.lru_cache(2**16)
def parts_of_date(cell: str) -> Parts:
    """Take a date apart, leaving out its time zone and words such as "of"."""
    time_of_day: float | None = 0.0
    clock = next(filter(None, (pattern.search(cell) for pattern in _CLOCKS)), None)
    if clock:
        cell = f"{cell[: clock.start()]} {cell[clock.end() :]}"
        time_of_day = _time_of_day(int(clock["hour"]), int(clock["minute"] or 0), clock["half"])
    numbers = re.findall(r"\d+", cell)
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    words = map(calendar_word, re.split(r"[\d\s,/()_-]+", cell))
    return Parts(tuple(numbers), tuple(word for word in words if word not in _FILLERS), time_of_day)


def _time_of_day(hour: int, minute: int, half: str | None) -> float | None:
    """A time as a share of the day, or None if there is no such time. `half` is "a" or "p", for am or pm."""
    if minute > 59 or hour > (12 if half else 23):
        return None
    if half:
        hour %= 12
        if half.lower() == "p":
            hour += 12
    return hour / 24 + minute / 1440


def day_of_date(cell: str, order: str, language: Language) -> float | None:
    """The day of a written date, as `date.toordinal` counts, or None if it is not one.

    `order` decides only what the cell leaves open. A weekday has to be the right one.
    """
    numbers, words, time_of_day = parts_of_date(cell)
    if time_of_day is None:
        return None
    if len(numbers) == 3:
        candidates = [(_numeric_date(numbers, order), words)]
    elif len(numbers) == 2:  # A word such as "mar" may be a weekday or a month.
        candidates = []
        for n, word in enumerate(words):
            if word in language.months:
                other_words = words[:n] + words[n + 1 :]
                candidates.append((_date_in_month(numbers, language.months[word], order), other_words))
    else:
        return None
    for date, weekdays in reversed(candidates):
        if date and len(weekdays) <= 1 and all(language.weekdays.get(word) == date.weekday() for word in weekdays):
            return date.toordinal() + time_of_day
    return None


def day_of_month_alone(cell: str, language: Language, *, has_short_years: bool) -> float | None:
    """The day in the middle of a month such as 2019-11, 11/2019 or Nov 2019; or Nov-19, if years may be short."""
    numbers, words, time_of_day = parts_of_date(cell)
    if time_of_day != 0:
        return None
    if len(numbers) == len(words) == 1 and (len(numbers[0]) == 4 or has_short_years):
        date = _date(numbers[0], language.months.get(words[0], 0), str(MIDDLE_OF_MONTH))
    elif not words and sorted(map(len, numbers)) in ([1, 4], [2, 4]) and not re.search("[.,]", cell):
        month, year = sorted(numbers, key=len)
        date = _date(year, int(month), str(MIDDLE_OF_MONTH))
    else:
        return None
    return date.toordinal() if date else None


def has_open_order(cell: str) -> bool:
    """Whether a date is three numbers that do not begin with a whole year, as 01/02/2019 is."""
    numbers = parts_of_date(cell).numbers
    return len(numbers) == 3 and len(numbers[0]) < 4


def _numeric_date(numbers: tuple[str, ...], order: str) -> datetime.date | None:
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    return _date(parts["y"], int(parts["m"]), parts["d"])


def _date_in_month(numbers: tuple[str, ...], month: int, order: str) -> datetime.date | None:
    first, second = numbers
    is_year_first = len(first) == 4 or (order == "ymd" and len(second) < 4)
    return _date(first, month, second) if is_year_first else _date(second, month, first)


def _date(year: str, month: int, day: str) -> datetime.date | None:
    """The date, or None if there is none. Years of two digits run from 1969 to 2068, as in POSIX."""
    if len(year) not in (2, 4) or len(day) > 2 or month > 12:
        return None
    century = 0
    if len(year) == 2:
        century = 1900 if int(year) >= 69 else 2000
    try:
        return datetime.date(century + int(year), month, int(day))
    except ValueError:
        return None
