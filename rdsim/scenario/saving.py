"""Saves the keys of a scenario as a folder that runs anywhere: the file, its model and its data."""

import copy
import shutil
from pathlib import Path
from typing import Any

from rdsim.inputs.outputs import check_output, not_written
from rdsim.inputs.text import existing_file
from rdsim.inputs.toml import toml_text
from rdsim.scenario.bundled import CREDITS
from rdsim.scenario.paths import file_keys
from rdsim.scenario.portable_scenario import with_side_files


def save_scenario(keys: dict[str, Any], path: Path) -> None:
    """Write a scenario's file, with its model and copies of its data beside it. Nothing is replaced.

    `keys` have whole paths, and as `model` a bundled name or a model's own keys.
    """
    keys = copy.deepcopy(keys)
    folder = path.parent
    copies: dict[Path, Path] = {}  # the source of each target
    for table, key in file_keys(keys):
        source = existing_file(table[key])
        family = list(with_side_files(source))
        if source.with_name(CREDITS).is_file():
            family.append(source.with_name(CREDITS))
        home = _free_folder(folder / "data", family, copies)
        copies |= {home / file.name: file for file in family}
        table[key] = (home / source.name).relative_to(folder).as_posix()

    documents = {path: keys}
    if isinstance(keys["model"], dict):
        documents[folder / "model.toml"] = keys["model"]
        keys["model"] = "model.toml"
    try:
        for target, source in copies.items():
            shutil.copyfile(existing_file(source), check_output(target, overwrite=False))
        for target, document in documents.items():
            check_output(target, overwrite=False).write_text(toml_text(document), "utf-8")
    except OSError as error:
        raise not_written(path, error) from None


def _free_folder(data: Path, family: list[Path], copies: dict[Path, Path]) -> Path:
    """The first of data/, data/2/ and so on in which no other file is to have the name of one of these."""
    home = data
    number = 1
    while any(copies.get(home / file.name, file) != file for file in family):
        number += 1
        home = data / str(number)
    return home
