"""Reads weeks and months that are written with their year: 201947, 2019.47, 2019-W47, or in a column beside it."""

import datetime
import math
import re
from collections.abc import Collection

import numpy as np

from rdsim.inputs.tables.dates import month_number
from rdsim.inputs.tables.sheet import Sheet, is_blank

_JOINED = re.compile(r"((?:19|20)\d\d)(\d\d?)")
_POINTED = re.compile(r"((?:19|20)\d\d)[.,](\d\d?)")
_MARKED = re.compile(r"(\d{4})[-/ ]?W(?:eek)? ?(\d\d?)|W(?:eek)? ?(\d\d?)[-/, ]+(\d{4})", re.IGNORECASE)
_PARTED = re.compile(r"(\d{4})[-/ ](\d\d?)|(\d\d?)[-/ ](\d{4})")
LAST = {"week": 53, "month": 12}


def could_be_periods(cells: Collection[str]) -> bool:
    """Whether nearly all are a year and then a number up to 53. A slip among them is named by `read_periods`."""
    if all(re.fullmatch(r"\d{5}", cell) for cell in cells):  # as days since 1970 are
        return False
    matches = [_JOINED.fullmatch(cell) or _POINTED.fullmatch(cell) for cell in cells]
    return sum(bool(match and 1 <= int(match[2]) <= LAST["week"]) for match in matches) >= 0.9 * len(cells)


def have_short_years(cells: Collection[str]) -> bool:
    """Whether they are like 1947 and 2001, for 2019 and 2020. A plain count would not always skip from 53 to 00."""
    numbers = {int(cell) for cell in cells if re.fullmatch(r"\d{3,4}", cell)}
    is_whole = len(numbers) == len(set(cells)) >= 10 and len({number // 100 for number in numbers}) > 1
    return is_whole and all(1 <= number % 100 <= LAST["week"] for number in numbers)


def are_weeks(cells: Collection[str], unit: str | None) -> bool:
    """Whether most are written like 2019-W47 or, where the unit is known to be weeks, like 2019-47."""
    marked = sum(bool(_MARKED.fullmatch(cell) or (unit == "week" and _PARTED.fullmatch(cell))) for cell in cells)
    return marked > len(cells) / 2


def read_periods(sheet: Sheet, heading: str, unit: str) -> np.ndarray:
    """The middle of each "week" or "month" as a number of days; NaN for a blank. Weeks are those of ISO 8601."""
    cells = {line: cell.lstrip("'") for line, cell in sheet.text(heading).items()}
    cells = {line: f"20{cell:0>4}" if re.fullmatch(r"\d{3,4}", cell) else cell for line, cell in cells.items()}
    # A spreadsheet turns 2019.10 into 2019.1, which is week 10 if week 1 is written 2019.01.
    padded = any(re.fullmatch(r"\d{4}[.,]0\d", cell) for cell in cells.values())
    days = []
    for line, cell in cells.items():
        if is_blank(cell):
            days.append(math.nan)
            continue
        pointed = _POINTED.fullmatch(cell)
        match = pointed or _JOINED.fullmatch(cell) or _MARKED.fullmatch(cell) or _PARTED.fullmatch(cell)
        number, year = sorted(int(part) for part in match.groups() if part) if match else (0, 0)
        if pointed and len(pointed[2]) == 1 and 10 * number <= LAST[unit]:
            if not padded and not any(re.fullmatch(rf"\d{{4}}[.,]{number}0", other) for other in cells.values()):
                problem = f"'{cell}' could be {unit} {number} or {10 * number}. Write it with two digits, as text."
                raise sheet.error(problem, line, heading)
            number *= 10 if padded else 1
        if not match or not 1 <= number <= LAST[unit]:
            raise sheet.error(f"'{cell[:40]}' is not a year and a {unit}, as the others are.", line, heading)
        days.append(_middle(year, number, unit))
    return np.array(days)


def read_beside_year(sheet: Sheet, heading: str, years: str, unit: str, days: str | None) -> np.ndarray:
    """The same from a column of weeks or months and one of years. With a column of `days` too, the very date."""
    found = []
    columns = (sheet.text(name).values() for name in (years, heading, days or heading))
    for line, year, cell, day in zip(sheet.rows, *columns, strict=True):
        try:
            if is_blank(year) or is_blank(cell) or is_blank(day):
                found.append(math.nan)
                continue
            number = month_number(cell) if unit == "month" else int(cell.upper().removeprefix("W"))
            if not (1 <= number <= LAST[unit] and len(year) == 4):
                raise ValueError
            found.append(
                datetime.date(int(year), number, int(day)).toordinal() if days else _middle(int(year), number, unit)
            )
        except ValueError:
            what = "date" if days else unit
            problem = f"'{cell[:20]}' of the year '{year[:20]}' is no {what}. Check them, and write the year in full."
            raise sheet.error(problem, line, heading) from None
    return np.array(found)


def _middle(year: int, number: int, unit: str) -> float:
    if unit == "month":
        return datetime.date(year, number, 15).toordinal()
    return datetime.date.fromisocalendar(year, 1, 4).toordinal() + 7 * (number - 1)
