"""The details of an Excel .xlsx workbook, read from its XML."""

import functools
import posixpath
import re
import zipfile
from xml.etree import ElementTree

from rdsim.inputs.tables.files.details import EPOCH_1904, BookDetails, SheetDetails, changes_meaning

_WORKBOOK = "xl/workbook.xml"
_BUILT_IN_FORMATS = {"2": "0.00", "9": "0%", "10": "0.00%"}

# A pattern finds the cells several times as fast as a parser does, and a sheet may have millions.
_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*)(?<!/)>(?!</)(.*?)</(?:\w+:)?c>", re.DOTALL)
_REFERENCE = re.compile(rb'\br="([A-Z]+)(\d+)"')
_STYLE = re.compile(rb'\bs="(\d+)"')
_FORMULA = re.compile(rb"\s*<(?:\w+:)?f\b")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")


def xlsx_details(archive: zipfile.ZipFile) -> BookDetails:
    """The details of a workbook, from its zip archive. One that holds no workbook has none."""
    if _WORKBOOK not in archive.namelist():
        return BookDetails()
    workbook = ElementTree.fromstring(archive.read(_WORKBOOK))
    settings = {}
    for element in (*workbook.findall("{*}workbookPr"), *workbook.findall("{*}calcPr")):
        settings.update(element.attrib)
    # A script cannot work out its formulas. It leaves 0 or nothing as their values, and asks a spreadsheet to do it.
    awaits_calculation = settings.get("fullCalcOnLoad") in ("1", "true") or settings.get("calcOnSave") in ("0", "false")

    details = BookDetails()
    if settings.get("date1904") in ("1", "true"):
        details.epoch = EPOCH_1904
    formats = _formats_by_style(archive)
    for name, part in _sheet_parts(archive, workbook).items():
        details.sheets[name] = _sheet_details(archive.read(part), formats, awaits_calculation)
    return details


def _sheet_parts(archive: zipfile.ZipFile, workbook: ElementTree.Element) -> dict[str, str]:
    """The file in the archive that holds each sheet."""
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {each.get("Id"): posixpath.join("/xl", each.get("Target", "")) for each in relations}
    parts = {}
    for sheet in workbook.iterfind("{*}sheets/{*}sheet"):
        relation = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), None)
        part = posixpath.normpath(targets.get(relation, "")).lstrip("/")
        if part in archive.namelist():
            parts[sheet.get("name", "")] = part
    return parts


def _formats_by_style(archive: zipfile.ZipFile) -> dict[bytes, str]:
    """The number formats that matter, by the number of each style that has one."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    codes = dict(_BUILT_IN_FORMATS)
    for each in styles.iterfind("{*}numFmts/{*}numFmt"):
        codes[each.get("numFmtId", "")] = each.get("formatCode", "")
    formats = [codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/{*}xf")]
    return {str(n).encode(): code for n, code in enumerate(formats) if changes_meaning(code)}


def _sheet_details(xml: bytes, formats: dict[bytes, str], awaits_calculation: bool) -> SheetDetails:
    details = SheetDetails()
    for cell in _CELL.finditer(xml):
        attributes, content = cell.groups()
        reference = _REFERENCE.search(attributes)
        if not reference:
            continue
        row = int(reference[2])
        column = _column_number(reference[1])
        details.rows = max(details.rows, row)
        details.columns = max(details.columns, column)

        style = _STYLE.search(attributes) if formats else None
        if style and style[1] in formats:
            details.formats[row - 1, column - 1] = formats[style[1]]
        if _FORMULA.match(content):
            value = _VALUE.search(content)
            is_empty_text = b't="str"' in attributes and not awaits_calculation
            if (value is None and not is_empty_text) or (value and value[1] == b"0" and awaits_calculation):
                details.uncalculated.add((row - 1, column - 1))
    return details


@functools.cache
def _column_number(letters: bytes) -> int:
    """The number of a column from its letters: 1 for A, and 27 for AA."""
    return sum(26**place * (letter - ord("A") + 1) for place, letter in enumerate(reversed(letters)))
