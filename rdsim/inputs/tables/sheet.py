"""A table as rows of text under a header, whatever it was read from, with errors that name the row."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from rdsim.errors import InputError, suggest

UNCALCULATED = "(uncalculated formula)"


class Numeral(str):
    """The text of a cell that holds a real number, so that its point is surely a decimal point."""


@dataclass(frozen=True)
class Sheet:
    source: object  # the file, or what else to call the table
    header: list[str]
    rows: Mapping[int, list[str]]  # by the number of their line or row
    separator: str = ""  # of a CSV file
    name: str = ""  # of a workbook's sheet
    row_word: str = "row"
    repeats: Collection[tuple[int, int]] = frozenset()  # the (row, column) of cells that repeat one merged with them
    totals: Mapping[int, list[str]] = field(default_factory=dict)  # rows of totals, which are not among `rows`

    def find(self, names: Collection[str]) -> str | None:
        """The heading that is the first of `names` to be there, whatever its case or spacing."""
        return next(iter(self._matches(names)), None)

    def column(self, names: Collection[str], advice: str = "") -> str:
        if not (found := self._matches(names)):
            nearest = suggest(name := next(iter(names)), dict.fromkeys(filter(None, self.header)))
            raise self.error(" ".join(filter(None, [f"no column is headed '{name}'.", advice, nearest])))
        if len(found) > 1:
            which = "Rename one." if found[0] == found[1] else "Name one in full."
            first, second, *_ = (n for n, heading in enumerate(self.header, 1) if heading in found)
            raise self.error(f"two columns are headed '{found[0]}' and '{found[1]}': {first} and {second}. {which}")
        return found[0]

    def text(self, heading: str) -> dict[int, str]:
        index = self.header.index(heading)
        return {line: row[index] if index < len(row) else "" for line, row in self.rows.items()}

    def only(self, kept: np.ndarray) -> "Sheet":
        return replace(
            self, rows={line: row for (line, row), keep in zip(self.rows.items(), kept, strict=True) if keep}
        )

    def numbers(self, heading: str, wary: bool = False) -> np.ndarray:
        """A column of numbers, with decimal points or decimal commas. A blank is NaN, and 70% is 0.7.

        Where thousands are likely, be `wary` of 1.200 too, which is how much of the world writes 1200.
        """
        cells = self.text(heading)
        typed = {line: cell for line, cell in cells.items() if not isinstance(cell, Numeral)}
        commas, points = ({line: cell for line, cell in typed.items() if mark in cell} for mark in ",.")
        if commas and (points or (_could_be_thousands(commas.values()) and self.separator != ";")):
            raise self._two_readings("comma", commas, heading)
        wholes = any(cell.isdecimal() for cell in cells.values())
        if wary and points and _could_be_thousands(points.values()) and (wholes or self.separator != ","):
            raise self._two_readings("point", points, heading)
        return np.array([self._number(cell, line, heading) for line, cell in cells.items()], np.float64)

    def where(self, line: int | None = None, heading: str | None = None) -> str:
        """Such as "sheet 'Dogs', row 7, column 'Ward'"."""
        parts = self.name and f"sheet '{self.name}'", line is not None and f"{self.row_word} {line}"
        return ", ".join(part for part in (*parts, heading and f"column '{heading}'") if part)

    def error(self, problem: str, line: int | None = None, heading: str | None = None) -> InputError:
        return InputError(problem, self.where(line, heading), self.source)

    def refuse(self, bad: np.ndarray, heading: str, problem: str) -> None:
        """Name the first of the `bad` rows, if there is one. {} in the `problem` stands for its cell."""
        if bad.any():
            line, cell = list(self.text(heading).items())[int(np.argmax(bad))]
            others = f" So it is in {bad.sum() - 1:,} more." if bad.sum() > 1 else ""
            raise self.error(problem.replace("{}", cell[:40]) + others, line, heading)

    def _matches(self, names: Collection[str]) -> list[str]:
        for name in names:
            for form in (str, _folded, plain_heading):
                if found := [heading for heading in self.header if heading and form(heading) == form(name)]:
                    return found
        return []

    def _two_readings(self, mark: str, cells: Mapping[int, str], heading: str) -> InputError:
        line, cell = next(iter(cells.items()))
        problem = f"the {mark} in '{cell[:40]}' could mark decimals or thousands. Save the column as plain numbers."
        return self.error(problem, line, heading)

    def _number(self, cell: str, line: int, heading: str) -> float:
        if is_blank(cell):
            return math.nan
        if cell == UNCALCULATED:
            problem = "this formula has no result yet. Open the workbook in a spreadsheet, recalculate it, and save it."
            raise self.error(problem, line, heading)
        plain = cell.replace("−", "-").replace("–", "-").replace(",", ".").lstrip("'")
        if not (found := re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?) ?(%?)", plain)):
            problem = f"'{cell[:40]}' is not a plain number. Take out any units or thousands separators."
            raise self.error(problem, line, heading)
        return float(found[1]) / (100 if found[2] else 1)


def _could_be_thousands(cells: Collection[str]) -> bool:
    return all(re.fullmatch(r"'?-?[1-9]\d{0,2}[.,]\d{3}", cell) for cell in cells)


def is_blank(cell: str) -> bool:
    return cell.lower() in ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


def words_of(heading: str) -> list[str]:
    """In lower case, whether they are parted by spaces, punctuation or capitals."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def plain_heading(heading: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return _folded(re.sub(r"\(.*\)|\[.*\]", "", heading)) or _folded(heading)


def _folded(heading: str) -> str:
    letters = unicodedata.normalize("NFKC", heading).casefold()
    return "".join(letter for letter in letters if unicodedata.category(letter)[0] in "LMN")
