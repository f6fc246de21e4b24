"""The scenario as it is being edited: saved at each change, and checked by the library in the background."""

import asyncio
import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rdsim.app.background.messages import Preview, Theory
from rdsim.app.background.worker import Cancelled, Worker
from rdsim.app.state.edits import KeyPath, Keys, key_of, model_keys, put
from rdsim.app.state.problem import Problem
from rdsim.app.workspace import Workspace
from rdsim.errors import InputError, RunError, blame
from rdsim.inputs.bundled import bundled
from rdsim.inputs.text import read_bytes
from rdsim.inputs.toml import read_toml
from rdsim.scenario.bundled import CREDITS
from rdsim.scenario.paths import anchor, file_keys

_PATIENCE = 5  # seconds, for a check that a later change has made needless


class Draft:
    """The keys of the scenario that is being edited, and what the latest check made of them.

    A control is known by a name, which is the key that it sets if it sets only one.
    """

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.worker = Worker(workspace.folder)
        self.model: Keys = {}
        self.preview: Preview | None = None
        self.theory: Theory | None = None
        self.notices: list[str] = []
        self.is_checked = False
        self.fault: Problem | None = None  # why it cannot be run
        self.problems: dict[str, Problem] = {}  # what to show beside each control
        self._remarks: dict[str, str] = {}  # for each control, a notice that came of using it
        self._suspects: list[str] = []  # the controls that were used since it was last sound
        self._culprits: dict[Problem, str] = {}  # the control after which each fault first came
        self._changed = asyncio.Event()

    @property
    def keys(self) -> Keys:
        """The scenario's keys as typed. A change replaces them, and never alters them in place."""
        return self.workspace.work.scenario

    def anchored(self) -> Keys:
        """A copy of the keys in which every path is absolute."""
        keys = copy.deepcopy(self.keys)
        for table, key in file_keys(keys):
            table[key] = self.workspace.folder / table[key]
        return keys

    def change(self, control: str, edit: Callable[[Keys], Any]) -> None:
        """Apply an edit to the keys. If it raises an error, they stay as they were."""
        with self.blaming(control):
            keys = copy.deepcopy(self.keys)
            edit(keys)
            self.replace(keys, control)

    def put(self, path: KeyPath, value: Any, control: str = "") -> None:
        """Set one key, or remove it if the value is None."""
        self.change(control or key_of(path), lambda keys: put(keys, path, value))

    def replace(self, keys: Keys, control: str, **changes: Any) -> None:
        """Save new keys with any other `changes` to the work, and have them checked."""
        changes = {"scenario": keys, "is_changed": True, "is_stale": True} | changes
        self.workspace.update(**changes)
        self.model = model_keys(keys)
        self.is_checked = False
        self._suspects.append(control)
        self.problems.pop("run", None)
        self._changed.set()

    def open(self, name: str) -> None:
        """Start from a bundled scenario, whose data are copied, or from a file in the user's folder."""
        path = bundled("scenario").get(name, self.workspace.folder / name)
        keys = read_toml(path)
        with blame(file=path):
            anchor(keys, path.parent)
            model = keys["model"]
            if isinstance(model, Path):
                is_bundled = model in bundled("model").values()
                keys["model"] = model.stem if is_bundled else {"name": model.stem} | read_toml(model)
            places = list(file_keys(keys))
            copies = {}
            if name in bundled("scenario") and places:
                files = [table[key] for table, key in places]
                copies = self._copy_data(name, [*files, path.parent / "data" / CREDITS])
            for table, key in places:
                table[key] = self.workspace.relative(copies.get(table[key], table[key]))
        keys.pop("sweep", None)
        self.replace(keys, "open", source=name, is_changed=False)

    def _copy_data(self, name: str, files: list[Path]) -> dict[Path, Path]:
        """Store files in the workspace, and return the copy of each."""
        files = list(dict.fromkeys(files))
        stored = self.workspace.store(name, {file.name: read_bytes(file, 10) for file in files})
        return dict(zip(files, stored, strict=True))

    @contextmanager
    def blaming(self, control: str) -> Iterator[None]:
        """Show beside a control whatever goes wrong within."""
        self.problems.pop(control, None)
        try:
            yield
        except (InputError, RunError) as error:
            self.problems[control] = Problem.of(error, self.workspace)
        except Cancelled:
            pass

    def has_fault_in(self, table: str) -> bool:
        """Whether the scenario cannot be run because of a key in this table."""
        return self.fault is not None and self.fault.is_in(table)

    def remark(self, control: str) -> str:
        """The notice that came of using a control, for as long as it holds, or else ""."""
        notice = self._remarks.get(control, "")
        return notice if notice in self.notices and not self.fault else ""

    async def keep_checking(self) -> None:
        """Check the draft now and after each change, for ever."""
        self.model = model_keys(self.keys)
        while True:
            self._changed.clear()
            check = asyncio.ensure_future(self._check())
            await self._changed.wait()
            finished, _ = await asyncio.wait([check], timeout=_PATIENCE)
            if not finished and self.preview:
                self.worker.cancel()
            await check

    async def _check(self) -> None:
        def show(preview: Preview) -> None:
            self.preview = preview
            self._judge(fault=None)

        last_used = self._suspects[-1] if self._suspects else None
        with suppress(Cancelled):
            try:
                answer = await self.worker.call("check", self.anchored(), self.workspace.own, on_message=show)
            except (InputError, RunError) as error:
                self._judge(Problem.of(error, self.workspace))
                self.theory = None
            else:
                self.theory = answer.value
                notices = [self.workspace.shorten_paths(notice) for notice in answer.notices]
                new = [notice for notice in notices if notice not in self.notices]
                if last_used and new:
                    self._remarks[last_used] = new[0]
                self.notices = notices
            self.is_checked = not self._changed.is_set()

    def _judge(self, fault: Problem | None) -> None:
        """Record a check's verdict, unless the draft has changed since.

        A fault goes to the control that was used and has its key, or else to the one after which it came.
        """
        if self._changed.is_set():
            return
        self.problems = {control: problem for control, problem in self.problems.items() if problem != self.fault}
        self.fault = fault
        if fault is None:
            self._suspects = []
            self._culprits = {}
        elif fault.key in self._suspects or not self._suspects:
            self.problems[fault.key] = fault
        else:
            culprit = self._culprits.setdefault(fault, self._suspects[-1])
            self.problems[culprit] = fault
