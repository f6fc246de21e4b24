"""Reads a column of numbers, with decimal points or decimal commas, and with or without marks between thousands."""

import enum
import functools
import itertools
import math
import re

import numpy as np

from rdsim.inputs.tables.cells import Numeral
from rdsim.inputs.tables.columns.choice import Attempt, Reading, attempt, fitting, the_only
from rdsim.inputs.tables.sheet import Column, Sheet

_MARKS = {".": "point", ",": "comma"}
_MARK_BY_SEPARATOR = {",": ".", ";": ","}  # the decimal mark that usually goes with each separator of a CSV file
_ROWS_OF_EVIDENCE = 1000


class Quantity(enum.Enum):
    """What a column holds, which decides how far 1.200 and 1,200 can be trusted to be 1.2."""

    COUNT = enum.auto()  # Never.
    VALUE = enum.auto()  # If no other cell is a whole number, and the rest of the table has this decimal mark.
    COORDINATE = enum.auto()  # Of a place or a time. If the rest of the table has this mark, or else if it is a point.


def read_numbers(column: Column, quantity: Quantity, largest: float = math.inf) -> np.ndarray:
    """A column's numbers, in the one decimal mark that fits. A blank is NaN, and 70% is 0.7.

    A reading that gives numbers beyond `largest` loses to one that does not.
    """
    options = column.sheet.options
    marks = [options.decimal] if options.decimal else list(_MARKS)
    readings = [Reading(f"a decimal {_MARKS[mark]}", functools.partial(number_in, mark=mark), mark) for mark in marks]
    with_mark = f" with {options.spelling('decimal', options.decimal)}" if options.decimal else ""
    fits = fitting(column, readings, f"'{{}}' is not a plain number{with_mark}. Take out any units or remarks.")

    if not options.decimal:
        # Beside 2.5, the cell 1,250 may as well be another clerk's 1.25.
        either = attempt(column, Reading("either mark", _number_with_either_mark))
        if not either.misfits:
            fits.append(either)
        fits = [each for each in fits if not (np.abs(each.values) > largest).any()] or fits
        fits = _with_trusted_mark(column, fits, quantity) or fits
    choices = " or ".join(options.spelling("decimal", mark) for mark in _MARKS)
    doubt = f"the mark in '{{}}' could be for decimals or thousands. Say which is for decimals: {choices}."
    return the_only(column, fits, doubt).values


def number_in(cell: str, mark: str) -> float | None:
    """The value of a cell, given the decimal mark. The other mark, a space or an apostrophe may part its thousands."""
    if isinstance(cell, Numeral):
        return float(cell.removesuffix("%")) / (100 if cell.endswith("%") else 1)
    found = _pattern(mark).fullmatch(cell.replace("−", "-").replace("–", "-"))
    if not found or not (found["whole"] or found["decimals"]):
        return None
    digits = re.sub(r"\D", "", found["whole"])
    value = float(f"{found['sign']}{digits or 0}.{found['decimals'] or 0}e{found['power'] or 0}")
    return value / 100 if found["percent"] else value


@functools.cache
def _pattern(mark: str) -> re.Pattern[str]:
    """What a number with this decimal mark looks like."""
    others = "".join(other for other in ".,'’ " if other != mark)
    # In South Asia all groups but the last have two digits.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{others}])(?:(?:\d{{3}}(?P=gap))*|(?:\d{{2}}(?P=gap))*)\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?)(?P<whole>{grouped}|\d*)(?:{re.escape(mark)}(?P<decimals>\d*))?"
        r"(?:[eE](?P<power>[-+]?\d{1,2}))? ?(?P<percent>%?)"
    )


def _number_with_either_mark(cell: str) -> float | None:
    if cell.count(".") + cell.count(",") > 1:
        return None
    return number_in(cell, "," if "," in cell else ".")


def _with_trusted_mark(column: Column, fits: list[Attempt], quantity: Quantity) -> list[Attempt]:
    """The reading in which the one mark that the column has is for decimals, if there is ground to trust that."""
    typed = [cell for cell in column.filled if not isinstance(cell, Numeral)]
    marks = [mark for mark in _MARKS if any(mark in cell for cell in typed)]
    if len(marks) != 1 or quantity is Quantity.COUNT:
        return []
    if quantity is Quantity.VALUE and any(cell.isdecimal() for cell in column.filled):
        return []
    usual = _decimal_marks_of(column.sheet)
    if not usual and quantity is Quantity.COORDINATE and marks == ["."]:
        usual = {"."}
    if not usual:
        usual = {_MARK_BY_SEPARATOR.get(column.sheet.separator, "")}
    return [each for each in fits if {each.reading.setting} == usual == set(marks)]


def _decimal_marks_of(sheet: Sheet) -> set[str]:
    """The marks that some cell of the table shows to be for decimals, as 0.25 and 1.250.000 do."""
    marks = set()
    for row in itertools.islice(sheet.rows.values(), _ROWS_OF_EVIDENCE):
        for cell in row:
            possible = [mark for mark in _MARKS if number_in(cell, mark) is not None]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks
