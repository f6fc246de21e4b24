"""Checks where the user wants a file written, before any work is spent on it."""

import errno
import os
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from rdsim.errors import InputError, RunError
from rdsim.inputs.confinement import allowed


def check_output(target: str | os.PathLike[str], formats: Collection[str] = (), overwrite: bool = True) -> Path:
    """The path of an output file, once it is known that it may be written. Missing folders are made."""
    path = allowed(Path(target).expanduser())
    if formats and path.suffix.lower() not in formats:
        raise InputError(
            f"unknown format '{path.suffix}'. End the name with {' or '.join(formats)}.",
            file=path,
            code="format-unknown",
        )
    try:
        if path.exists() and not path.is_file():
            raise InputError(
                "this is a folder or a device. Give the name of a file.", file=path, code="output-unwritable"
            )
        if path.exists() and not overwrite:
            raise InputError(
                "this file exists. Choose another name, or replace it with --overwrite (overwrite=True in Python).",
                file=path,
                code="output-exists",
            )
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError("this file is read-only. Choose another name.", file=path, code="output-unwritable")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(
            f"cannot write here ({error.strerror}). Choose another folder.", file=path, code="output-unwritable"
        ) from None
    return path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give the path of a draft to write, which takes the place of `path` only once it is whole."""
    draft = path.with_name(f".{path.stem}.{os.getpid()}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    except OSError as error:
        raise not_written(path, error) from None
    finally:
        draft.unlink(missing_ok=True)


def is_broken_pipe(error: OSError) -> bool:
    """Whether a write to a pipe failed because its reader has gone. Windows calls that an invalid argument."""
    return isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL


def not_written(path: Path, error: OSError, note: str = "") -> RunError:
    """The error to raise when writing a file has failed, with any `note` on what was kept."""
    reason = error.strerror or str(error).strip()
    failure = RunError(
        f"{path}: could not be written ({reason}). Is the disk full, or the file open?", code="output-unwritable"
    )
    if note:
        failure.add_note(note)
    return failure
