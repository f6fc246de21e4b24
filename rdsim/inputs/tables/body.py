"""Sorts the rows below a header into data and the rest, and says which were left out."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

from rdsim.errors import notify
from rdsim.inputs.tables.cells import is_figures
from rdsim.inputs.tables.headings import columns_headed, parts_of
from rdsim.inputs.tables.sheet import Rows, Sheet
from rdsim.inputs.tables.totals import find_totals

_HASHED_VALUE = re.compile(r"#N/A|#[A-Z/0]+[!?]|#\d+|###+")  # a spreadsheet's error, or the number of a case
_HXL_TAG = re.compile(r"#[a-zA-Z]\w*( ?\+ ?\w+)*")
_NOTE = re.compile(r"^\*|\D:|(\S+ ){4}")
_REMARKS = re.compile(r"notes?$|remarks?$|comments?$|keterangan|catatan", re.IGNORECASE)
_DITTO_MARKS = frozenset(['"', "''", "″", "”", "“", "〃", '-"-', "ditto", "idem"])


def with_data_only(sheet: Sheet, wanted: Collection[str]) -> Sheet:
    """The sheet without its totals, notes, comments and further rows of headings. `wanted` are the columns in use."""
    used_columns = {index for name in wanted for index in columns_headed(name, sheet.header)}
    left_out: dict[str, list[int]] = defaultdict(list)
    rows: dict[int, list[str]] = {}
    for line, row in sheet.rows.items():
        if not any(row):
            continue
        if _repeats_header(sheet, row) or (not rows and _describes_the_columns(sheet, line)):
            left_out["headings"].append(line)
        elif _is_comment(row, 0 in used_columns):
            left_out["comments"].append(line)
        else:
            rows[line] = row

    total_lines, doubtful = find_totals(rows, used_columns)
    totals = {line: rows.pop(line) for line in sorted(total_lines)}
    left_out["totals"] = list(totals)
    while rows and _is_note(rows[next(reversed(rows))]):
        left_out["notes"].append(rows.popitem()[0])

    _check_widths(sheet, rows)
    _report(sheet, left_out, [line for line, row in rows.items() if _is_hashed_name(row[0])])
    if not rows:
        raise sheet.error("there are no rows below the header.")
    skipped = sum(map(len, left_out.values()))
    return replace(sheet, rows=_without_dittos(sheet, rows), totals=totals, doubtful_totals=doubtful, skipped=skipped)


def _repeats_header(sheet: Sheet, row: list[str]) -> bool:
    """Whether a row repeats the header, as one does on each page of a printed register."""
    if any(row[len(sheet.header) :]):
        return False
    return all(not cell or cell in parts_of(heading) for cell, heading in zip(row, sheet.header, strict=False))


def _describes_the_columns(sheet: Sheet, line: int) -> bool:
    """Whether a row just below the header numbers the columns, tags them in HXL, or is merged with the header."""
    row = sheet.rows[line]
    filled = [cell for cell in row if cell]
    is_numbering = len(filled) > 1 and filled == [f"({n})" for n in range(1, len(filled) + 1)]
    is_merged = any((line, n) in sheet.repeats and cell in parts_of(sheet.header[n]) for n, cell in enumerate(row))
    return is_numbering or is_merged or all(map(_HXL_TAG.fullmatch, filled))


def _is_comment(row: list[str], is_first_column_used: bool) -> bool:
    """Whether a row is a comment. One that starts with # is data if that is part of a label and figures follow."""
    first, *others = row
    if not first.startswith("#") or (any(others) and _HASHED_VALUE.fullmatch(first)):
        return False
    return is_first_column_used or not _is_hashed_name(first) or not any(map(is_figures, others))


def _is_hashed_name(cell: str) -> bool:
    """Whether a cell is a label such as #K-01."""
    return bool(cell.startswith("#") and re.fullmatch(r"#[^\s#]+", cell) and not _HASHED_VALUE.fullmatch(cell))


def _is_note(row: list[str]) -> bool:
    """Whether a row is a footnote, such as "Source: census of 2020" with nothing beside it."""
    cells = set(row) - {""}
    return len(cells) == 1 and bool(_NOTE.search(cells.pop()))


def _check_widths(sheet: Sheet, rows: Rows) -> None:
    """Refuse a line of a CSV file that a separator inside a cell has pushed to the right."""
    if not sheet.separator:
        return
    width = len(sheet.header)
    regular = [row for row in rows.values() if len(row) <= width]
    numeric_columns = {n for row in regular for n, cell in enumerate(row) if is_figures(cell)}
    note_columns = {n for n, heading in enumerate(sheet.header) if not heading or _REMARKS.match(heading)}
    shortest = min(map(len, rows.values()), default=0)
    for line, row in rows.items():
        if len(row) <= min(shortest, width):
            continue
        # Where the last cell is empty or left off, 1,200 without quotes shows only as digits that have no place.
        wordy_columns = set(range(width)) - numeric_columns if regular and len(row) > width else note_columns
        digits = r"\d{3}" if len(row) <= width else r"\d+"
        suspects = [n for n in wordy_columns if 0 < n < len(row)]
        has_stray_digits = any(row[n - 1].isdecimal() and re.fullmatch(digits, row[n]) for n in suspects)
        if any(row[width:]) or (len(row) > shortest and has_stray_digits):
            problem = f"this row has more cells than the header. Put quotes around any that hold '{sheet.separator}'."
            raise sheet.error(problem, line)


def _without_dittos(sheet: Sheet, rows: dict[int, list[str]]) -> Rows:
    """The rows with each ditto mark replaced by the cell above it."""
    lines = []
    above: list[str] = []
    for line, row in rows.items():
        if not _DITTO_MARKS.isdisjoint(row):
            pairs = zip(row, [*above, *row[len(above) :]], strict=False)
            rows[line] = [upper if cell in _DITTO_MARKS else cell for cell, upper in pairs]
            lines.append(line)
        above = rows[line]
    if lines:
        notify("ditto-marks", f"Ditto marks in {sheet.source} stand for the cell above ({sheet.named_rows(lines)}).")
    return rows


def _report(sheet: Sheet, left_out: dict[str, list[int]], hashed: list[int]) -> None:
    """Give notices of the rows left out, of the `hashed` ones that are read as data, and of open quotes."""
    kinds = [kind for kind in ("totals", "notes", "comments", "headings") if left_out[kind]]
    if kinds:
        lines = sheet.named_rows(line for kind in kinds for line in left_out[kind])
        notify("rows-not-data", f"The {' and '.join(kinds)} in {sheet.source} are not read as data ({lines}).")
    if hashed:
        notify(
            "hashed-rows-read",
            f"Rows of {sheet.source} that start with # are read as data ({sheet.named_rows(hashed)}). "
            "To make one a comment, put a space after the #.",
        )
    if sheet.open_quotes:
        lines = sheet.named_rows(sheet.open_quotes)
        notify("quote-not-closed", f"A quote in {sheet.source} is never closed, and is read as text ({lines}).")
