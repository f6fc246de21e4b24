"""Finds the header of a table: below any title, and of one row or of several."""

import itertools
import re
from collections.abc import Collection, Sequence

from rdsim.inputs.tables.cells import is_blank, is_figures, is_year
from rdsim.inputs.tables.headings import columns_headed, plain_heading, stacked
from rdsim.inputs.tables.options import MOST_HEADER_ROWS
from rdsim.inputs.tables.sheet import Rows

_HEADER_WITHIN = 100  # rows that hold anything
_UNIT = re.compile(r"\(.*\D.*\)|\(\D\)")
_AGE_GROUP = re.compile(r"\d{1,2} ?- ?\d{1,2}")


def best_row(rows: Rows, wanted: Collection[str]) -> tuple[int, int]:
    """How many of the wanted headings the row with the most of them has, and its number. The first wins a tie."""
    names = set(map(plain_heading, wanted))
    best_count = 0
    best_line = 0
    for line in itertools.islice(rows, _HEADER_WITHIN):
        count = len(names & set(map(plain_heading, rows[line])))
        if len(rows[line]) > 1 and count > best_count:
            best_count = count
            best_line = line
    return best_count, best_line


def likeliest_row(rows: Rows) -> int | None:
    """The header of a table that nothing is known of: the first row of words that is about as full as the others."""
    lines = list(itertools.islice(rows, _HEADER_WITHIN))
    if not lines:
        return None
    widths = {line: len(set(rows[line]) - {""}) for line in lines}
    least = max(2, sorted(widths.values())[len(lines) // 2] - 1)

    def width_of_header(line: int) -> int:
        return len(set(headings(rows, header_around(rows, line, ()))) - {""})

    full = [line for line in lines if widths[line] > 1 and max(widths[line], width_of_header(line)) >= least]
    of_words = [line for line in full[:3] if _holds_headings(rows[line])]
    return max(of_words, key=width_of_header, default=full[0] if full else None)


def header_around(rows: Rows, line: int, named: Collection[str]) -> list[int]:
    """The rows of the header that has this row in it. `named` are the columns that the user asked for.

    A row above or below is part of it if neither is whole without the other. One that only sorts the columns into
    groups is taken in where that is needed to find a column.
    """
    lines = [line]
    while len(lines) < MOST_HEADER_ROWS:
        above, below = lines[0] - 1, lines[-1] + 1
        if below in rows and _completes(rows[lines[-1]], rows[below]):
            lines = [*lines, below]
        elif below in rows and below + 1 in rows and _has_middle_row(rows[lines[-1]], rows[below], rows[below + 1]):
            lines = [*lines, below, below + 1]
        elif above in rows and _completes(rows[above], rows[lines[0]]):
            lines = [above, *lines]
        else:
            wider = [[*lines, below], [above, *lines]]
            grouped = [each for each in wider if _are_groups_and_members(rows, each)]
            best = max([lines, *grouped], key=lambda each: _count_found(named, headings(rows, each)))
            if best == lines:
                break
            lines = best
    return lines


def headings(rows: Rows, lines: Sequence[int]) -> list[str]:
    """The heading of each column, from the rows of the header.

    In all but the last row, a heading also stands over the empty cells to its right.
    """
    if len(lines) == 1:
        return rows[lines[0]]
    columns = list(itertools.zip_longest(*(rows[line] for line in lines), fillvalue=""))
    found = []
    groups: Sequence[str] = ()
    for cells in columns:
        own_level = next((level for level, cell in enumerate(cells) if cell), 0)
        groups = [*groups[:own_level], *cells[own_level:]]
        found.append(stacked(groups))
    return found


def _count_found(named: Collection[str], header: Sequence[str]) -> int:
    """How many of the names match exactly one column."""
    return sum(len(columns_headed(name, header)) == 1 for name in named)


def _completes(upper: list[str], lower: list[str]) -> bool:
    """Whether two rows are one header, as "Ward, Dogs" is with a row of Male and Female, or of units, under Dogs."""
    if not (_holds_headings(upper) and _holds_headings(lower)) or len(set(upper) - {""}) < 2:
        return False
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    added = [below for above, below in pairs if below and below != above]
    if added and all(map(_UNIT.fullmatch, added)):
        return True
    has_own_column = any(above and below in ("", above) for above, below in pairs)
    return has_own_column and _has_group(upper, lower)


def _has_middle_row(upper: list[str], middle: list[str], lower: list[str]) -> bool:
    """Whether three rows are one header, as with Animals over Dogs over Male and Female."""
    return _holds_headings(middle) and _completes(upper, lower) and _has_group(middle, lower) and not middle[0]


def _are_groups_and_members(rows: Rows, lines: list[int]) -> bool:
    """Whether these are all rows of headings, each of which sorts those of the next into groups."""
    if not all(line in rows and _holds_headings(rows[line]) for line in lines):
        return False
    return all(_has_group(rows[upper], rows[lower]) for upper, lower in itertools.pairwise(lines))


def _has_group(upper: list[str], lower: list[str]) -> bool:
    """Whether a cell of the upper row spans two different cells of the lower."""
    pairs = itertools.pairwise(itertools.zip_longest(upper, lower, fillvalue=""))
    return any(
        group and next_group in ("", group) and member and next_member not in ("", member)
        for (group, member), (next_group, next_member) in pairs
    )


def _holds_headings(row: list[str]) -> bool:
    """Whether a row has no data in it. Years and age groups can be headings, and "Date:" is a label in a title."""
    for cell in row:
        is_number = is_figures(cell) and not (is_year(cell) or _AGE_GROUP.fullmatch(cell))
        if is_number or cell.endswith(":") or re.match("#[a-z]", cell) or (cell and is_blank(cell)):
            return False
    return True
