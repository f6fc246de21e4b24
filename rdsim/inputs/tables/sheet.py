"""Reads a CSV file as spreadsheets save them: any separator, a title above the header, blank rows."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rdsim.errors import InputError
from rdsim.inputs.text import read_text

LONGITUDE = ("lon", "longitude", "long", "lng", "bujur")
LATITUDE = ("lat", "latitude", "lintang")


@dataclass(frozen=True)
class Sheet:
    path: Path
    separator: str
    header: list[str]
    rows: Mapping[int, list[str]]  # by line number

    def find(self, names: Collection[str]) -> str | None:
        """The heading that is one of `names`, whatever its case or spacing."""
        return next((heading for name in names for heading in self.header if _plain(heading) == _plain(name)), None)

    def column(self, names: Collection[str]) -> str:
        if (heading := self.find(names)) is None:
            found = ", ".join(filter(None, self.header))
            raise InputError(f"no column is headed '{next(iter(names))}'. The headings are: {found}.", file=self.path)
        if self.header.count(heading) > 1:
            raise InputError(f"two columns are headed '{heading}'. Rename one.", file=self.path)
        return heading

    def text(self, heading: str) -> dict[int, str]:
        index = self.header.index(heading)
        return {line: row[index] if index < len(row) else "" for line, row in self.rows.items()}

    def numbers(self, heading: str) -> np.ndarray:
        """A column of numbers, with decimal points or decimal commas. A blank is NaN."""
        cells = self.text(heading)
        commas = {line: cell for line, cell in cells.items() if "," in cell}
        could_be_thousands = all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in commas.values())
        if commas and (any("." in cell for cell in cells.values()) or (could_be_thousands and self.separator != ";")):
            line, cell = next(iter(commas.items()))
            problem = f"the comma in '{cell[:40]}' could mark decimals or thousands. Save the column as plain numbers."
            raise self.error(problem, line, heading)
        return np.array([self._number(cell, line, heading) for line, cell in cells.items()])

    def error(self, problem: str, line: int, heading: str) -> InputError:
        return InputError(problem, f"line {line}, column '{heading}'", self.path)

    def _number(self, cell: str, line: int, heading: str) -> float:
        if is_blank(cell):
            return math.nan
        plain = cell.replace("−", "-").replace("–", "-").replace(",", ".").lstrip("'")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", plain):
            raise self.error(
                f"'{cell[:40]}' is not a plain number. Take out any units or thousands separators.", line, heading
            )
        return float(plain)


def is_blank(cell: str) -> bool:
    return cell.lower() in ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")


def read_sheet(path: Path, headings: Collection[str]) -> Sheet:
    """The table whose header is the first row to hold one of `headings`."""
    text = read_text(path, limit_mb=100)
    wanted = {_plain(heading) for heading in headings}
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        try:
            numbered = [(reader.line_num, [" ".join(cell.split()) for cell in row]) for row in reader]
        except csv.Error:
            continue
        rows = {line: row for line, row in numbered if any(row)}
        top = next((line for line, row in rows.items() if len(row) > 1 and wanted & set(map(_plain, row))), None)
        if top is not None:
            header = rows[top]
            body = {
                line: row for line, row in rows.items() if line > top and row != header and not row[0].startswith("#")
            }
            for line, row in body.items():
                if any(row[len(header) :]):
                    problem = f"this row has more cells than the header. Put quotes around any that hold '{separator}'."
                    raise InputError(problem, f"line {line}", path)
            return Sheet(path, separator, header, body)
    raise InputError(f"found no header row with a column such as '{next(iter(headings))}'. Add one.", file=path)


def words_of(heading: str) -> list[str]:
    """In lower case, whether they are parted by spaces, punctuation or capitals."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def _plain(heading: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())
