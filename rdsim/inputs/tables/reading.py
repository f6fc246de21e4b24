"""Finds the table in a CSV file, a workbook or a pandas table: below any title, and without its totals and notes."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from rdsim.errors import InputError, notify, suggest
from rdsim.formatting import listed
from rdsim.inputs.tables.sheet import Sheet, is_blank, plain_heading
from rdsim.inputs.tables.workbook import MAX_MB, SIGNATURES, cell_text, read_workbook
from rdsim.inputs.text import existing_file, local_path, read_text, starts_with

TableSource: TypeAlias = Path | Sheet

_HEADER_WITHIN = 100  # rows that hold anything
_HASHED_VALUE = re.compile(r"#N/A|#[A-Z/0]+[!?]|#\d+|###+")  # a spreadsheet's error, or the number of a case
_TOTAL = re.compile(r"(?:(?:grand|sub)[ -]?)?(?:totals?|jumlah)\b.*|.*\b(?:sub)?total:?|sum:?", re.IGNORECASE)


def table_source(value: Any) -> TableSource:
    """A path, or a pandas table as a Sheet."""
    if isinstance(value, str | Path | Sheet) or hasattr(value, "__fspath__"):
        return value if isinstance(value, Sheet) else Path(local_path(value)).expanduser()
    if not hasattr(value, "itertuples"):
        raise InputError(f"expected the path of a table, or a pandas table, and not a {type(value).__name__}.")
    frame = (
        value.reset_index(allow_duplicates=True)
        if any(name and name not in value for name in value.index.names)
        else value
    )
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    rows = {number: [cell_text(cell) for cell in row] for number, row in enumerate(cells)}
    return Sheet("the pandas table", [cell_text(name) for name in frame.columns], rows)


def read_sheet(source: TableSource, headings: Collection[str], name: str | None = None) -> Sheet:
    """The table whose header is the first row to hold the most of `headings`. `name` is that of a workbook's sheet."""
    if isinstance(source, Sheet):
        return _body(source)
    readings, wanted = _readings(source, name), {plain_heading(heading) for heading in headings}
    found = [(*_header_line(sheet.rows, wanted), sheet) for sheet in readings]
    most = max((count for count, _, _ in found), default=0)
    if not most:
        widest = max(
            (row for sheet in readings for row in list(sheet.rows.values())[:10]),
            key=lambda row: len(set(row)),
            default=[],
        )
        first = next(iter(headings))
        advice = suggest(first, filter(None, widest)) if len(widest) > 1 else "Add one."
        raise InputError(f"found no header row with a column such as '{first}'. {advice}", file=source)
    best = [(top, sheet) for count, top, sheet in found if count == most]
    if len(best) > 1 and best[0][1].name:
        names = [f"'{sheet.name}'" for _, sheet in best]
        raise InputError(f"the sheets {listed(names)} all have these columns. Choose one with `sheet`.", file=source)
    top, sheet = best[0]
    return _body(replace(sheet, header=sheet.rows[top], rows={n: row for n, row in sheet.rows.items() if n > top}))


