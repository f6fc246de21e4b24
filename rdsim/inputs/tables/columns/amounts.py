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
_NO_COUNTS = {"id", "code", "kode", "age", "umur", *PLACE_HEADINGS, *TIME_HEADINGS}
_PERCENT = re.compile(r"%|per ?cent|pct|persen|pourcent|porcent", re.IGNORECASE)
_THOUSANDS = re.compile(
    r"[(\[].*(?:(?<!\d)000|\b1[,. ]?000\b|thousand|million|ribu|juta|millier).*[)\]]", re.IGNORECASE
)


def read_counts(column: Column) -> np.ndarray:
    """Numbers that add up, such as dogs or doses. A blank is NaN."""
    sheet = column.sheet
    counts = read_numbers(column, Quantity.COUNT)
    column.refuse(counts < 0, "a count cannot be {}. If that marks a missing value, leave the cell empty.")
    is_share = ["%" in cell or "%" in column.heading for cell in column.cells.values()]
    column.refuse(is_share, "{} is a share, and a count is wanted here.")
    if sheet.options.decimal != ".":
        column.refuse(
            _lost_their_thousands(column, counts),
            "{} could be so many thousands, whose point a spreadsheet took for a decimal one. Type the counts as "
            f"plain numbers. If they are right, say {sheet.options.spelling('decimal', '.')}.",
            "two-readings",
        )
    is_merged = np.array([(line, column.index) in sheet.repeats for line in sheet.rows])
    column.refuse(is_merged & (counts > 0), "this count is merged with the row above. Give each row its own.")
    _refuse_doubtful_totals(column)
    _check_against_totals(column, counts)
    if _THOUSANDS.search(column.heading):
        notify("counts-in-thousands", f"'{column.heading}' in {sheet.source} is read as it stands, not in thousands.")
    return counts


def _lost_their_thousands(column: Column, counts: np.ndarray) -> np.ndarray:
    """Which are such as 1.2 and 4.001 beside 300, as a spreadsheet makes of 1.200 and 4.001."""
    has_decimals = counts % 1 > 0
    if not has_decimals.any():
        return has_decimals
    parted = counts[has_decimals]
    whole = counts[(counts % 1 == 0) & (counts > 0)]
    could_be = parted.min() > 1 and np.nanmax(counts) < 1000 and (parted == parted.round(3)).all()
    are_far_too_small = whole.size > 0 and np.median(whole) > 20 * np.median(parted)
    shown = [cell.shown or "" for cell in column.filled if isinstance(cell, Numeral)]
    look_like_thousands = any(re.fullmatch(r"\d+\.\d00", text) for text in shown)
    return has_decimals & bool(could_be and (are_far_too_small or look_like_thousands))


def _refuse_doubtful_totals(column: Column) -> None:
    column.refuse(
        (line in column.sheet.doubtful_totals for line in column.cells),
        "this row says that it is a total, and the sums do not settle whether it is. If so, delete it. If it is data, "
        "reword it.",
        "total-or-data",
    )


def _check_against_totals(column: Column, counts: np.ndarray) -> None:
    try:
        stated = read_numbers(Column(replace(column.sheet, rows=column.sheet.totals), column.index), Quantity.COUNT)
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
    """Fractions from 0 to 1. The cells without a % sign are either all fractions or all percentages."""
    shares = read_numbers(column, Quantity.VALUE, largest=100)
    _refuse_doubtful_totals(column)
    has_sign = np.array(["%" in cell for cell in column.cells.values()])
    is_bare = ~has_sign & (shares > 0)
    is_headed_percent = bool(_PERCENT.search(column.heading))
    could_be_percent = is_headed_percent or has_sign.any()
    are_percent = could_be_percent and is_bare.any() and np.median(shares[is_bare]) > 1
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
            f"No value under '{column.heading}' in {column.sheet.source} is over 1, so 0.7 is taken to mean 70%.",
        )
    return shares


def _refuse_fractions_among_percentages(column: Column, percentages: np.ndarray, is_bare: np.ndarray) -> None:
    """Such as 0.8 among 65 and 70, which is what a spreadsheet saves of a cell that was typed as 80%."""
    is_tiny = is_bare & (percentages <= 1)
    if is_tiny.any() and percentages[is_bare & ~is_tiny].min() >= 10:
        column.refuse(
            is_tiny,
            "{} is far below the other percentages, and could be a fraction. Write it with its % sign.",
            "two-readings",
        )


def cases_in_rows(sheet: Sheet, used: Collection[str]) -> tuple[np.ndarray, Column | None]:
    """One case for each row, unless a column such as "cases" counts them; and that column."""
    counting = sheet.find(_CASE_COUNTS)
    if counting:
        counting.check_calculated()
    if counting and any(cell[0].isdigit() for cell in counting.filled):
        return read_counts(sheet.column([counting.heading])), counting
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
