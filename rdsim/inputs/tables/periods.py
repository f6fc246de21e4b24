"""Reads weeks and months that are written as one number with their year: 201947, 201911 and 2019.47."""

import datetime
import math
import re
from collections.abc import Collection

import numpy as np

from rdsim.inputs.tables.sheet import Sheet, is_blank

_JOINED = re.compile(r"((?:19|20)\d\d)(\d\d?)")
_POINTED = re.compile(r"((?:19|20)\d\d)[.,](\d\d?)")
_LAST = {"week": 53, "month": 12}


def could_be_periods(cells: Collection[str]) -> bool:
    """Whether nearly all are a year and then a number up to 53. A slip among them is named by `read_periods`."""
    if all(re.fullmatch(r"\d{5}", cell) for cell in cells):  # as days since 1970 are
        return False
    matches = [_JOINED.fullmatch(cell) or _POINTED.fullmatch(cell) for cell in cells]
    return sum(bool(match and 1 <= int(match[2]) <= _LAST["week"]) for match in matches) >= 0.9 * len(cells)


def read_periods(sheet: Sheet, heading: str, unit: str) -> np.ndarray:
    """The middle of each "week" or "month" as a number of days; NaN for a blank. Weeks are those of ISO 8601."""
    cells = {line: cell.lstrip("'") for line, cell in sheet.text(heading).items()}
    # A spreadsheet turns 2019.10 into 2019.1, which is week 10 if week 1 is written 2019.01.
    padded = any(re.fullmatch(r"\d{4}[.,]0\d", cell) for cell in cells.values())
    days = []
    for line, cell in cells.items():
        if is_blank(cell):
            days.append(math.nan)
            continue
        match = (pointed := _POINTED.fullmatch(cell)) or _JOINED.fullmatch(cell)
        number = int(match[2]) if match else 0
        if pointed and len(pointed[2]) == 1 and 10 * number <= _LAST[unit]:
            if not padded and not any(re.fullmatch(rf"\d{{4}}[.,]{number}0", other) for other in cells.values()):
                problem = f"'{cell}' could be {unit} {number} or {10 * number}. Write it with two digits, as text."
                raise sheet.error(problem, line, heading)
            number *= 10 if padded else 1
        if not match or not 1 <= number <= _LAST[unit]:
            raise sheet.error(f"'{cell[:40]}' is not a year and a {unit}, as the others are.", line, heading)
        days.append(middle_of(int(match[1]), number, unit))
    return np.array(days)


def middle_of(year: int, number: int, unit: str) -> float:
    if unit == "month":
        return datetime.date(year, number, 15).toordinal()
    return datetime.date.fromisocalendar(year, 1, 4).toordinal() + 7 * (number - 1)
