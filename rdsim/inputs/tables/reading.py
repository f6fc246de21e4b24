"""Finds the table in a CSV file, a workbook or a pandas table."""

import itertools
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from rdsim.errors import InputError, current_key, suggest
from rdsim.formatting import listed
from rdsim.inputs.tables.body import with_data_only
from rdsim.inputs.tables.cells import cell_text, is_figures, is_year
from rdsim.inputs.tables.files.delimited import read_delimited
from rdsim.inputs.tables.files.workbook import is_workbook, read_workbook
from rdsim.inputs.tables.header import best_row, header_around, headings, likeliest_row
from rdsim.inputs.tables.headings import columns_headed, stacked
from rdsim.inputs.tables.options import TableOptions
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.text import existing_file, local_path

TableSource: TypeAlias = Path | Sheet


def table_source(value: Any) -> TableSource:
    """What the user gave as a table: a path, or a pandas table as a Sheet."""
    if isinstance(value, Sheet):
        return value
    if isinstance(value, str | Path) or hasattr(value, "__fspath__"):
        return Path(local_path(value)).expanduser()
    if not hasattr(value, "itertuples"):
        raise InputError(
            f"expected the path of a table, or a pandas table, and not a {type(value).__name__}.", code="wrong-type"
        )
    has_named_index = any(name and name not in value for name in value.index.names)
    frame = value.reset_index(allow_duplicates=True) if has_named_index else value
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False)
    rows = {number: [cell_text(cell) for cell in row] for number, row in enumerate(cells)}
    names = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    return Sheet("the pandas table", [stacked([cell_text(part) for part in name]) for name in names], rows)


def read_sheet(
    source: TableSource,
    options: TableOptions,
    named: Collection[str],
    usual: Collection[str] = (),
    *,
    subkey: str = "table",
) -> Sheet:
    """The table that has the columns which the user `named`, and the most of those that are `usual` for the rest.

    Errors about it, now or later, have as their key the `subkey` of the scenario's entry that is being worked on.
    """
    key = current_key(subkey)
    try:
        sheet = _find_table(source, options, named, usual)
    except InputError as error:
        error.set_key_of_file(key)
        raise
    return replace(sheet, key=key)


def _find_table(source: TableSource, options: TableOptions, named: Collection[str], usual: Collection[str]) -> Sheet:
    wanted = [*named, *usual]
    if isinstance(source, Sheet):
        if options.header:
            raise InputError(
                f"a pandas table has its own headings. Leave {options.spelling('header')} out.", code="conflicting-keys"
            )
        return with_data_only(replace(source, options=options), wanted)

    candidates = _sheets_in(source, options)
    found = [_under_header(sheet, named, wanted) for sheet in candidates]
    counts = [sum(bool(columns_headed(name, sheet.header)) for name in set(wanted)) for sheet in found]
    if not any(counts):
        raise _no_header(source, options, found, wanted[0])
    best = [n for n, count in enumerate(counts) if count == max(counts)]
    if len(best) > 1 and found[0].name:
        names = listed([f"'{found[n].name}'" for n in best])
        problem = f"the sheets {names} all have these columns. Choose one with {options.spelling('sheet')}."
        raise InputError(problem, file=source, code="sheet-ambiguous")
    whole = candidates[best[0]]
    table = found[best[0]]
    if options.header:
        _check_given_header(whole, table)
    else:
        _check_nothing_above(whole, table)
    return with_data_only(table, wanted)


def column_names(path: Path) -> dict[str, list[str]]:
    """The likely headings of each sheet, to choose from. The one sheet of a CSV file is called ""."""
    found: dict[str, list[str]] = {}
    for sheet in _sheets_in(path, TableOptions()):
        header = _under_header(sheet, named=(), wanted=()).header
        names = list(dict.fromkeys(str(heading) for heading in header if heading))
        if len(names) > len(found.get(sheet.name, [])):
            found[sheet.name] = names
    if not found:
        raise InputError("found no header row with two columns or more. Add one.", file=path, code="header-missing")
    return found


