"""Lists the bundled models and scenarios, and copies one out to be edited."""

import shutil
from pathlib import Path

from rdsim.errors import InputError, suggest
from rdsim.inputs.bundled import bundled
from rdsim.inputs.outputs import check_output, replacing
from rdsim.inputs.toml import read_toml
from rdsim.scenario.paths import file_keys

CREDITS = "CREDITS.md"  # of the data beside it


def catalogue(kind: str) -> dict[str, str]:
    """The title or description of each bundled "model" or "scenario", by name."""
    files = {name: read_toml(path) for name, path in bundled(kind).items()}
    return {name: keys.get("title") or keys["description"] for name, keys in files.items()}


def copy_bundled(name: str, folder: Path) -> list[Path]:
    """Copy a bundled file and the data that it names, replacing nothing. The file itself is listed first."""
    known = bundled("model") | bundled("scenario")
    if name not in known:
        raise InputError(f"nothing bundled is called '{name}'. {suggest(name, known)}", code="unknown-name")
    home = known[name].parent
    data = sorted({table[key] for table, key in file_keys(read_toml(known[name]))})
    files = [known[name].name, *data]
    if data:
        files.append(f"data/{CREDITS}")
    copies = {home / file: folder / file for file in files}
    for source, target in copies.items():
        if target.is_file() and target.read_bytes() != source.read_bytes():
            raise InputError(
                "this file exists, and differs from the bundled one. Choose another folder.",
                file=target,
                code="output-exists",
            )
    for source, target in copies.items():
        if not target.is_file():
            with replacing(check_output(target)) as draft:
                shutil.copyfile(source, draft)
    return list(copies.values())
