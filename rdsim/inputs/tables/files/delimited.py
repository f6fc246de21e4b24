"""Cuts a CSV file into cells, without letting a stray quote swallow the lines after it."""

import csv
import re
from pathlib import Path

from rdsim.errors import InputError
from rdsim.inputs.tables.cells import is_figures
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.text import read_text

MAX_MB = 100
_SEPARATORS = ",;\t|"


def read_delimited(path: Path) -> list[Sheet]:
    """A sheet for each separator that a CSV file holds, with the cells that it would cut the file into."""
    text = read_text(path, MAX_MB)
    if re.match(r"\s*<(\?xml|!doctype|html|table|meta|head|style|div)\b", text, re.IGNORECASE):
        raise InputError(
            "this is a web page or XML. Open it in a spreadsheet, and save it as .xlsx.",
            file=path,
            code="format-unknown",
        )
    lines = text.split("\n")
    return [_cut(path, lines, separator) for separator in _SEPARATORS if separator in text]


def _cut(path: Path, lines: list[str], separator: str) -> Sheet:
    rows = {}
    open_quotes = []
    start = 0
    width = 0  # of the widest row so far
    while start < len(lines):
        cells, length = _record(lines, start, separator, width)
        if cells is None:
            cells = _cells_of_one_line(lines[start], separator)
            if any(len(cell) > 1 and cell.startswith('"') and cell.count('"') == 1 for cell in cells):
                open_quotes.append(start + 1)
        row = [" ".join(cell.split()) for cell in cells]
        if any(row):
            rows[start + 1] = row
        start += length
        width = max(width, len(row))
    return Sheet(path, [], rows, separator, row_word="line", open_quotes=open_quotes)


def _record(lines: list[str], start: int, separator: str, width: int) -> tuple[list[str] | None, int]:
    """The cells of the record that starts on a line, and how many lines it takes. None if its quotes are no CSV."""
    if '"' not in lines[start]:
        return lines[start].split(separator), 1
    following = (lines[n] + "\n" for n in range(start, len(lines)))
    reader = csv.reader(following, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None, 1
    has_two_dittos = separator in (cell.strip(" ") for cell in cells)
    # Lines that are short by themselves, and together as wide as the other rows, are surely one.
    is_one_whole_row = reader.line_num == 1 or len(_cells_of_one_line(lines[start], separator)) < len(cells) == width
    if has_two_dittos or (not is_one_whole_row and _holds_rows(lines[start : start + reader.line_num], separator)):
        return None, 1
    return cells, reader.line_num


def _holds_rows(lines: list[str], separator: str) -> bool:
    """Whether a quote that runs over several lines takes in a row like its own, and not just more of a note."""
    first, *others = (_cells_of_one_line(line, separator) for line in lines)
    numeric = {n for n, cell in enumerate(first) if is_figures(cell.strip())}
    for other in others:
        figures_or_dittos = {n for n, cell in enumerate(other) if is_figures(cell.strip()) or cell.strip() == '"'}
        if len(other) > 1 and 2 * len(numeric & figures_or_dittos) > len(numeric) > 0:
            return True
    return False


def _cells_of_one_line(line: str, separator: str) -> list[str]:
    """The cells of a line that is not valid CSV.

    A quote counts only if it is closed at the end of a cell. Any other is text, such as a ditto mark.
    """
    mark = re.escape(separator)
    cell = re.compile(rf' *"(?! *{mark})((?:[^"]|"")*)" *(?:{mark})|([^{mark}]*){mark}')
    matches = cell.finditer(line + separator)
    return [found[2].strip() if found[1] is None else found[1].replace('""', '"') for found in matches]
