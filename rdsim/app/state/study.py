"""All that the page shows. It lives in the server, so that a reload loses nothing."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from nicegui import background_tasks

from rdsim.app.background.messages import Outcome
from rdsim.app.background.worker import Cancelled, Worker
from rdsim.app.state.draft import Draft
from rdsim.app.workspace import Workspace
from rdsim.errors import InputError, RunError
from rdsim.inputs.outputs import check_output, replacing
from rdsim.inputs.text import read_text
from rdsim.viz.views.film import Film

FIRST_SCENARIO = "west-kalimantan"
_NOTICES = "notices.txt"


@dataclass
class Sketch:
    """What is being drawn on the map, and is not yet in the scenario."""

    tool: str = "cases"
    points: list[tuple[float, float]] = field(default_factory=list)
    districts: list[str] = field(default_factory=list)


@dataclass(eq=False)
class Upload:
    """A table or a raster."""

    path: Path
    offers: dict[str, Any]  # its sheets or its layers
    choices: dict[str, Any] = field(default_factory=lambda: {"fill": "", "is_count": True})
    is_settled: bool = False  # once it has been put to use


class Study:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace, self.draft, self._runner = workspace, Draft(workspace), Worker(workspace.folder)
        self.step, self.sketch, self.runs = "place", Sketch(), "200"
        self.upload: Upload | None = None
        self.task, self.progress = "", 0.0
        self.live: Film | None = None
        self.latest: Outcome | None = None
        self.kept: Outcome | None = None
        self.comparison: list[str] = []
        self.layer = ""  # that was chosen since the latest run
        if not workspace.work.scenario:
            self.draft.open(FIRST_SCENARIO)

    @property
    def is_running(self) -> bool:
        return self.task.startswith("Running")

    async def start(self) -> None:
        background_tasks.create(self.draft.keep_checking())
        await self.choose("")
        await self._warm_up()

    async def run(self, runs: Any = None) -> None:
        """Once, or so many times by chance."""
        if self.task:
            return
        with self._busy("run", "Running" if runs is None else "Running by chance"):
            folder, keys = self.workspace.new_run(), self.draft.anchored()
            ran = self.draft.keys
            try:
                _, notices = await self._runner.call("run", keys, folder, runs, on_message=self._receive)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            with replacing(check_output(folder / _NOTICES)) as file:
                file.write_text("".join(f"{self.draft.plain(n)}\n" for n in notices), "utf-8")
            self.workspace.update(latest=folder.name, is_stale=ran is not self.draft.keys)
            await self._load("")

    async def choose(self, layer: str) -> None:
        if not self.task:
            with self._busy("run", "Reading the result"):
                await self._load(layer)

    def keep(self) -> None:
        with self.draft.blaming("keep"):
            self.workspace.update(kept=self.workspace.work.latest)
            self.kept, self.comparison = self.latest, []

    async def export(self, name: str) -> Path | None:
        """A file of the latest run. It is made only once."""
        path = self.workspace.own / self.workspace.work.latest / name
        if not path.exists() and not self.task:
            with self._busy(name, f"Making {name}"):
                await self._runner.call("export", path, on_message=self._receive)
        return path if path.is_file() and not path.is_symlink() else None

    async def cancel(self) -> None:
        if self.task:
            self._runner.cancel()
            await self._warm_up()

    def close(self) -> None:
        self._runner.close()
        self.draft.worker.close()

    @contextmanager
    def _busy(self, control: str, task: str) -> Iterator[None]:
        self.task, self.progress = task, 0.0
        try:
            with self.draft.blaming(control):
                yield
        finally:
            self.task, self.live = "", None

    def _receive(self, message: float | Film | np.ndarray) -> None:
        if isinstance(message, float):
            self.progress = message
        elif isinstance(message, Film):
            self.live = message
        elif self.live:
            self.live.add(message)

    async def _load(self, layer: str) -> None:
        work, own = self.workspace.work, self.workspace.own
        self.layer, self.comparison = layer, []
        if self.latest and self.latest.name != work.latest:
            self.latest = None  # It must not pass for the new run, should that prove unreadable.
        self.latest = await self._outcome(work.latest, layer, self.latest)
        self.kept = await self._outcome(work.kept, self.latest.layer if self.latest else "", self.latest, self.kept)
        if self.latest and self.kept and work.kept != work.latest:
            self.comparison = (await self._runner.call("compare", own / work.kept, own / work.latest)).value

    async def _outcome(self, name: str, layer: str, *known: Outcome | None) -> Outcome | None:
        if not name or not (folder := self.workspace.own / name).is_dir():
            return None
        if found := next((each for each in known if each and (each.name, each.layer) == (name, layer)), None):
            return found
        outcome = (await self._runner.call("outcome", folder, layer)).value
        with suppress(InputError):
            outcome.notices = read_text(folder / _NOTICES, 1).splitlines()
        return outcome

    async def _warm_up(self) -> None:
        with suppress(Cancelled, InputError, RunError):
            await self._runner.call("warm_up")
