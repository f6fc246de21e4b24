"""Reads columns of counts and of shares, and checks them against what else the table says."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.formatting import figures, listed
from rdsim.inputs.tables.cells import Numeral
from rdsim.inputs.tables.columns.numbers import Quantity, read_numbers
from rdsim.inputs.tables.columns.places import PLACE_HEADINGS
from rdsim.inputs.tables.columns.time_headings import TIME_HEADINGS
from rdsim.inputs.tables.headings import words_of
from rdsim.inputs.tables.sheet import Column, Sheet

_CASE_COUNTS = ("cases", "count", "kasus", "jumlah kasus", "number of cases", "no of cases", "n_cases", "case_count")
_DENIALS = {"no", "false", "tidak", "negative", "negatif", "neg"}
_NO_COUNTS = {"id", "code", "kode", "age", "umur", *PLACE_HEADINGS, *TIME_HEADINGS}
_PERCENT = re.compile(r"%|per ?cent|pct|persen|pourcent|porcent", re.IGNORECASE)
_THOUSANDS = re.compile(
    r"[(\[].*(?:(?<!\d)000|\b1[,. ]?000\b|thousand|million|ribu|juta|millier).*[)\]]", re.IGNORECASE
)


def read_counts(column: Column) -> np.ndarray:
    """A column of numbers that add up, such as dogs or doses. A blank is NaN."""
    sheet = column.sheet
    counts = read_numbers(column, Quantity.COUNT)
    column.refuse(counts < 0, "a count cannot be {}. If that marks a missing value, leave the cell empty.")
    is_share = ["%" in cell or "%" in column.heading for cell in column.cells.values()]
    column.refuse(is_share, "{} is a share, and a count is wanted here.")
    _refuse_lost_thousands(column, counts)
    is_merged = np.array([(line, column.index) in sheet.repeats for line in sheet.rows])
    column.refuse(is_merged & (counts > 0), "this count is merged with the row above. Give each row its own.")
    _refuse_doubtful_totals(column)
    _check_against_totals(column, counts)
    if _THOUSANDS.search(column.heading):
        notify("counts-in-thousands", f"'{column.heading}' in {sheet.source} is read as it stands, not in thousands.")
    return counts


def _refuse_lost_thousands(column: Column, counts: np.ndarray) -> None:
    """Refuse such as 1.2 and 4.001 beside 300, which is what a spreadsheet makes of 1.200 and 4.001."""
    has_decimals = counts % 1 > 0
    parted = counts[has_decimals]
    if not parted.size or parted.min() < 1 or (parted != parted.round(3)).any():
        return
    cells = [cell for cell, is_parted in zip(column.cells.values(), has_decimals, strict=True) if is_parted]
    mark = "," if re.search(r",\d*$", cells[0]) else "."
    if column.sheet.options.decimal == mark:
        return

    whole = counts[(counts % 1 == 0) & (counts > 0)]
    has_three_decimals = (parted != parted.round(2)).any()
    are_far_too_small = whole.size > 0 and np.median(whole) > 20 * np.median(parted)
    shown = [cell.shown or "" for cell in cells if isinstance(cell, Numeral)]
    signs = [
        are_far_too_small and (has_three_decimals or parted.size > 1),
        has_three_decimals and parted.size > max(1, 2 * whole.size),
        any(re.fullmatch(r"\d+\.\d00", text) for text in shown),
    ]
    # Beside 1.250.000, a typed 1,200 is likelier another clerk's thousands than a fraction of an animal.
    is_typed_like_thousands = any(re.fullmatch(r"\d+[.,]\d{3}", cell) for cell in cells if type(cell) is str)
    other_mark = "." if mark == "," else ","
    is_mixed = is_typed_like_thousands and any(other_mark in cell for cell in column.filled)
    if is_mixed or (np.nanmax(counts) < 1000 and any(signs)):
        column.refuse(
            has_decimals,
            "{} could be so many thousands, whose mark was taken for a decimal one. Type the counts as plain numbers. "
            f"If they are right, say {column.sheet.options.spelling('decimal', mark)}.",
            "two-readings",
        )


def _refuse_doubtful_totals(column: Column) -> None:
    """Refuse a row that is labelled like a total, where the sums do not show whether it is one."""
    labels = {line: label for line, label in column.sheet.doubtful_totals.items() if line in column.cells}
    if labels:
        problem = (
            f"this row says '{labels[min(labels)][:40]}', and the sums do not settle whether it is a total. If so, "
            "delete it. If it is data, reword it."
        )
        raise column.error(sorted(labels), problem, "total-or-data")


def _check_against_totals(column: Column, counts: np.ndarray) -> None:
    """Give a notice if the rows do not add up to the table's own total."""
    lines = sorted([*column.sheet.rows, *column.sheet.totals])
    if lines[0] not in column.sheet.totals and lines[-1] not in column.sheet.totals:
        return  # Subtotals need not cover every row.
    try:
        of_totals = replace(column.sheet, rows=column.sheet.totals)
        stated = read_numbers(Column(of_totals, column.index), Quantity.COUNT)
    except InputError:
        return
    total = np.nansum(counts)
    stated = stated[np.isfinite(stated)]
    if stated.size and not np.isclose([stated[0], stated[-1], stated.sum()], total, rtol=1e-3).any():
        notify(
            "total-disagrees",
            f"In {column.sheet.source}, '{column.heading}' adds up to {figures(total, 6)}, and its last total says "
            f"{figures(stated[-1], 6)}. The rows are used. Is one missing?",
        )


