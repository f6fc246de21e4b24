"""All that the page shows. It lives in the server, so that a reload loses nothing."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from nicegui import background_tasks

from rdsim.app.background.messages import Outcome, Point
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
    points: list[Point] = field(default_factory=list)
    districts: list[str] = field(default_factory=list)


@dataclass(eq=False)
class Upload:
    """A census table or a raster that the user has dropped in, and the choices in its form."""

    path: Path
    offers: dict[str, Any]  # its sheets or its layers
    choices: dict[str, Any] = field(default_factory=lambda: {"fill": "", "is_count": True})
    is_settled: bool = False  # once it has been put to use


@dataclass(frozen=True)
class Task:
    """Work that the user waits for, and may cancel."""

    title: str  # for the banner
    is_run: bool = False


class Study:
    """The state of the app: the draft, the task in hand, the latest run, and the one that is kept as plan A."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self.draft = Draft(workspace)
        self._runner = Worker(workspace.folder)
        self.step = "place"
        self.sketch = Sketch()
        self.runs = "200"  # for an ensemble, as typed
        self.upload: Upload | None = None
        self.task: Task | None = None
        self.progress = 0.0  # the share of the task that is done
        self.live: Film | None = None  # of the run in hand
        self.latest: Outcome | None = None
        self.kept: Outcome | None = None
        self.comparison: list[str] = []
        self.layer = ""  # that was chosen since the latest run
        if not workspace.work.scenario:
            self.draft.open(FIRST_SCENARIO)

    @property
    def is_running(self) -> bool:
        """Whether the task in hand is a run or an ensemble."""
        return self.task is not None and self.task.is_run

    @property
    def is_busy(self) -> bool:
        """Whether any work is under way that will change what the page shows."""
        return self.task is not None or not self.draft.is_checked or self.draft.worker.is_busy

    async def start(self) -> None:
        """Begin checking the draft, and read the runs of an earlier visit."""
        background_tasks.create(self.draft.keep_checking())
        await self.choose("")
        await self._warm_up()

    def forget_unfinished(self) -> None:
        """Drop the sketch and the upload, which belonged to another map."""
        self.sketch = Sketch()
        self.upload = None

    async def run(self, runs: Any = None) -> None:
        """Run the draft in a new folder: once, or as an ensemble of so many stochastic runs."""
        if self.task:
            return
        with self._doing(Task("Running" if runs is None else "Running by chance", is_run=True), "run"):
            folder = self.workspace.new_run()
            keys_at_start = self.draft.keys
            try:
                answer = await self._runner.call("run", self.draft.anchored(), folder, runs, on_message=self._receive)
            except BaseException:
                shutil.rmtree(folder, ignore_errors=True)
                raise
            lines = [f"{self.workspace.shorten_paths(notice)}\n" for notice in answer.notices]
            with replacing(check_output(folder / _NOTICES)) as file:
                file.write_text("".join(lines), "utf-8")
            self.workspace.update(latest=folder.name, is_stale=keys_at_start is not self.draft.keys)
            await self._load("")

    async def choose(self, layer: str) -> None:
        """Show another layer of the results, or with "" their usual one."""
        if not self.task:
            with self._doing(Task("Reading the result"), "run"):
                await self._load(layer)

    def keep(self) -> None:
        """Keep the latest run as plan A."""
        with self.draft.blaming("keep"):
            self.workspace.update(kept=self.workspace.work.latest)
            self.kept = self.latest
            self.comparison = []

    async def export(self, name: str) -> Path | None:
        """The path of a file of the latest run, or None if it could not be made. It is made only once."""
        path = self.workspace.own / self.workspace.work.latest / name
        if not path.exists() and not self.task:
            with self._doing(Task(f"Making {name}"), name):
                await self._runner.call("export", path, on_message=self._receive)
        return path if path.is_file() and not path.is_symlink() else None

    async def cancel(self) -> None:
        """Stop the task in hand."""
        if self.task:
            self._runner.cancel()
            await self._warm_up()

    def close(self) -> None:
        """Stop both workers."""
        self._runner.close()
        self.draft.worker.close()

    @contextmanager
    def _doing(self, task: Task, control: str) -> Iterator[None]:
        """Show a task in the banner while it lasts, and any error from it beside a control."""
        self.task = task
        self.progress = 0.0
        try:
            with self.draft.blaming(control):
                yield
        finally:
            self.task = None
            self.live = None

    def _receive(self, message: float | Film | np.ndarray) -> None:
        """Take a worker's message: the share done, the empty film of a run, or its next frame."""
        if isinstance(message, float):
            self.progress = message
        elif isinstance(message, Film):
            self.live = message
        elif self.live:
            self.live.add(message)

    async def _load(self, layer: str) -> None:
        """Read the latest run and the kept one, and compare them."""
        work = self.workspace.work
        own = self.workspace.own
        self.layer = layer
        self.comparison = []
        if self.latest and self.latest.name != work.latest:
            self.latest = None  # It must not pass for the new run, should that prove unreadable.
        self.latest = await self._outcome(work.latest, layer, self.latest)
        self.kept = await self._outcome(work.kept, self.latest.layer if self.latest else "", self.latest, self.kept)
        if self.latest and self.kept and work.kept != work.latest:
            self.comparison = (await self._runner.call("compare", own / work.kept, own / work.latest)).value

    async def _outcome(self, name: str, layer: str, *known: Outcome | None) -> Outcome | None:
        """The outcome in a run's folder, if there is one. It is read only if it is none of those `known`."""
        folder = self.workspace.own / name
        if not name or not folder.is_dir():
            return None
        for each in known:
            if each and each.name == name and each.layer == layer:
                return each
        outcome = (await self._runner.call("outcome", folder, layer)).value
        with suppress(InputError):
            outcome.notices = read_text(folder / _NOTICES, 1).splitlines()
        return outcome

    async def _warm_up(self) -> None:
        with suppress(Cancelled, InputError, RunError):
            await self._runner.call("warm_up")
