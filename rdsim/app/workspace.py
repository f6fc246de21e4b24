"""The user's folder. The app writes only into a folder of its own there, and replaces only its own `work.toml`."""

import itertools
import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock
from pydantic import Field

from rdsim.errors import InputError, blame, gathered_notices
from rdsim.inputs.bundled import FOLDERS, bundled
from rdsim.inputs.confinement import allowed, confine
from rdsim.inputs.outputs import check_output, not_written, replacing
from rdsim.inputs.schema import Document
from rdsim.inputs.toml import read_toml, toml_text
from rdsim.scenario.paths import file_keys

OWN = "rdsim-app"


class Work(Document):
    """What work.toml holds."""

    scenario: dict[str, Any] = Field(default_factory=dict)  # as typed, with paths from the user's folder
    source: str = ""  # what it was opened from
    is_changed: bool = False  # since then
    is_stale: bool = False  # whether it has changed since the latest run
    latest: str = ""  # the folders of runs
    kept: str = ""


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder, self.own = folder, folder / OWN
        with blame(file=(file := self.own / "work.toml")):
            self.work = Work(**(read_toml(file) if file.exists() else {}))

    def update(self, **changes: Any) -> None:
        work = self.work.model_copy(update=changes)
        with replacing(check_output(self.own / "work.toml")) as draft:
            draft.write_text(toml_text(dict(work)), "utf-8")
        self.work = work

    def relative(self, path: Path) -> str:
        return Path(os.path.relpath(allowed(path), self.folder)).as_posix()

    def store(self, name: str, files: Mapping[str, bytes]) -> list[Path]:
        """Keep files that belong together in a folder of that name, or of the next name that is free."""
        files = {_safe(file): content for file, content in files.items()}
        for number in itertools.count(1):
            home = allowed(self.own / "data" / (_safe(name) + f"-{number}" * (number > 1)))
            if not home.exists() or (home.is_dir() and _contents(home) == files):
                break
        for file, content in files.items() if not home.exists() else ():
            with replacing(check_output(home / file, overwrite=False)) as draft:
                draft.write_bytes(content)
        return [home / file for file in files]

    def runs(self) -> list[Path]:
        return sorted(path for path in self.own.glob("run-*") if re.fullmatch(r"run-\d+", path.name))

    def new_run(self) -> Path:
        number = 1 + max((int(path.name.removeprefix("run-")) for path in self.runs()), default=0)
        try:
            (folder := self.own / f"run-{number:03}").mkdir()
        except OSError as error:
            raise not_written(self.own, error) from None
        return folder

    def earlier_runs(self) -> list[Path]:
        """Those that nothing needs. A scenario that was opened from a run reads that run's data."""
        needed = {part for table, key in file_keys(self.work.scenario) for part in Path(table[key]).parts}
        return [path for path in self.runs() if path.name not in {self.work.latest, self.work.kept, *needed}]

    def scenarios(self) -> dict[str, str]:
        """What can be opened, with its title: the bundled maps by name, and the user's files by path."""
        own = [*sorted(self.folder.glob("*.toml")), *sorted(self.folder.glob("*/*.toml"))][:100]
        own += [folder / "scenario.toml" for folder in reversed(self.runs())]
        found = {}
        for name, path in (bundled("scenario") | {p.relative_to(self.folder).as_posix(): p for p in own}).items():
            with suppress(InputError), gathered_notices():
                keys = read_toml(path)
                if path in own and "model" in keys:
                    is_run, made = path.parent.parent == self.own, time.localtime(path.stat().st_mtime)
                    when = time.strftime("%d %b %H:%M", made)
                    found[name] = f"{path.parent.name}, {when}: {keys.get('title', '')}" if is_run else name
                elif path not in own and isinstance(keys["domain"].get("size", []), list):
                    found[name] = keys["title"]
        return found


@contextmanager
def occupied(folder: Path) -> Iterator[Workspace]:
    """From here on this process and its children keep to the folder, with their temporary files and caches."""
    keep_to(folder := folder.resolve())
    lock = filelock.FileLock(check_output(folder / OWN / "lock"), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError("another `rdsim app` is working here. Use its page, or stop it.", file=folder) from None
    cache = allowed(folder / OWN / "cache")
    shutil.rmtree(scratch := allowed(cache / "temporary"), ignore_errors=True)
    tempfile.tempdir = os.environ["TMPDIR"] = str(check_output(scratch / "any").parent)
    os.environ["NICEGUI_STORAGE_PATH"] = str(scratch)
    for variable, name in (("RDSIM_CACHE", "compiled"), ("MPLCONFIGDIR", "matplotlib")):
        os.environ.setdefault(variable, str(allowed(cache / name)))
    try:
        yield Workspace(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        lock.release()


def keep_to(folder: Path) -> None:
    confine(folder, *FOLDERS.values())


def _contents(folder: Path) -> dict[str, bytes]:
    return {path.name: allowed(path).read_bytes() for path in folder.iterdir() if path.is_file()}


def _safe(name: str) -> str:
    """A name for a file that is no path, on any system."""
    stem, dot, suffix = re.sub(r'[<>:"|?*\x00-\x1f]', "_", re.split(r"[/\\]", name)[-1]).strip(". ").partition(".")
    return (stem[:40] or "file") + dot + suffix[-20:]
