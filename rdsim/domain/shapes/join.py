"""Matches the rows of a table to the features of a map, by name."""

from collections.abc import Mapping

import numpy as np

from rdsim.domain.shapes.features import Features
from rdsim.formatting import listed
from rdsim.inputs.names import Key, NameIndex, shown
from rdsim.inputs.tables.cells import is_blank
from rdsim.inputs.tables.columns.codes import read_codes
from rdsim.inputs.tables.sheet import Sheet

_MOST_SHOWN = 8


def join_rows(features: Features, sheet: Sheet, join: Mapping[str, str], blanks: bool = False) -> np.ndarray:
    """The feature of each row. `join` maps attributes to columns. With `blanks`, a row without a name gets −1."""
    columns = [sheet.column([name]) for name in join.values()]
    labels = [features.labels(attribute) for attribute in join]
    index = NameIndex(list(zip(*labels, strict=True)))
    keys = list(zip(*map(read_codes, columns, labels), strict=True))  # of each row
    first_line: dict[Key, int] = {}
    for key, line in zip(keys, sheet.rows, strict=True):
        first_line.setdefault(key, line)
    found = {key: index.matches(key) if all(key) else [] for key in first_line}

    unnamed = {key for key, matches in found.items() if not matches and any(map(is_blank, key))}
    if unnamed and not blanks:
        line = min(first_line[key] for key in unnamed)
        raise sheet.error("this row names no district. Fill it in, or delete the row.", line, columns[0].heading)

    def described(key: Key) -> str:
        where = f"{shown(key)} ({sheet.row_word} {first_line[key]})"
        if found[key]:
            return f"{where} matches {len(found[key])} features. {_tell_apart(features, found[key])}"
        nearest = index.nearest(key)
        return f"{where} matches none. The nearest: {listed(nearest)}." if nearest else f"{where} matches none."

    unmatched = [key for key, matches in found.items() if len(matches) != 1 and key not in unnamed]
    if unmatched:
        sentences = [f"each name must match one feature of '{features.path}', by {' and '.join(join)}."]
        sentences += map(described, unmatched[:_MOST_SHOWN])
        if len(unmatched) > _MOST_SHOWN:
            sentences.append(f"And {len(unmatched) - _MOST_SHOWN:,} more.")
        raise sheet.error("\n  ".join(sentences), heading=columns[0].heading)
    return np.array([found[key][0] if found[key] else -1 for key in keys])


def _tell_apart(features: Features, namesakes: list[int]) -> str:
    """Advice on which attribute would tell apart some features of one name. Those of text are tried first."""
    for attribute in sorted(features.columns, key=lambda name: features.columns[name].dtype.kind != "O"):
        labels = features.labels(attribute)
        values = {labels[feature] for feature in namesakes}
        if len(values) == len(namesakes):
            return f"They differ in {attribute} ({listed(sorted(values), 3)}), so join by that too."
    return "No attribute tells them apart, so merge or rename them in a GIS."
