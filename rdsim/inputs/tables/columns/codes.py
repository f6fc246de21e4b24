"""Reads a column of names or codes, some of which a spreadsheet may have turned into numbers."""

import re
from collections import defaultdict
from collections.abc import Collection

from rdsim.formatting import listed
from rdsim.inputs.tables.cells import Numeral
from rdsim.inputs.tables.sheet import Column


def read_codes(column: Column, known: Collection[str]) -> list[str]:
    """The cells, with each number spelt as the one of the `known` codes that it stands for.

    As numbers, 3.1 and 3.10 are the same. The column is read as the spreadsheet shows it if that names a known code in
    every row, and otherwise by value, which has to tell the codes apart.
    """
    column.check_calculated()
    numerals = [cell for cell in column.filled if isinstance(cell, Numeral) and not cell.endswith("%")]
    if not numerals:
        return list(column.cells.values())
    shown = {cell.shown for cell in numerals if cell.shown}
    is_as_shown = shown <= set(known)
    codes_by_value = defaultdict(list)
    for code in sorted(set(known)):
        if re.fullmatch(r"\d+(\.\d+)?", code):
            codes_by_value[float(code)].append(code)

    codes = []
    for line, cell in column.cells.items():
        if not isinstance(cell, Numeral) or cell.endswith("%"):
            codes.append(cell)
        elif cell.shown and is_as_shown:
            codes.append(cell.shown)
        else:
            candidates = codes_by_value.get(float(cell), [cell])
            if len(candidates) > 1:
                problem = f"the number {{}} could be any of the codes {listed(candidates)}. Type the column as text."
                raise column.error([line], problem, "two-readings")
            codes.append(candidates[0])
    return codes
