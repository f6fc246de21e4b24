"""Reads columns of counts and of shares, and checks them against what else the table says."""

from dataclasses import replace

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.formatting import figures
from rdsim.inputs.tables.sheet import Sheet

_CASE_COUNTS = ("cases", "count", "kasus", "jumlah kasus", "number of cases", "n_cases", "case_count")


def read_counts(sheet: Sheet, heading: str) -> np.ndarray:
    """Numbers that add up, such as dogs or doses. A blank is NaN."""
    counts, index = sheet.numbers(heading, wary=True), sheet.header.index(heading)
    sheet.refuse(counts < 0, heading, "a count cannot be {}. If that marks a missing value, leave the cell empty.")
    shared = np.array([(line, index) in sheet.repeats for line in sheet.rows])
    sheet.refuse(shared & (counts > 0), heading, "this count is merged with the row above. Give each row its own.")
    try:
        stated = replace(sheet, rows=sheet.totals).numbers(heading)
    except InputError:
        return counts
    total, stated = np.nansum(counts), stated[np.isfinite(stated)]
    if stated.size and not np.isclose([stated[-1], stated.sum()], total, rtol=1e-3).any():
        notify(
            f"In {sheet.source}, '{heading}' adds up to {figures(total, 6)}, and its last total says "
            f"{figures(stated[-1], 6)}. The rows are used. Is one missing?"
        )
    return counts


def read_shares(sheet: Sheet, heading: str) -> np.ndarray:
    """Fractions from 0 to 1, which may be written as 70%, or as 70 under a heading with % in it."""
    shares = sheet.numbers(heading)
    marked = any("%" in cell for cell in sheet.text(heading).values())
    if ("%" in heading or "percent" in heading.lower()) and not marked and np.median(np.nan_to_num(shares)) > 1:
        shares = shares / 100
    problem = "a fraction runs from 0 to 1, and this is {}. Write 70% as 0.7, or put % in the heading."
    sheet.refuse((shares < 0) | (shares > 1), heading, problem)
    return shares


def cases_in_rows(sheet: Sheet) -> tuple[np.ndarray, str | None]:
    """One case for each row, unless a column such as "cases" counts them; and that column."""
    if heading := sheet.find(_CASE_COUNTS):
        cells = [cell for cell in sheet.text(heading).values() if cell]
        if any(cell[0].isdigit() for cell in cells):
            return read_counts(sheet, sheet.column([heading])), heading
    return np.ones(len(sheet.rows)), None