def read_shares(column: Column) -> np.ndarray:
    """A column of fractions from 0 to 1. The cells without a % sign are either all fractions or all percentages."""
    shares = read_numbers(column, Quantity.VALUE, largest=100)
    _refuse_doubtful_totals(column)
    has_sign = np.array(["%" in cell for cell in column.cells.values()])
    is_bare = ~has_sign & (shares > 0)
    is_headed_percent = bool(_PERCENT.search(column.heading))
    could_be_percent = is_headed_percent or has_sign.any()
    are_percent = could_be_percent and is_bare.any() and np.median(shares[is_bare]) > 1
    if has_sign.any() and (shares[is_bare] == 1).all():
        column.refuse(is_bare, "{} could be 1% or 100%. Write it with its % sign.", "two-readings")
    if are_percent:
        _refuse_fractions_among_percentages(column, shares, is_bare)
        shares = np.where(is_bare, shares / 100, shares)

    is_out_of_range = (shares < 0) | (shares > 1)
    problem = "a fraction runs from 0 to 1, and this is {}. "
    column.refuse(is_out_of_range & (has_sign | are_percent), problem + "It cannot be over 100%.")
    advice = "Write the whole column in one way." if could_be_percent else "Write 70% as 0.7, or put % in the heading."
    column.refuse(is_out_of_range, problem + advice)
    if is_headed_percent and is_bare.any() and not are_percent:
        notify(
            "shares-read-as-fractions",
            f"No value without a % under '{column.heading}' in {column.sheet.source} is over 1, so 0.7 is taken to "
            "mean 70%.",
        )
    return shares


def _refuse_fractions_among_percentages(column: Column, percentages: np.ndarray, is_bare: np.ndarray) -> None:
    """Refuse such as 0.8 among 65 and 70, which is what a spreadsheet saves of a cell that was typed as 80%."""
    is_tiny = is_bare & (percentages <= 1)
    if is_tiny.any() and percentages[is_bare & ~is_tiny].min() >= 10:
        column.refuse(
            is_tiny,
            "{} is far below the other percentages, and could be a fraction. Write it with its % sign.",
            "two-readings",
        )


def cases_in_rows(sheet: Sheet, used: Collection[str]) -> tuple[np.ndarray, Column | None]:
    """The number of cases in each row, and any column such as "cases" that counts them. Without one, each is 1."""
    counting = sheet.find(_CASE_COUNTS)
    if counting:
        counting.check_calculated()
        is_denied = [cell.lower() in _DENIALS for cell in counting.cells.values()]
        counting.refuse(is_denied, "'{}' seems to mean no case. Write the column as 1 and 0, or give `amount`.")
    if counting and any(cell[0].isdigit() for cell in counting.filled):
        return read_counts(sheet.column(_CASE_COUNTS)), counting
    in_use = [sheet.find([name]) for name in used]
    rivals = sorted(f"'{column.heading}'" for column in sheet.columns if column not in in_use and _could_count(column))
    if rivals:
        notify(
            "one-case-a-row",
            f"Each row of {sheet.source} is taken to be one case. If {listed(rivals)} counts them, head it 'cases'.",
        )
    return np.ones(len(sheet.rows)), None


def _could_count(column: Column) -> bool:
    """Whether a column holds small whole numbers, which do not merely number the rows."""
    cells = column.filled
    if _NO_COUNTS & set(words_of(column.heading)) or not all(cell.isdecimal() and len(cell) < 5 for cell in cells):
        return False
    numbers_the_rows = len(cells) > 1 and (np.diff(list(map(int, cells))) != 1).mean() <= 0.3
    return bool(set(cells) - {"1"}) and not numbers_the_rows
