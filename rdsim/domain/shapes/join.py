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
    keys = list(zip(*map(read_codes, columns, labels), strict=True))
    index = NameIndex(list(zip(*labels, strict=True)))
    lines = dict(zip(keys[::-1], list(sheet.rows)[::-1], strict=True))  # where each is first
    found = {key: index.matches(key) if all(key) else [] for key in dict.fromkeys(keys)}

    unnamed = {key for key, matches in found.items() if not matches and any(map(is_blank, key))}
    if unnamed and not blanks:
        raise sheet.error(
            "this row names no district. Fill it in, or delete the row.",
            min(map(lines.__getitem__, unnamed)),
            columns[0].heading,
        )

    def described(key: Key) -> str:
        where = f"{shown(key)} ({sheet.row_word} {lines[key]})"
        if found[key]:
            return f"{where} matches {len(found[key])} features. {_tell_apart(features, found[key])}"
        return f"{where} matches none." + (f" The nearest: {listed(near)}." if (near := index.nearest(key)) else "")

    if bad := [key for key, matches in found.items() if len(matches) != 1 and key not in unnamed]:
        more = [f"And {len(bad) - _MOST_SHOWN:,} more."] if len(bad) > _MOST_SHOWN else []
        problem = f"each name must match one feature of '{features.path}', by {' and '.join(join)}."
        raise sheet.error("\n  ".join([problem, *map(described, bad[:_MOST_SHOWN]), *more]), heading=columns[0].heading)
    return np.array([found[key][0] if found[key] else -1 for key in keys])


def _tell_apart(features: Features, namesakes: list[int]) -> str:
    for attribute in sorted(features.columns, key=lambda name: features.columns[name].dtype.kind != "O"):
        labels = features.labels(attribute)
        if len(values := {labels[feature] for feature in namesakes}) == len(namesakes):
            return f"They differ in {attribute} ({listed(sorted(values), 3)}), so join by that too."
    return "No attribute tells them apart, so merge or rename them in a GIS."
