"""The scenario as it is being edited: saved at each change, and checked by the library in the background."""

import asyncio
import copy
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from rdsim.app.background.messages import Preview, Theory
from rdsim.app.background.worker import Cancelled, Worker
from rdsim.app.state.edits import KeyPath, Keys, key_of, model_keys, put
from rdsim.app.workspace import OWN, Workspace
from rdsim.errors import InputError, RunError, blame
from rdsim.inputs.bundled import bundled
from rdsim.inputs.text import read_bytes
from rdsim.inputs.toml import read_toml
from rdsim.scenario.bundled import CREDITS
from rdsim.scenario.paths import anchor, file_keys

_PATIENCE = 5  # seconds, for a check that a later change has made needless


class Draft:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.worker = workspace, Worker(workspace.folder)
        self.model: Keys = {}
        self.preview: Preview | None = None
        self.theory: Theory | None = None
        self.notices: list[str] = []
        self.is_checked = False
        self.fault = ""  # why it cannot be run
        self.problems: dict[str, str] = {}  # what to show beside each control, by its key
        self.remarks: dict[str, str] = {}  # likewise, a notice that came of using it
        self._suspects: list[str] = []  # the controls that were used since it was last sound
        self._culprits: dict[str, str] = {}  # by the message that each first led to
        self._changed = asyncio.Event()

    @property
    def keys(self) -> Keys:
        return self.workspace.work.scenario

    def anchored(self) -> Keys:
        keys = copy.deepcopy(self.keys)
        for table, key in file_keys(keys):
            table[key] = self.workspace.folder / table[key]
        return keys

    def change(self, control: str, edit: Callable[[Keys], Any]) -> None:
        with self.blaming(control):
            edit(keys := copy.deepcopy(self.keys))
            self.replace(keys, control)

    def put(self, path: KeyPath, value: Any, control: str = "") -> None:
        self.change(control or key_of(path), lambda keys: put(keys, path, value))

    def replace(self, keys: Keys, control: str, **changes: Any) -> None:
        self.workspace.update(**{"scenario": keys, "is_changed": True, "is_stale": True} | changes)
        self.model, self.is_checked = model_keys(keys), False
        self._suspects.append(control)
        self.problems.pop("run", None)
        self._changed.set()

    def open(self, name: str) -> None:
        """A bundled scenario, whose data are copied, or a file in the user's folder."""
        workspace = self.workspace
        keys = read_toml(path := bundled("scenario").get(name, workspace.folder / name))
        with blame(file=path):
            anchor(keys, path.parent)
            if isinstance(model := keys["model"], Path):
                is_bundled = model in bundled("model").values()
                keys["model"] = model.stem if is_bundled else {"name": model.stem} | read_toml(model)
            places, copies = list(file_keys(keys)), {}
            if name in bundled("scenario") and places:
                files = list(dict.fromkeys([*(table[key] for table, key in places), path.parent / "data" / CREDITS]))
                stored = workspace.store(name, {file.name: read_bytes(file, 10) for file in files})
                copies = dict(zip(files, stored, strict=True))
            for table, key in places:
                table[key] = workspace.relative(copies.get(table[key], table[key]))
        keys.pop("sweep", None)
        self.replace(keys, "open", source=name, is_changed=False)

    @contextmanager
    def blaming(self, control: str) -> Iterator[None]:
        """Show beside a control whatever goes wrong within."""
        self.problems.pop(control, None)
        try:
            yield
        except (InputError, RunError) as error:
            self.problems[control] = self.plain(str(error))
        except Cancelled:
            pass

    def remark(self, control: str) -> str:
        return text if (text := self.remarks.get(control, "")) in self.notices and not self.fault else ""

    def plain(self, message: str) -> str:
        """With a stored file called by the name that the user gave it."""
        message = message.replace(f"{self.workspace.folder}{os.sep}", "")
        return re.sub(rf"{OWN}[/\\](run-\d+[/\\](data[/\\])?|data[/\\][^/\\]+[/\\])", "", message)

    async def keep_checking(self) -> None:
        self.model = model_keys(self.keys)
        while True:
            self._changed.clear()
            check = asyncio.ensure_future(self._check())
            await self._changed.wait()
            if not (await asyncio.wait([check], timeout=_PATIENCE))[0] and self.preview:
                self.worker.cancel()
            await check

    async def _check(self) -> None:
        def show(preview: Preview) -> None:
            self.preview = preview
            self._judge("")

        used = self._suspects[-1:]
        with suppress(Cancelled):
            try:
                answer = await self.worker.call("check", self.anchored(), self.workspace.own, on_message=show)
                self.theory, notices = answer.value, [*map(self.plain, answer.notices)]
                self.remarks |= dict(zip(used, (each for each in notices if each not in self.notices), strict=False))
                self.notices = notices
            except (InputError, RunError) as error:
                self._judge(self.plain(str(error)), getattr(error, "key", None) or "")
                self.theory = None
            self.is_checked = not self._changed.is_set()

    def _judge(self, fault: str, key: str = "") -> None:
        """The fault goes to the control that was used and has its key, or else to the one after which it came."""
        if self._changed.is_set():
            return
        self.problems = {control: text for control, text in self.problems.items() if text != self.fault}
        self.fault = fault
        if not fault:
            self._suspects, self._culprits = [], {}
        elif key in self._suspects or not self._suspects:
            self.problems[key] = fault
        else:
            self.problems[self._culprits.setdefault(fault, self._suspects[-1])] = fault