def column_names(path: Path) -> dict[str, list[str]]:
    """The likely headings of each sheet, to choose from. The one sheet of a CSV file is called ""."""
    found: dict[str, list[str]] = {}
    for sheet in _readings(path, None):
        rows = [list(dict.fromkeys(filter(None, row))) for row in list(sheet.rows.values())[:_HEADER_WITHIN]]
        # The header is the first of the full rows with the most words, as it may itself hold years.
        least = max(2, sorted(map(len, rows))[len(rows) // 2] - 1) if rows else 2
        full = [row for row in rows if len(row) >= least]
        header = max([found.get(sheet.name, []), *full[:3]], key=lambda row: (_words_in(row), bool(row)))
        found |= {sheet.name: header} if header else {}
    if not found:
        raise InputError("found no header row with two columns or more. Add one.", file=path)
    return found


def _words_in(row: list[str]) -> int:
    return sum(any(map(str.isalpha, cell)) and not is_blank(cell) for cell in row)


def _readings(path: Path, name: str | None) -> list[Sheet]:
    if any(starts_with(existing_file(path), signature) for signature in SIGNATURES):
        return [Sheet(path, [], rows, name=n, repeats=repeats) for n, rows, repeats in read_workbook(path, name)]
    if name:
        raise InputError(f"this is not a workbook, so it has no sheet '{name}'. Leave `sheet` out.", file=path)
    return list(_csv_readings(path))


def _csv_readings(path: Path) -> Iterator[Sheet]:
    """The file as each separator would cut it. Those that cannot be the right one are not tried."""
    text = read_text(path, MAX_MB)
    for separator in (mark for mark in ",;\t|" if mark in text):
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
        except csv.Error:
            continue
        yield Sheet(path, [], {line: row for line, row in rows if any(row)}, separator, row_word="line")


def _header_line(rows: Mapping[int, list[str]], wanted: set[str]) -> tuple[int, int]:
    """How many of the wanted headings the best row has, and its number."""
    best = 0, 0
    for line, _ in zip(rows, range(_HEADER_WITHIN), strict=False):
        if len(rows[line]) > 1 and (count := len(wanted & set(map(plain_heading, rows[line])))) > best[0]:
            best = count, line
    return best


def _body(sheet: Sheet) -> Sheet:
    """Without comments, repeats of the header, rows of totals, and notes below the table."""
    header, totals, comments = sheet.header, {}, list[int]()
    rows: dict[int, list[str]] = {}
    for line, row in sheet.rows.items():
        filled = [cell for cell in row if cell]
        echoes = sum(cell == heading != "" for cell, heading in zip(row, header, strict=False))
        is_subheading = not rows and any((line, n) in sheet.repeats and row[n] == header[n] for n in range(len(row)))
        is_subheading |= not rows and _numbers_the_columns(filled)
        if not filled or echoes == len(filled) or is_subheading:
            continue
        if row[0].startswith("#") and not (len(filled) > 1 and _HASHED_VALUE.fullmatch(row[0])):
            comments += [line] if len(filled) == len(header) else []
        elif _is_total(filled):
            totals[line] = row
        elif sheet.separator and any(row[len(header) :]):
            problem = f"this row has more cells than the header. Put quotes around any that hold '{sheet.separator}'."
            raise sheet.error(problem, line)
        else:
            rows[line] = row
    notes = []
    while rows and _is_note(rows[last := next(reversed(rows))]):
        notes.append(last)
        del rows[last]
    if skipped := sorted([*totals, *notes, *comments]):
        named = {"totals": totals, "notes": notes, "comments": comments}
        kinds = " and ".join(kind for kind, lines in named.items() if lines)
        notify(
            "rows-not-data", f"The {kinds} in {sheet.source} are not read as data ({sheet.row_word} {listed(skipped)})."
        )
    if not rows:
        raise sheet.error("there are no rows below the header.")
    return replace(sheet, rows=rows, totals=totals)


def _is_total(filled: list[str]) -> bool:
    """With "Total paralysis" first, a row that goes on with a date or more words is data."""
    label, *others = filled
    is_bare = len(re.sub(r"(?i)^(grand|sub)[ -]?", "", label).split()) == 1
    are_sums = all(cell == label or is_blank(cell) or re.fullmatch(r"[-\d][\d., ]*%?|\(.*", cell) for cell in others)
    return bool(_TOTAL.fullmatch(label)) and (is_bare or are_sums)


def _numbers_the_columns(filled: list[str]) -> bool:
    """As (1), (2), (3) do in a statistical yearbook."""
    return len(filled) > 1 and filled == [f"({n})" for n in range(1, len(filled) + 1)]


def _is_note(row: list[str]) -> bool:
    """Such as "Source: census of 2020", alone in its row."""
    cells = set(row) - {""}
    return len(cells) == 1 and bool(re.search(r"^\*|\D:|(\S+ ){4}", cells.pop()))