def _sheets_in(path: Path, options: TableOptions) -> list[Sheet]:
    """All the rows of each sheet of a workbook, or of a text file as each separator would cut it."""
    if is_workbook(existing_file(path)):
        sheets = read_workbook(path, options.sheet)
    elif options.sheet:
        problem = f"this is not a workbook, so it has no sheet '{options.sheet}'."
        raise InputError(f"{problem} Leave {options.spelling('sheet')} out.", file=path, code="unknown-name")
    else:
        sheets = read_delimited(path)
    return [replace(sheet, options=options) for sheet in sheets]


def _under_header(sheet: Sheet, named: Collection[str], wanted: Collection[str]) -> Sheet:
    """The rows below the header, with their headings. If no header is found, there are none of either."""
    if sheet.options.header:
        lines = [line for line in sheet.options.header if line in sheet.rows]
    else:
        count, best = best_row(sheet.rows, wanted)
        line = best if count else likeliest_row(sheet.rows)
        lines = [] if line is None else header_around(sheet.rows, line, named)
    if not lines:
        return replace(sheet, rows={})
    below = {line: row for line, row in sheet.rows.items() if line > lines[-1]}
    return replace(sheet, header=headings(sheet.rows, lines), rows=below)


def _pattern(row: list[str]) -> list[tuple[int, bool]]:
    """Which cells are filled, and which of those hold figures."""
    return [(n, is_figures(cell)) for n, cell in enumerate(row) if cell]


def _check_given_header(whole: Sheet, table: Sheet) -> None:
    """Refuse a `header` that takes in the first row of data."""
    *upper, last = (line for line in whole.options.header or () if line in whole.rows)
    has_figures = any(is_figures(cell) and not is_year(cell) for cell in whole.rows[last])
    patterns_of_data = [_pattern(row) for row in itertools.islice(table.rows.values(), 20)]
    if upper and has_figures and _pattern(whole.rows[last]) in patterns_of_data:
        raise whole.error(f"this looks like data. Take it out of {whole.options.spelling('header')}.", last)


def _check_nothing_above(whole: Sheet, table: Sheet) -> None:
    """Refuse rows of data above the header, where sorting the sheet may have put them. They would pass for a title."""
    if not table.rows:
        return
    *above, header = (line for line in whole.rows if line not in table.rows)
    of_data = _pattern(next(iter(table.rows.values())))
    like_data = [line for line in above if _pattern(whole.rows[line]) == of_data]
    is_labelled = any(cell.endswith(":") for line in like_data for cell in whole.rows[line])
    has_figures = any(is_number for _, is_number in of_data)
    # One row of a word and a number, such as "Year, 2020", is likelier a title.
    is_enough = header - 1 in like_data and len(like_data) * len(of_data) > 2
    if has_figures and is_enough and not is_labelled and _pattern(whole.rows[header]) != of_data:
        raise whole.error(
            f"this looks like data, and is above the header in {whole.row_word} {header}. Move it below. If it is "
            f"no data, say where the header is with {whole.options.spelling('header')}.",
            like_data[0],
        )


def _no_header(path: Path, options: TableOptions, sheets: list[Sheet], name: str) -> InputError:
    """The error for a file in which no wanted column is found. `name` is one of them."""
    widest = max((sheet.header for sheet in sheets), key=lambda header: len(set(header)), default=[])
    advice = suggest(name, filter(None, widest)) if len(widest) > 1 else ""
    if options.header:
        rows = listed(options.header)
        problem = f"{options.spelling('header')} gives row {rows}, which has no column such as '{name}'. {advice}"
    else:
        problem = f"found no header row with a column such as '{name}'. {advice or 'Add one.'}"
    return InputError(problem.strip(), file=path, code="header-missing")
