"""Tells rows of totals from rows of data, by their labels and by whether they add up."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterable

from rdsim.inputs.tables.cells import is_blank, is_figures
from rdsim.inputs.tables.sheet import Rows

# Words that are also names, such as Suma and Jumla, are left out.
_WORDS = r"totals?|totale|totaux|totales|totaal|jumlah|jml|gesamt|summe|tổng(?: cộng)?|合计|總計|итого|รวม"
_TOTAL = rf"(?:(?:grand|sub|sous)[ -]?)?(?:{_WORDS})"
_BARE_LABEL = re.compile(rf"(?:{_TOTAL}|sum)[ :.]*", re.IGNORECASE)
_LABEL = re.compile(rf"{_TOTAL}\b.*|.*\b{_TOTAL}:?|sum:?", re.IGNORECASE)
_ANY_LABEL = re.compile(rf"{_WORDS}|sum", re.IGNORECASE)
_SUM = re.compile(r"[-\d][\d., ]*%?|\(.*")
_NAME_OR_COORDINATE = re.compile(r"\D+|-?\d+[.,]\d{4,}")
_LEAST_TELLING_SUM = 10  # That 1 and 2 are followed by 3 proves nothing.


def find_totals(rows: Rows, used_columns: Collection[int]) -> tuple[set[int], dict[int, str]]:
    """The rows of totals; and the label of each that only may be one, as a note or a diagnosis can say "total"."""
    totals: set[int] = set()
    labelled: dict[int, list[int]] = defaultdict(list)  # other rows, by the column of their label
    in_order = [[], *rows.values(), []]
    for position, (line, row) in enumerate(rows.items()):
        if not _ANY_LABEL.search(" ".join(row)):
            continue
        labels = [n for n, cell in enumerate(row) if _LABEL.fullmatch(cell)]
        neighbours = in_order[position], in_order[position + 2]
        if any(_is_plainly_total(row, n, n in used_columns) for n in labels):
            totals.add(line)
        elif labels and not _has_its_own_place(row, neighbours, used_columns):
            labelled[labels[0]].append(line)

    doubtful: dict[int, str] = {}
    for column, lines in labelled.items():
        bare = [line for line in lines if _BARE_LABEL.fullmatch(rows[line][column])]
        add_up = _add_up(rows, lines, totals, used_columns)
        if add_up and (bare or len(lines) > 1):
            totals.update(lines)
        else:  # One row with "total paralysis" may be the sum of others by chance.
            doubtful.update({line: rows[line][column] for line in (lines if add_up else bare)})
    last = max(rows, default=0)
    if rows and _has_only_sums(rows[last]) and _add_up(rows, [last], totals, used_columns):
        totals.add(last)
    return totals, {line: label for line, label in doubtful.items() if line not in totals}


def _has_its_own_place(row: list[str], neighbours: Iterable[list[str]], used_columns: Collection[int]) -> bool:
    """Whether a row names a district, or gives a coordinate, that the rows beside it do not. No subtotal does."""
    others = {cell for neighbour in neighbours for cell in neighbour}
    own = [cell for n, cell in enumerate(row) if n in used_columns and not is_blank(cell) and cell not in others]
    return any(_NAME_OR_COORDINATE.fullmatch(cell) and not _LABEL.fullmatch(cell) for cell in own)


def _is_plainly_total(row: list[str], column: int, is_used: bool) -> bool:
    """Whether the label in a column surely marks a total: it leads its row, or stands where a name or date is wanted.

    "Total paralysis" with a date beside it is data.
    """
    label = row[column]
    is_leading = not any(row[:column])
    if _BARE_LABEL.fullmatch(label):
        return is_leading or is_used
    others_are_sums = all(cell == label or is_blank(cell) or _SUM.fullmatch(cell) for cell in row)
    return (is_leading or is_used) and others_are_sums


def _has_only_sums(row: list[str]) -> bool:
    """Whether a row has an empty first cell and then only numbers, as a total without a label does."""
    return not row[0] and all(is_blank(cell) or _SUM.fullmatch(cell) for cell in row)


def _add_up(rows: Rows, lines: list[int], other_totals: Collection[int], columns: Collection[int]) -> bool:
    """Whether in one of the columns each of these rows is the sum of those that it closes, or that it heads."""
    candidates = set(lines)
    data = [line for line in rows if line not in other_totals or line in candidates]
    for column in columns:
        if not all(column < len(rows[line]) and is_figures(rows[line][column]) for line in lines):
            continue
        for decimal in ".,":
            values = [(line in candidates, _loose_number(rows[line], column, decimal)) for line in data]
            if _close_their_groups(values) or _close_their_groups(reversed(values)):
                return True
    return False


def _close_their_groups(values: Iterable[tuple[bool, float]]) -> bool:
    """Whether each labelled row is the sum of the rows since the last one or, as a grand total, of all so far.

    Each of `values` is whether a row is labelled, and its number.
    """
    group: list[float] = []
    everything: list[float] = []
    evidence = 0.0
    for is_labelled, value in values:
        if not is_labelled:
            group.append(value)
            everything.append(value)
            continue
        terms = next((each for each in (group, everything) if math.isclose(sum(each), value)), None)
        if terms is None:
            return False
        if len(terms) - terms.count(0) > 1:
            evidence += value
        group = []
    return evidence >= _LEAST_TELLING_SUM


def _loose_number(row: list[str], column: int, decimal: str) -> float:
    """A cell's value with this decimal mark, whatever else parts its digits. A blank is 0, and anything else NaN."""
    cell = row[column] if column < len(row) else ""
    if is_blank(cell):
        return 0.0
    try:
        return float(re.sub(rf"[ '.,](?<!\{decimal})", "", cell).replace(",", "."))
    except ValueError:
        return math.nan
