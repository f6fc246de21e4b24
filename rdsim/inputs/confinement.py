"""Keeps a process to some folders, whatever paths its input names."""

import os
from pathlib import Path

from rdsim.errors import InputError

_folders: list[Path] = []


def confine(*folders: Path) -> None:
    """Let this process read and write only files in these folders from now on. The first is the user's own."""
    _folders[:] = [form for folder in folders for form in (folder.resolve(), folder.absolute())]


def allowed(path: Path) -> Path:
    """Return `path`, or refuse it if it leads out of the permitted folders, as written or through a link."""
    if not _folders:
        return path
    # As written comes first, since to resolve a path on a network share is to visit it.
    for form in (os.path.abspath, os.path.realpath):
        if "\0" in str(path) or not any(map(Path(form(path)).is_relative_to, _folders)):
            raise InputError(
                f"'{path}' is outside the working folder, {_folders[0]}. Copy the file into it.",
                code="file-not-allowed",
            )
    return path
