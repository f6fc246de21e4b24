"""Reads the cells of an Excel or OpenDocument workbook, once it is known not to be too large to hold."""

import datetime
import io
import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from rdsim.errors import InputError, suggest
from rdsim.inputs.tables.sheet import UNCALCULATED, Numeral
from rdsim.inputs.text import read_bytes

SIGNATURES = (b"PK\3\4", b"\xd0\xcf\x11\xe0")
MAX_MB, MAX_UNPACKED_MB, MAX_CELLS = 100, 300, 20_000_000

_FORMULA = re.compile(rb'(<c r="\w+")[^>]*><f\b[^>]*>[^<]*</f>(?:<v>([^<]*)</v>|<v ?/>)?')

Merge = tuple[tuple[int, int], tuple[int, int]]  # the first and the last (row, column), from 0


class Cells(NamedTuple):
    name: str
    rows: dict[int, list[str]]  # those that hold anything, by their number from 1
    repeats: set[tuple[int, int]]


def read_workbook(path: Path, wanted: str | None) -> list[Cells]:
    """The sheet that is wanted, or else all that are not hidden. A merged cell's value stands in each of its parts."""
    import python_calamine as calamine

    data = read_bytes(path, MAX_MB)
    try:
        merges = {}
        if data.startswith(SIGNATURES[0]):
            merges, data = _inspect(data, path), _mark_uncalculated(data)
        with calamine.CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = [
                sheet.name
                for sheet in book.sheets_metadata
                if sheet.typ == calamine.SheetTypeEnum.WorkSheet
                and (wanted or sheet.visible == calamine.SheetVisibleEnum.Visible)
            ]
            if wanted and not (chosen := [n for n in names if n.strip().casefold() == wanted.strip().casefold()]):
                raise InputError(f"there is no sheet '{wanted}'. {suggest(wanted, names)}", file=path)
            sheets = (book.get_sheet_by_name(name) for name in (chosen if wanted else names))
            return [_cells(sheet, sheet.merged_cell_ranges or merges.get(sheet.name, [])) for sheet in sheets]
    except calamine.PasswordError:
        raise InputError("this workbook has a password. Save a copy without one.", file=path) from None
    except (InputError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException:  # A panic in the reader is no Exception.
        problem = "this workbook is damaged, or is not one. Open it in a spreadsheet, and save it as .xlsx."
        raise InputError(problem, file=path) from None


def cell_text(value: Any) -> str:
    """Dates in ISO 8601, and whole numbers without a point, as a spreadsheet shows a code."""
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, float):
        return "" if math.isnan(value) else Numeral(int(value) if value.is_integer() else f"{value:.15g}")
    return " ".join(str(value).split())


def _cells(sheet: Any, merges: list[Merge]) -> Cells:
    values = sheet.to_python(skip_empty_area=False)
    rows = {n: [cell_text(value) for value in row] for n, row in enumerate(values, 1) if row.count("") < len(row)}
    repeats = set()
    for (top, left), (bottom, right) in merges:
        if top + 1 in rows and left < len(first := rows[top + 1]):
            for line in (line for line in range(top + 1, min(bottom + 1, len(values)) + 1) if line in rows):
                for column in range(left, min(right + 1, len(first))):
                    rows[line][column] = first[left]
                    repeats |= {(line, column)} if line > top + 1 else set()
    return Cells(sheet.name, rows, repeats)


def _inspect(data: bytes, path: Path) -> dict[str, list[Merge]]:
    """Refuse a zipped workbook that is too large. Returns the merged cells of an .ods, which its reader leaves out."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_MB * 2**20:
            raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_MB} MB. Save it as CSV.", file=path)
        names, survey = archive.namelist(), _OdsSurvey()
        if "content.xml" in names:
            survey.read(archive.read("content.xml"))
        sheets = (archive.read(name) for name in names if re.search(r"worksheets/[^/]*\.xml$", name))
        for rows, columns in (*survey.extents.values(), *map(_xlsx_extent, sheets)):
            if rows * columns > MAX_CELLS:
                raise InputError(
                    f"a sheet reaches over {rows:,} rows and {columns:,} columns, and the limit is {MAX_CELLS:,} "
                    "cells. Delete any stray cell far from the table, or save it as CSV.",
                    file=path,
                )
    return survey.merges


def _mark_uncalculated(data: bytes) -> bytes:
    """A script that writes formulas leaves 0 or nothing as their values, for a spreadsheet to work out on opening."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist() or b"fullCalcOnLoad" not in archive.read("xl/workbook.xml"):
            return data
        parts = {name: archive.read(name) for name in archive.namelist()}
    if not any(found := [_FORMULA.findall(xml) for xml in parts.values()]):
        return data
    if any(value not in (b"", b"0") for formulas in found for _, value in formulas):
        return data
    with zipfile.ZipFile(marked := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, _FORMULA.sub(rb'\1 t="str"><v>%s</v>' % UNCALCULATED.encode(), xml))
    return marked.getvalue()


def _xlsx_extent(xml: bytes) -> tuple[int, int]:
    """The last row and column that hold a value."""
    rows, letters = 0, set()
    for found in re.finditer(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)><(?!/)', xml):
        rows = max(rows, int(found[2]))
        letters.add(found[1])
    return rows, max((sum(26**n * (code - 64) for n, code in enumerate(name[::-1])) for name in letters), default=0)


class _OdsSurvey:
    """The extent and the merged cells of each sheet of an OpenDocument workbook."""

    def __init__(self) -> None:
        self.extents: dict[str, tuple[int, int]] = {}
        self.merges: dict[str, list[Merge]] = {}
        self._sheet, self._row, self._next_row, self._column = "", 0, 0, 0

    def read(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.Parse(xml, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def counts(*names: str) -> Iterator[int]:
            return (int(attributes.get(f"table:number-{name}", 1)) for name in names)

        if tag == "table:table":
            self._sheet, self._next_row = attributes.get("table:name", ""), 0
        elif tag == "table:table-row":
            self._row, self._column = self._next_row, 0
            self._next_row += sum(counts("rows-repeated"))
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            down, across, repeated = counts("rows-spanned", "columns-spanned", "columns-repeated")
            if down * across > 1:
                last = self._row + down - 1, self._column + across - 1
                self.merges.setdefault(self._sheet, []).append(((self._row, self._column), last))
            self._column += repeated
            if "office:value-type" in attributes:
                self.extents[self._sheet] = self._next_row, max(self._column, self.extents.get(self._sheet, (0, 0))[1])
