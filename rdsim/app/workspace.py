"""The user's folder. The app writes only into a folder of its own there, and replaces only its own `work.toml`."""

import itertools
import os
import re
import shutil
import tempfile
import time
from collections.abc import Container, Iterator, Mapping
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
    """The user's `folder`, the app's `own` folder in it, and the `work` that is saved there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.own = folder / OWN
        file = self.own / "work.toml"
        with blame(file=file):
            self.work = Work(**(read_toml(file) if file.exists() else {}))

    def update(self, **changes: Any) -> None:
        """Change some fields of the work, and save it."""
        work = self.work.model_copy(update=changes)
        with replacing(check_output(self.own / "work.toml")) as draft:
            draft.write_text(toml_text(dict(work)), "utf-8")
        self.work = work

    def relative(self, path: Path) -> str:
        """A path from the user's folder, as a scenario gives it. One that leads outside is refused."""
        return Path(os.path.relpath(allowed(path), self.folder)).as_posix()

    def shorten_paths(self, text: str) -> str:
        """The text with the user's folder left out of any path, and a stored file called by the name that it had."""
        text = text.replace(f"{self.folder}{os.sep}", "")
        return re.sub(rf"{OWN}[/\\](run-\d+[/\\](data[/\\])?|data[/\\][^/\\]+[/\\])", "", text)

    def store(self, name: str, files: Mapping[str, bytes]) -> list[Path]:
        """Keep files that belong together in a folder of that name, or of the next name that is free."""
        files = {_safe(file): content for file, content in files.items()}
        for number in itertools.count(1):
            suffix = f"-{number}" if number > 1 else ""
            home = allowed(self.own / "data" / f"{_safe(name)}{suffix}")
            if not home.exists() or (home.is_dir() and _contents(home) == files):
                break
        if not home.exists():
            for file, content in files.items():
                with replacing(check_output(home / file, overwrite=False)) as draft:
                    draft.write_bytes(content)
        return [home / file for file in files]

    def store_upload(self, files: Mapping[str, bytes], suffixes: Container[str]) -> Path:
        """Store files that came together, and return the main one: the first with one of the suffixes, if any has."""
        names = list(files)
        main = next((name for name in names if Path(name).suffix.lower() in suffixes), names[0])
        return self.store(Path(main).stem, files)[names.index(main)]

    def runs(self) -> list[Path]:
        """The folders of the runs that have been made."""
        return sorted(path for path in self.own.glob("run-*") if re.fullmatch(r"run-\d+", path.name))

    def new_run(self) -> Path:
        """Make the folder for the next run."""
        number = 1 + max((int(path.name.removeprefix("run-")) for path in self.runs()), default=0)
        folder = self.own / f"run-{number:03}"
        try:
            folder.mkdir()
        except OSError as error:
            raise not_written(self.own, error) from None
        return folder

    def earlier_runs(self) -> list[Path]:
        """The folders of the runs that nothing needs any more."""
        needed = {self.work.latest, self.work.kept}
        for table, key in file_keys(self.work.scenario):  # A scenario that was opened from a run reads that run's data.
            needed.update(Path(table[key]).parts)
        return [path for path in self.runs() if path.name not in needed]

    def scenarios(self) -> dict[str, str]:
        """The scenarios that can be opened, with their titles: the bundled maps by name, and the user's by path."""
        found = {}
        for name, path in bundled("scenario").items():
            keys = _readable_keys(path)
            is_map = keys and isinstance(keys["domain"].get("size", []), list)
            if is_map:
                found[name] = keys["title"]
        for path in [*sorted(self.folder.glob("*.toml")), *sorted(self.folder.glob("*/*.toml"))][:100]:
            if "model" in _readable_keys(path):
                name = path.relative_to(self.folder).as_posix()
                found[name] = name
        for run in reversed(self.runs()):
            path = run / "scenario.toml"
            keys = _readable_keys(path)
            if "model" in keys:
                made = time.strftime("%d %b %H:%M", time.localtime(path.stat().st_mtime))
                found[path.relative_to(self.folder).as_posix()] = f"{run.name}, {made}: {keys.get('title', '')}"
        return found


@contextmanager
def occupied(folder: Path) -> Iterator[Workspace]:
    """Lock a folder against a second app, and yield its workspace.

    From here on this process and its children keep to the folder, with their temporary files and caches.
    """
    folder = folder.resolve()
    keep_to(folder)
    lock = filelock.FileLock(check_output(folder / OWN / "lock"), blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError("another `rdsim app` is working here. Use its page, or stop it.", file=folder) from None
    cache = allowed(folder / OWN / "cache")
    scratch = allowed(cache / "temporary")
    shutil.rmtree(scratch, ignore_errors=True)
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
    """Confine this process to a folder and to the bundled files."""
    confine(folder, *FOLDERS.values())


def _readable_keys(path: Path) -> dict[str, Any]:
    """The keys of a TOML file, or none if it cannot be read."""
    with suppress(InputError), gathered_notices():
        return read_toml(path)
    return {}


def _contents(folder: Path) -> dict[str, bytes]:
    return {path.name: allowed(path).read_bytes() for path in folder.iterdir() if path.is_file()}


def _safe(name: str) -> str:
    """A name for a file that is no path, on any system."""
    last_part = re.split(r"[/\\]", name)[-1]
    cleaned = re.sub(r'[<>:"|?*\x00-\x1f]', "_", last_part).strip(". ")
    stem, dot, suffix = cleaned.partition(".")
    return (stem[:40] or "file") + dot + suffix[-20:]
