"""The details of an OpenDocument .ods workbook, read from its XML."""

import datetime
import itertools
import re
from xml.parsers import expat

from rdsim.inputs.tables.files.details import BookDetails, Place, SheetDetails, changes_meaning

_MOST_REPEATS = 10_000  # of one cell, whose format is noted. A sheet's empty end repeats one far more often.


def ods_details(content: bytes) -> BookDetails:
    """The details of a workbook, from its content.xml."""
    survey = _Survey()
    parser = expat.ParserCreate()
    parser.StartElementHandler = survey.start
    parser.CharacterDataHandler = survey.text
    parser.EndElementHandler = survey.end
    is_final = True
    parser.Parse(content, is_final)
    return survey.book


class _Survey:
    """Follows the rows and cells as the parser meets them. A cell's format is told from the text that it shows."""

    def __init__(self) -> None:
        self.book = BookDetails()
        self._sheet = SheetDetails()
        self._rows = range(0)
        self._columns = range(0)
        self._value_type: str | None = None
        self._shown = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:null-date" and "table:date-value" in attributes:
            self.book.epoch = datetime.date.fromisoformat(attributes["table:date-value"][:10])
        elif tag == "table:table":
            self._sheet = SheetDetails()
            self.book.sheets[attributes.get("table:name", "")] = self._sheet
            self._rows = range(0)
        elif tag == "table:table-row":
            self._rows = _next_span(self._rows, attributes, "rows")
            self._columns = range(0)
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._columns = _next_span(self._columns, attributes, "columns")
            self._start_cell(attributes)

    def text(self, text: str) -> None:
        if self._value_type in ("float", "percentage"):
            self._shown += text

    def end(self, tag: str) -> None:
        if tag != "table:table-cell" or self._value_type not in ("float", "percentage"):
            return
        shown = self._shown.strip()
        number_format = re.sub(r"\d", "0", shown).replace(",", ".")
        if self._value_type == "percentage":
            number_format = "0%"
        elif shown.endswith("%"):
            number_format = '0"%"'
        elif not re.search(r"^0\d|[.,]\d*0$", shown):  # Without a needless zero, it is shown as any number is.
            number_format = ""
        if changes_meaning(number_format):
            self._sheet.formats.update(dict.fromkeys(self._places(), number_format))
        self._value_type = None

    def _start_cell(self, attributes: dict[str, str]) -> None:
        sheet = self._sheet
        self._value_type = attributes.get("office:value-type")
        self._shown = ""
        first = self._rows.start, self._columns.start
        down = max(int(attributes.get("table:number-rows-spanned", 1)), 1)
        across = max(int(attributes.get("table:number-columns-spanned", 1)), 1)
        if down * across > 1:
            sheet.merges.append((first, (first[0] + down - 1, first[1] + across - 1)))
        has_result = self._value_type is not None and any(key.endswith("value") for key in attributes)
        if "table:formula" in attributes and not has_result and self._value_type != "string":
            sheet.uncalculated.update(self._places())
        if self._value_type or "table:formula" in attributes:
            sheet.rows = self._rows.stop
            sheet.columns = max(sheet.columns, self._columns.stop)

    def _places(self) -> list[Place]:
        return list(itertools.islice(itertools.product(self._rows, self._columns), _MOST_REPEATS))


def _next_span(last: range, attributes: dict[str, str], what: str) -> range:
    """The "rows" or "columns" that the next element stands for. One may be repeated."""
    return range(last.stop, last.stop + int(attributes.get(f"table:number-{what}-repeated", 1)))
