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
    """`keys` have whole paths, and as `model` a bundled name or a model's own keys."""
    keys, folder, copies = copy.deepcopy(keys), path.parent, dict[Path, Path]()
    for table, key in file_keys(keys):
        source = existing_file(table[key])
        family = [*with_side_files(source), *filter(Path.is_file, [source.with_name(CREDITS)])]
        home, number = folder / "data", 1
        while any(copies.get(home / file.name, file) != file for file in family):
            home = folder / "data" / str(number := number + 1)
        copies |= {home / file.name: file for file in family}
        table[key] = (home / source.name).relative_to(folder).as_posix()
    documents = {path: keys}
    if isinstance(keys["model"], dict):
        documents[folder / "model.toml"], keys["model"] = keys["model"], "model.toml"
    try:
        for target, source in copies.items():
            shutil.copyfile(existing_file(source), check_output(target, overwrite=False))
        for target, document in documents.items():
            check_output(target, overwrite=False).write_text(toml_text(document), "utf-8")
    except OSError as error:
        raise not_written(path, error) from None
