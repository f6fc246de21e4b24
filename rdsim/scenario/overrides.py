"""Applies `--set` and `parameters=` to the keys of a scenario."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from rdsim.errors import InputError

# Setting one of a pair takes the other's place, as there is no way to unset a key.
_RIVALS = {"step": "tolerance", "size": "region", "at": "lonlat", "fraction": "amount"}
_RIVALS |= {second: first for first, second in _RIVALS.items()}
_TOP_LEVEL = ("title", "description", "model", "introductions", "interventions", "barriers")
_UNLESS_DECLARED = ("jumps", "seed", "stochastic")  # A parameter or a constant of such a name wins.


def override(
    keys: dict[str, Any], settings: Mapping[str, Any], parameters: Callable[[], Collection[str]]
) -> dict[str, Any]:
    """Change `keys` in place. A plain name is a constant or a parameter; in a dotted path, entries count from 1."""
    for name, value in settings.items():
        *path, last = re.sub(r"\[(\d+)\]", r".\1", name).split(".")
        is_key = last in _UNLESS_DECLARED and not path and last not in (*keys.get("constants", ()), *parameters())
        if not path and last not in _TOP_LEVEL and not is_key:
            path = ["constants" if last in keys.get("constants", ()) else "parameters"]
        table: Any = keys
        for part in path:
            table = table.setdefault(part, {}) if isinstance(table, dict) else table[_index(table, part, name)]
        if not isinstance(table, dict):
            table[_index(table, last, name)] = value
            continue
        table[last] = value
        if (
            path
            and path[0] not in ("parameters", "initial", "constants")
            and ".".join([*path, _RIVALS.get(last, "")]) not in settings
        ):
            table.pop(_RIVALS.get(last), None)
    return keys


def _index(entries: Any, part: str, name: str) -> int:
    if not isinstance(entries, list):
        raise InputError(f"there is no '{part}' to set, as what comes before it is a single value.", name)
    if not part.isdecimal() or not 1 <= int(part) <= len(entries):
        raise InputError(f"this is a list of {len(entries)}. Name an entry by its number, counting from 1.", name)
    return int(part) - 1
