"""Reads the cells of an Excel or OpenDocument workbook, once it is known not to be too large to hold."""

import io
import zipfile
from pathlib import Path
from typing import Any

from rdsim.errors import InputError, suggest
from rdsim.inputs.tables.cells import UNCALCULATED, cell_text
from rdsim.inputs.tables.files.details import BookDetails, Merge, SheetDetails, formatted
from rdsim.inputs.tables.files.ods import ods_details
from rdsim.inputs.tables.files.xls import xls_details
from rdsim.inputs.tables.files.xlsx import xlsx_details
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.text import read_bytes, starts_with

MAX_MB = 100
MAX_UNPACKED_MB = 300
MAX_CELLS = 20_000_000

_ZIP = b"PK\3\4"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """Whether a file begins as an .xlsx, .ods or .xls does, whatever its name."""
    return starts_with(path, _ZIP) or starts_with(path, _OLD_EXCEL)


def read_workbook(path: Path, wanted: str | None) -> list[Sheet]:
    """The sheet that is wanted, or else all that are not hidden. A merged cell's value stands in each of its parts."""
    import python_calamine as calamine

    data = read_bytes(path, MAX_MB)
    try:
        zipped = _zipped_details(data, path) if data.startswith(_ZIP) else None
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            details = zipped or xls_details(data)
            worksheets = [sheet for sheet in book.sheets_metadata if sheet.typ == calamine.SheetTypeEnum.WorkSheet]
            if wanted:
                chosen = _sheets_named(wanted, [sheet.name for sheet in worksheets], path)
            else:
                chosen = [sheet.name for sheet in worksheets if sheet.visible == calamine.SheetVisibleEnum.Visible]
            return [_sheet(path, book.get_sheet_by_name(name), details) for name in chosen]
    except calamine.PasswordError:
        raise InputError(
            "this workbook has a password. Save a copy without one.", file=path, code="file-unreadable"
        ) from None
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # A panic in the reader is no Exception.
        problem = "this workbook is damaged, or is not one. Open it in a spreadsheet, and save it as .xlsx."
        raise InputError(problem, file=path, code="file-invalid") from None


def _sheets_named(wanted: str, names: list[str], path: Path) -> list[str]:
    found = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    if not found:
        raise InputError(f"there is no sheet '{wanted}'. {suggest(wanted, names)}", file=path, code="unknown-name")
    return found


def _zipped_details(data: bytes, path: Path) -> BookDetails:
    """The details of an .xlsx or an .ods. One that is too large is refused."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 2**20:
            raise InputError(
                f"it unpacks to more than the limit of {MAX_UNPACKED_MB} MB. Save it as CSV.",
                file=path,
                code="too-large",
            )
        is_ods = "content.xml" in archive.namelist()
        details = ods_details(archive.read("content.xml")) if is_ods else xlsx_details(archive)
    for sheet in details.sheets.values():
        if sheet.rows * sheet.columns > MAX_CELLS:
            raise InputError(
                f"a sheet reaches over {sheet.rows:,} rows and {sheet.columns:,} columns, and the limit is "
                f"{MAX_CELLS:,} cells. Delete any stray cell far from the table, or save it as CSV.",
                file=path,
                code="too-large",
            )
    return details


def _sheet(path: Path, stored: Any, book: BookDetails) -> Sheet:
    """One sheet's cells as text, with its formats, uncalculated formulas and merges applied."""
    details = book.sheets.get(stored.name, SheetDetails())
    values = stored.to_python(skip_empty_area=False)
    rows = {n: list(map(cell_text, row)) for n, row in enumerate(values, 1) if row.count("") < len(row)}
    for (row, column), number_format in details.formats.items():
        value = values[row][column] if row < len(values) and column < len(values[row]) else None
        if type(value) in (int, float):
            rows[row + 1][column] = formatted(float(values[row][column]), number_format)
    for row, column in details.uncalculated:
        cells = rows.setdefault(row + 1, [])
        cells.extend([""] * (column + 1 - len(cells)))
        cells[column] = UNCALCULATED
    rows = dict(sorted(rows.items()))
    repeats = _fill_merged(rows, stored.merged_cell_ranges or details.merges)
    return Sheet(path, [], rows, name=stored.name, epoch=book.epoch, repeats=repeats)


def _fill_merged(rows: dict[int, list[str]], merges: list[Merge]) -> set[tuple[int, int]]:
    """Copy each merged value to all its cells. Returns the (row, column) of those below its first row."""
    repeats = set()
    last_line = max(rows, default=0)
    for (top, left), (bottom, right) in merges:
        first = rows.get(top + 1, [])
        for line in range(top + 1, min(bottom + 1, last_line) + 1):
            for column in range(left, min(right + 1, len(first), len(rows.get(line, [])))):
                rows[line][column] = first[left]
                if line > top + 1:
                    repeats.add((line, column))
    return repeats
