"""Writes columns as the sheets of an Excel workbook."""

import datetime
import io
import tempfile
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

Columns = Mapping[str, Sequence[Any]]
"""The values of each column of a table, by its heading."""

DATE_COLUMNS = ("date", "arrival_date", "extinction_date")
"""The exported columns that hold dates, as text in ISO 8601."""

_OPTIONS = {"constant_memory": True, "strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}


def write_sheets(sheets: Mapping[str, Columns], path: Path) -> None:
    """Write a workbook. If the disk is full, raise OSError and leave no scratch file open or behind."""
    import xlsxwriter

    # XlsxWriter does not close its archive after an error. In memory, that cannot fail when Python does it.
    archive = io.BytesIO()
    with tempfile.TemporaryDirectory(prefix=".", dir=path.parent, ignore_cleanup_errors=True) as scratch:
        book = xlsxwriter.Workbook(archive, {**_OPTIONS, "tmpdir": scratch})
        try:
            for name, columns in sheets.items():
                _write_sheet(book, book.add_worksheet(name), columns)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            cause = error.args[0]
            traceback.clear_frames(cause.__traceback__)  # They hold the archive's writer, which must go before it.
            raise cause from None
        finally:
            _close_scratch_files(book)
    path.write_bytes(archive.getvalue())


def _close_scratch_files(book: Any) -> None:
    for sheet in book.worksheets():
        for file in filter(None, (sheet.row_data_fh, sheet.fh)):
            with suppress(OSError):
                file.close()


def _write_sheet(book: Any, sheet: Any, columns: Columns) -> None:
    bold = book.add_format({"bold": True})
    as_date = book.add_format({"num_format": "yyyy-mm-dd"})
    for n, (name, values) in enumerate(columns.items()):
        longest = max((len(value) for value in values[:1000] if isinstance(value, str)), default=0)
        sheet.set_column(n, n, min(max(len(name), longest, 11) + 2, 90))
        sheet.write_string(0, n, name, bold)
    sheet.freeze_panes(1, 0)
    for line, row in enumerate(zip(*columns.values(), strict=True), start=1):
        for n, (name, value) in enumerate(zip(columns, row, strict=True)):
            if name in DATE_COLUMNS and isinstance(value, str) and value >= "1901":  # Excel has no earlier dates.
                sheet.write_datetime(line, n, datetime.datetime.fromisoformat(value), as_date)
            elif isinstance(value, str):
                sheet.write_string(line, n, value)
            elif value is not None:
                sheet.write_number(line, n, value)
