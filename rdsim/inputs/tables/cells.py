"""The cells of a table. Each is text, whatever it was read from, and some know more about themselves."""

import datetime
import math
import re
from typing import Any

UNCALCULATED = "(uncalculated formula)"
"""Stands for a formula that has no result."""

_BLANKS = frozenset(["", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—"])
_FIGURES = re.compile(r"'?[-+−–]?[.,]?\d[\d.,/:' -]*%?")


class Numeral(str):
    """The text of a cell that holds a real number, so that its point is surely a decimal point."""

    shown: str | None = None  # as the spreadsheet shows it, if its format fixes the digits: 3.10, or 0101


def cell_text(value: Any) -> str:
    """A value as a cell: dates in ISO 8601, and whole numbers without a point, as a spreadsheet shows a code."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        return Numeral(int(value) if value.is_integer() else f"{value:.15g}")
    return " ".join(str(value).split())


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds one of the usual marks for a missing value."""
    return cell.lower() in _BLANKS


def is_figures(cell: str) -> bool:
    """Whether a cell looks like a number, or a date written in numbers."""
    return bool(_FIGURES.fullmatch(cell))


def is_year(cell: str) -> bool:
    """Whether a cell is a year from 1900 to 2100."""
    return len(cell) == 4 and cell.isdecimal() and 1900 <= int(cell) <= 2100
