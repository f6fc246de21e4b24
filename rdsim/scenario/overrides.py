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
_USERS_OWN_NAMES = ("parameters", "initial", "constants")  # In these tables no key has a rival.


def override(
    keys: dict[str, Any], settings: Mapping[str, Any], parameters: Callable[[], Collection[str]]
) -> dict[str, Any]:
    """Change `keys` in place. A plain name is a constant or a parameter; in a dotted path, entries count from 1."""
    for name, value in settings.items():
        *path, last = re.sub(r"\[(\d+)\]", r".\1", name).split(".")
        if not path and not _is_top_level(last, keys, parameters):
            path = ["constants" if last in keys.get("constants", ()) else "parameters"]
        table: Any = keys
        for part in path:
            table = table.setdefault(part, {}) if isinstance(table, dict) else table[_index(table, part, name)]
        if not isinstance(table, dict):
            table[_index(table, last, name)] = value
            continue
        table[last] = value
        rival = _RIVALS.get(last)
        is_of_schema = path and path[0] not in _USERS_OWN_NAMES
        if rival and is_of_schema and ".".join([*path, rival]) not in settings:
            table.pop(rival, None)
    return keys


def _is_top_level(name: str, keys: dict[str, Any], parameters: Callable[[], Collection[str]]) -> bool:
    """Whether a plain name is a key of the scenario itself, and not a constant or a parameter."""
    if name in _UNLESS_DECLARED:
        return name not in (*keys.get("constants", ()), *parameters())
    return name in _TOP_LEVEL


def _index(entries: Any, part: str, name: str) -> int:
    """The position in a list of the entry that a `part` of the dotted path `name` counts to."""
    if not isinstance(entries, list):
        raise InputError(f"there is no '{part}' to set, as what comes before it is a single value.", name)
    if not part.isdecimal() or not 1 <= int(part) <= len(entries):
        raise InputError(f"this is a list of {len(entries)}. Name an entry by its number, counting from 1.", name)
    return int(part) - 1
