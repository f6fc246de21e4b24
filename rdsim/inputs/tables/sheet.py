"""A table as rows of cells under a header, whatever it was read from, and its columns. Errors name the row."""

import datetime
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rdsim.errors import InputError, suggest
from rdsim.formatting import listed
from rdsim.inputs.tables.cells import UNCALCULATED, is_blank
from rdsim.inputs.tables.headings import columns_headed
from rdsim.inputs.tables.options import TableOptions

SPREADSHEET_EPOCH = datetime.date(1899, 12, 30)
"""Day 0 of most spreadsheets. Some count from 1904."""

Rows = Mapping[int, list[str]]
"""The rows that hold anything, by the number of their line or row."""


@dataclass(frozen=True)
class Sheet:
    """A table as rows of text cells under a header, with what is known of the file that it came from."""

    source: object  # the file, or what else to call the table
    header: list[str]
    rows: Rows
    separator: str = ""  # of a CSV file
    name: str = ""  # of a workbook's sheet
    row_word: str = "row"
    options: TableOptions = field(default_factory=TableOptions)
    epoch: datetime.date = SPREADSHEET_EPOCH
    repeats: Collection[tuple[int, int]] = frozenset()  # the (row, column) of cells that repeat one merged with them
    open_quotes: Collection[int] = ()  # lines with a quote that is never closed
    totals: Rows = field(default_factory=dict)  # rows of totals, which are not among `rows`
    doubtful_totals: Mapping[int, str] = field(default_factory=dict)  # the labels of `rows` that may be totals
    skipped: int = 0  # rows below the header that are not among `rows`
    key: str | None = None  # of the scenario that names the table, for errors

    @property
    def columns(self) -> list["Column"]:
        """The columns that have a heading."""
        return [Column(self, index) for index, heading in enumerate(self.header) if heading]

    def find(self, names: Iterable[str]) -> "Column | None":
        """The column of the first of `names` to be there, whatever its case or spacing."""
        found = self._headed(names)
        return Column(self, found[0]) if found else None

    def column(self, names: Collection[str], advice: str = "") -> "Column":
        """The column of the first of `names` to be there. It is an error if there is none, or more than one."""
        found = self._headed(names)
        if not found:
            name = next(iter(names))
            nearest = suggest(name, dict.fromkeys(filter(None, self.header)))
            problem = " ".join(filter(None, [f"no column is headed '{name}'.", advice, nearest]))
            raise self.error(problem, code="column-missing")
        if len(found) > 1:
            first, second = (self.header[index] for index in found[:2])
            fix = "Rename one." if first == second else "Name one in full."
            problem = f"two columns are headed '{first}' and '{second}': {found[0] + 1} and {found[1] + 1}. {fix}"
            raise self.error(problem, code="column-ambiguous")
        return Column(self, found[0])

    def only(self, kept: np.ndarray) -> "Sheet":
        """The sheet with only the rows that a mask chooses. The others count as skipped."""
        rows = {line: row for (line, row), is_kept in zip(self.rows.items(), kept, strict=True) if is_kept}
        return replace(self, rows=rows, skipped=self.skipped + len(self.rows) - len(rows))

    def where(self, line: int | None = None, heading: str | None = None) -> str:
        """A place in the table, for a message: "sheet 'Dogs', row 7, column 'Ward'"."""
        parts = []
        if self.name:
            parts.append(f"sheet '{self.name}'")
        if line is not None:
            parts.append(f"{self.row_word} {line}")
        if heading:
            parts.append(f"column '{heading}'")
        return ", ".join(parts)

    def named_rows(self, lines: Iterable[int]) -> str:
        """Some rows, for a message: "line 4", or "lines 4, 7, 9"."""
        numbers = sorted(lines)
        noun = f"{self.row_word}s" if len(numbers) > 1 else self.row_word
        return f"{noun} {listed(numbers)}"

    def error(
        self, problem: str, line: int | None = None, heading: str | None = None, code: str = "bad-table"
    ) -> InputError:
        """An error about the table, whose message names the sheet and any row and column."""
        place = self.where(line, heading)
        error = InputError(f"{place}: {problem}" if place else problem, file=self.source, code=code)
        error.set_key_of_file(self.key)
        return error

    def _headed(self, names: Iterable[str]) -> list[int]:
        """The columns that match the first of `names` to match any."""
        for name in names:
            found = columns_headed(name, self.header)
            if found:
                return found
        return []


@dataclass(frozen=True)
class Column:
    """One column of a sheet. Its errors name the row, the column and the cell."""

    sheet: Sheet = field(compare=False, repr=False)
    index: int

    @property
    def heading(self) -> str:
        return self.sheet.header[self.index]

    @cached_property
    def cells(self) -> dict[int, str]:
        """The cells, by the number of their row. The ' that makes a spreadsheet keep a number as text is left out."""
        cells = {}
        for line, row in self.sheet.rows.items():
            cell = row[self.index] if self.index < len(row) else ""
            is_number_as_text = cell[:1] == "'" and cell[1:].lstrip("-+")[:1].isdecimal()
            cells[line] = cell[1:] if is_number_as_text else cell
        return cells

    @cached_property
    def filled(self) -> list[str]:
        """The cells that hold a value."""
        return [cell for cell in self.cells.values() if not is_blank(cell)]

    def error(self, lines: Collection[int], problem: str, code: str = "bad-cell") -> InputError:
        """An error about some rows. {} in the `problem` stands for the cell of the first."""
        first, *others = lines
        also = f" See also {self.sheet.named_rows(others)}." if others else ""
        return self.sheet.error(problem.replace("{}", self.cells[first][:40]) + also, first, self.heading, code)

    def refuse(self, is_bad: Iterable[bool], problem: str, code: str = "bad-cell") -> None:
        """Raise an error about the rows that a mask chooses, if there are any."""
        lines = [line for line, bad in zip(self.cells, is_bad, strict=True) if bad]
        if lines:
            raise self.error(lines, problem, code)

    def check_calculated(self) -> None:
        """Refuse a formula that was saved without its result."""
        problem = "this formula has no result yet. Open the workbook in a spreadsheet, recalculate it, and save it."
        self.refuse((cell == UNCALCULATED for cell in self.cells.values()), problem, "formula-uncalculated")
