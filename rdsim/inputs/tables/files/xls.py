"""The details of an old Excel .xls workbook."""

import io

from rdsim.inputs.tables.files.details import EPOCH_1904, BookDetails, SheetDetails, changes_meaning


def xls_details(data: bytes) -> BookDetails:
    """The number formats and the first day of a workbook, from the bytes of its file."""
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    codes = [book.format_map[style.format_key].format_str or "" for style in book.xf_list]
    formats = {style: code for style, code in enumerate(codes) if changes_meaning(code)}
    details = BookDetails()
    if book.datemode:
        details.epoch = EPOCH_1904
    for sheet in book.sheets():
        found = SheetDetails()
        details.sheets[sheet.name] = found
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.xf_index in formats:
                    found.formats[row, column] = formats[cell.xf_index]
    return details
