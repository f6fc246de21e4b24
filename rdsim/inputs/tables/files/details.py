"""What a workbook says of its cells beside their values: formats, formulas without a result, and the first day."""

import datetime
import re
from dataclasses import dataclass, field

from rdsim.inputs.tables.cells import Numeral, cell_text
from rdsim.inputs.tables.sheet import SPREADSHEET_EPOCH

EPOCH_1904 = datetime.date(1904, 1, 1)

Place = tuple[int, int]
"""A row and a column, from 0."""

Merge = tuple[Place, Place]
"""The first and the last of some merged cells."""

_LITERALS = re.compile(r'"[^"]*"|\\.|\[[^\]]*\]|[_*].')
_FIXED_DIGITS = re.compile(r"(0+)(?:\.(0+))?")


@dataclass
class SheetDetails:
    """The extent of one sheet, and its cells that have a telling format, no result, or a merge."""

    rows: int = 0  # up to the last that holds a value
    columns: int = 0
    formats: dict[Place, str] = field(default_factory=dict)  # in Excel's notation, of cells where that matters
    uncalculated: set[Place] = field(default_factory=set)
    merges: list[Merge] = field(default_factory=list)  # only those that the reader of values leaves out


@dataclass
class BookDetails:
    """The details of each sheet of a workbook, by name, and the day from which it counts dates."""

    sheets: dict[str, SheetDetails] = field(default_factory=dict)
    epoch: datetime.date = SPREADSHEET_EPOCH


def changes_meaning(number_format: str) -> bool:
    """Whether a format shows a percentage, or zeros that a code may need."""
    return "%" in number_format or (number_format != "0" and bool(_FIXED_DIGITS.fullmatch(number_format)))


def formatted(value: float, number_format: str) -> str:
    """The cell of a number whose format `changes_meaning`: a percentage, or a code with its zeros."""
    if "%" in _LITERALS.sub("", number_format):
        return Numeral(f"{100 * value:.13g}%")
    if "%" in number_format:  # a sign in quotes, which does not scale the number
        return Numeral(f"{value:.15g}%")
    cell = Numeral(cell_text(value))
    digits = _FIXED_DIGITS.fullmatch(number_format)
    if digits:
        shown = f"{value:0{len(number_format)}.{len(digits[2] or '')}f}"
        cell.shown = shown if float(shown) == value else None
    return cell
