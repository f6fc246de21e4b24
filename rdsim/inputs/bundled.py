"""Finds the models and scenarios that come with rdsim, and tells their names from paths."""

import os
from pathlib import Path

from rdsim.errors import InputError, suggest
from rdsim.inputs.text import existing_file

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the scenarios inside the package; a checkout keeps them beside it.
_SCENARIOS = _PACKAGE / "_scenarios" if (_PACKAGE / "_scenarios").is_dir() else _PACKAGE.parent / "scenarios"
FOLDERS = {"model": _PACKAGE / "model" / "bundled", "scenario": _SCENARIOS}


def bundled(kind: str) -> dict[str, Path]:
    """The bundled files of one kind, "model" or "scenario", by name."""
    return {path.stem: path for path in sorted(FOLDERS[kind].glob("*.toml"), key=lambda path: path.stem)}


def locate(name: str | os.PathLike[str], *kinds: str, folder: Path = Path()) -> Path:
    """The file that `name` stands for: a bundled one of these kinds, or a path from `folder`."""
    known = {stem: path for kind in kinds for stem, path in bundled(kind).items()}
    if isinstance(name, str) and name in known:
        return known[name]
    path = folder / Path(name).expanduser()
    is_bare_word = isinstance(name, str) and not path.suffix and len(Path(name).parts) <= 1
    if not is_bare_word or os.path.isfile(path):  # noqa: PTH113
        return existing_file(path)
    wanted = " or ".join(kinds)
    for other in FOLDERS.keys() - kinds:
        if name in bundled(other):
            raise InputError(
                f"'{name}' is a {other}, and a {wanted} is needed here. {suggest('', known)}", code="wrong-type"
            )
    raise InputError(
        f"'{name}' is neither a bundled {wanted} nor a path ending in .toml. {suggest(str(name), known)}",
        code="unknown-name",
    )
