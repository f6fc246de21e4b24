"""The `.partial` folder beside an output, in which work is kept until it is whole.

Only one program at a time can hold it. The output itself changes in one step, by renaming, so whatever stops the
work, an earlier file of that name stays as it was.
"""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from rdsim.errors import InputError

KINDS = {"run": "checkpoint", "ensemble": "ensemble-*.npz", "sweep": "*.npz"}
"""Each kind of work, and the files that show it in a folder. The first that matches counts."""


@contextmanager
def staging(output: Path) -> Iterator[Path]:
    """Hold the folder of `output`. It is removed at the end if nothing is left in it."""
    folder = output.with_name(f"{output.name}.partial")
    lock = filelock.FileLock(folder / "lock", blocking=False)
    try:
        lock.acquire()
    except (filelock.Timeout, FileNotFoundError):  # The folder vanishes as its holder finishes.
        problem = "another run is writing this file. Wait for it, or choose another name."
        raise InputError(problem, file=output, code="output-busy") from None
    except OSError as error:
        raise InputError(f"cannot make this folder ({error.strerror}). Choose another output.", file=folder) from None
    try:
        yield folder
    finally:
        lock.release()  # first, as Windows cannot delete a file that is open
        with suppress(OSError):
            (folder / "lock").unlink(missing_ok=True)
            folder.rmdir()


def unfinished(folder: Path) -> str | None:
    """The kind of work that a folder holds, if any."""
    for kind, sign in KINDS.items():
        if any(folder.glob(sign)):
            return kind
    return None


def empty(folder: Path, keep: Path | None = None) -> None:
    """Discard the work in a folder. By name the checkpoint goes first, as the frames count for nothing without it."""
    for path in sorted(folder.iterdir()):
        if path.name != "lock" and path != keep:
            path.unlink()


class Draft(io.FileIO):
    """A file that keeps a failure to write to itself, until it is asked. HDF5 crashes if it meets one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        """Write all of `data`, or nothing more once a write has failed. Either way, report it all as written."""
        whole = memoryview(data).cast("B")
        rest = whole
        try:
            while rest and not self.failure:
                written = super().write(rest)
                rest = rest[written:]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return 0

    def check(self) -> None:
        """Raise the failure that was kept, if there was one."""
        if self.failure:
            raise self.failure


@contextmanager
def drafting(target: Path, folder: Path) -> Iterator[Draft]:
    """A file to write in `folder`, which becomes `target` once it is whole and on the disk."""
    path = folder / "draft"
    try:
        with Draft(path, "w+") as draft:
            try:
                yield draft
            finally:
                draft.check()
            os.fsync(draft.fileno())
        path.replace(target)
    finally:
        path.unlink(missing_ok=True)
