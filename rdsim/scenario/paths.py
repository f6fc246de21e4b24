"""Finds the keys of a scenario that name files, and makes their paths start from the scenario's folder."""

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from rdsim.inputs.bundled import locate
from rdsim.inputs.text import local_path

_FILE_KEYS = ("region", "towns", "raster", "file", "table")
_OWN_NAMES = ("parameters", "initial", "set", "select", "constants", "join")  # tables whose keys the user chooses


def anchored(settings: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Settings that were written in a file, with their paths made to start from its folder."""
    found = {}
    for name, value in settings.items():
        *tables, key = name.split(".")
        if tables:
            within = tables[-1]
        elif key == "model":
            within = ""
        else:  # A bare name is that of a parameter.
            within = "parameters"
        keys = {key: copy.deepcopy(value)}
        anchor(keys, folder, within)
        found[name] = keys[key]
    return found


def anchor(keys: dict[str, Any], folder: Path, within: str = "") -> None:
    """Change the paths among some keys to start from a folder. `within` names their table, if not the top one."""
    if not within and isinstance(keys.get("model"), str):
        keys["model"] = locate(keys["model"].replace("\\", "/"), "model", folder=folder)
    for table, key in file_keys(keys, within):
        table[key] = folder / local_path(table[key])


def file_keys(value: Any, within: object = "") -> Iterator[tuple[Any, Any]]:
    """Each table that names a data file, and the key under which it does. A sweep's values are left for later."""
    if not isinstance(value, dict | list):
        return
    entries = value.items() if isinstance(value, dict) else enumerate(value)
    for key, item in entries:
        names_file = key in _FILE_KEYS and within not in _OWN_NAMES
        if names_file and isinstance(item, str | Path) and "://" not in str(item):
            yield value, key
        if (within, key) != ("", "sweep"):
            yield from file_keys(item, "a field" if within in _OWN_NAMES else key)
