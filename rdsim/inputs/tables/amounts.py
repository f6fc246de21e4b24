"""Reads columns of counts and of shares, and checks them against what else the table says."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.formatting import figures, listed
from rdsim.inputs.tables.places import PLACE_HEADINGS
from rdsim.inputs.tables.sheet import Sheet, is_blank, words_of
from rdsim.inputs.tables.times import TIME_HEADINGS

_CASE_COUNTS = ("cases", "count", "kasus", "jumlah kasus", "number of cases", "no of cases", "n_cases", "case_count")
_NO_COUNTS = {"id", "code", "kode", "age", "umur", *PLACE_HEADINGS, *TIME_HEADINGS}


def read_counts(sheet: Sheet, heading: str) -> np.ndarray:
    """Numbers that add up, such as dogs or doses. A blank is NaN."""
    counts, index = sheet.numbers(heading, wary=True), sheet.header.index(heading)
    sheet.refuse(counts < 0, heading, "a count cannot be {}. If that marks a missing value, leave the cell empty.")
    cells = sheet.text(heading).values()
    sheet.refuse(np.array(["%" in cell for cell in cells]), heading, "{} is a share, and a count is wanted here.")
    problem = "{} could be so many thousands, with a point between them. Save the column as plain numbers."
    sheet.refuse(_could_be_thousands(counts), heading, problem)
    shared = np.array([(line, index) in sheet.repeats for line in sheet.rows])
    sheet.refuse(shared & (counts > 0), heading, "this count is merged with the row above. Give each row its own.")
    try:
        stated = replace(sheet, rows=sheet.totals).numbers(heading)
    except InputError:
        return counts
    total, stated = np.nansum(counts), stated[np.isfinite(stated)]
    if stated.size and not np.isclose([stated[-1], stated.sum()], total, rtol=1e-3).any():
        notify(
            "total-disagrees",
            f"In {sheet.source}, '{heading}' adds up to {figures(total, 6)}, and its last total says "
            f"{figures(stated[-1], 6)}. The rows are used. Is one missing?",
        )
    return counts


def _could_be_thousands(counts: np.ndarray) -> np.ndarray:
    """Such as 1.2 and 4.001 beside 300, as a spreadsheet makes of 1.200 and 4.001."""
    whole, parted = counts[(counts % 1 == 0) & (counts > 0)], counts[is_parted := counts % 1 > 0]
    fit = parted.size and whole.size and parted.min() > 1 and whole.max() < 1000 and (parted == parted.round(3)).all()
    return is_parted & bool(fit and (parted != parted.round(2)).any() and np.median(whole) > 20 * np.median(parted))


def read_shares(sheet: Sheet, heading: str) -> np.ndarray:
    """Fractions from 0 to 1, which may be written as 70%, or as 70 under a heading with % in it."""
    shares = sheet.numbers(heading)
    marked = any("%" in cell for cell in sheet.text(heading).values())
    is_percent = "%" in heading or "percent" in heading.lower()
    if is_percent and not marked and np.median(np.nan_to_num(shares[shares != 0]) if shares.any() else 0) > 1:
        shares, marked = shares / 100, True
    advice = "It cannot be over 100%." if marked else "Write 70% as 0.7, or put % in the heading."
    sheet.refuse((shares < 0) | (shares > 1), heading, "a fraction runs from 0 to 1, and this is {}. " + advice)
    if is_percent and not marked:
        notify(
            "shares-read-as-fractions",
            f"No value under '{heading}' in {sheet.source} is over 1, so 0.7 is taken to mean 70%.",
        )
    return shares


def cases_in_rows(sheet: Sheet, used: Collection[str]) -> tuple[np.ndarray, str | None]:
    """One case for each row, unless a column such as "cases" counts them; and that column."""
    if heading := sheet.find(_CASE_COUNTS):
        cells = [cell for cell in sheet.text(heading).values() if cell]
        if any(cell[0].isdigit() for cell in cells):
            return read_counts(sheet, sheet.column([heading])), heading
    others = set(sheet.header) - {"", *(sheet.find([name]) for name in used)}
    if rivals := sorted(f"'{other}'" for other in others if _could_count(sheet, other)):
        notify(
            "one-case-a-row",
            f"Each row of {sheet.source} is taken to be one case. If {listed(rivals)} counts them, head it 'cases'.",
        )
    return np.ones(len(sheet.rows)), None


def _could_count(sheet: Sheet, heading: str) -> bool:
    """Whether a column holds small whole numbers, which do not merely number the rows."""
    cells = [cell for cell in sheet.text(heading).values() if not is_blank(cell)]
    if _NO_COUNTS & set(words_of(heading)) or not all(cell.isdecimal() and len(cell) < 5 for cell in cells):
        return False
    return set(cells) - {"1"} != set() and (len(cells) < 2 or (np.diff(list(map(int, cells))) != 1).mean() > 0.3)
