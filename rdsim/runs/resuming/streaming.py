"""One run as Work: its frames go to a journal as they come, with a checkpoint every so often."""

import functools
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rdsim.errors import InputError, RunError, notify
from rdsim.inputs.outputs import check_output
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from rdsim.results.journal import Journal
from rdsim.results.observer import Look
from rdsim.results.reader import status_of
from rdsim.results.staging import Draft, empty, unfinished
from rdsim.results.writer import unpack_result, write_result
from rdsim.runs.live_run import LiveRun, Progress, Snapshot
from rdsim.runs.resuming.migration import migrate_zones
from rdsim.runs.resuming.resumption import continuation, find_record, first_record, readable
from rdsim.runs.resuming.signals import HeldSignal, held_signals
from rdsim.runs.resuming.work import Destination, Remains
from rdsim.scenario.schema import Scenario

Watcher = Callable[[Plan, np.ndarray], None]
"""Sees the state at each frame, which it may not keep."""

_RESUME = "To go on, run it again with --resume (resume=True in Python)."
_LEAST_INTERVAL = 2.0  # seconds between checkpoints
_LONGEST_RISK = 600.0  # seconds of work that a crash may cost, unless checkpoints are slow to write


class CheckpointTimer:
    """Says when a checkpoint is due: every 2 s, or less often so as to take 3% of the time and risk 1% of the run."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due = self._started + _LEAST_INTERVAL

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Time the writing of a checkpoint, and set when the next is due."""
        before = time.monotonic()
        yield
        now = time.monotonic()
        affordable = (now - before) / 0.03
        worth_risking = min((now - self._started) / 100, _LONGEST_RISK)
        self._due = now + max(_LEAST_INTERVAL, affordable, worth_risking)


class StreamedRun:
    """A run on its way to a file. See `Work` for what each method does, and `make_plan` for `like`."""

    kind = "run"
    how_to_go_on = _RESUME

    def __init__(
        self,
        scenario: Scenario,
        progress: Progress | None = None,
        watcher: Watcher | None = None,
        like: Plan | None = None,
    ) -> None:
        self._like = like
        self._scenario = scenario
        self._progress = progress
        self._watcher = watcher
        self._open_journal: Journal | None = None

    def take_up(self, destination: Destination, folder: Path) -> bool:
        self._output = output = destination.path
        self._folder = folder
        scenario = self._scenario
        record = find_record(output, folder) if destination.resume else None
        if record:
            scenario = continuation(scenario, record, output)
            if _is_done(record, scenario, output, folder):
                notify("already-complete", f"{output} is already complete.")
                return False
        elif not destination.overwrite:
            _refuse_to_replace(output, folder)
        self._plan = make_plan(scenario, functools.partial(check_resources, scenario, folder), self._like)
        self._open_journal = _open_journal(self._plan, record, output, folder)
        return True

    def carry_out(self) -> None:
        with held_signals() as held, closing(LiveRun(self._plan, with_zones=True)) as run:
            try:
                self._restore(run)
                self._advance(run, held)
                run.give_notices()
            finally:
                run.finish(self._journal)

    def remains(self, error: BaseException) -> Remains:
        frames = self._journal.frames
        checkpoint = read_checkpoint(self._folder)
        has_state = checkpoint is not None and checkpoint.size > 0
        return Remains(
            saved=frames,
            parts="frames",
            can_go_on=not isinstance(error, RunError | InputError),
            needs_folder=bool(frames) and not has_state,  # Frames from before the first checkpoint cannot go on alone.
        )

    def write(self, draft: Draft, status: str) -> None:
        write_result(draft, self._journal, read_checkpoint(self._folder), status)

    def close(self) -> None:
        if self._open_journal:
            self._open_journal.close()

    @property
    def _journal(self) -> Journal:
        assert self._open_journal is not None
        return self._open_journal

    def _checkpoint(self) -> Checkpoint:
        checkpoint = read_checkpoint(self._folder)
        assert checkpoint is not None
        return checkpoint

    def _restore(self, run: LiveRun) -> None:
        """Go on from the checkpoint, if that is of a run which has taken a step."""
        checkpoint = self._checkpoint()
        if "march" in checkpoint.record:
            with readable(self._output):
                run.restore(Snapshot(checkpoint.record["march"], checkpoint.blocks(int(self._plan.grid.land.sum()))))
            notify("resuming", f"Resuming from {self._plan.clock.moment(run.time)}.")

    def _advance(self, run: LiveRun, held: HeldSignal) -> None:
        """Go to the end, with a checkpoint when one is due, at the end, and before anything is let stop the run."""
        end = self._plan.time.end
        timer = CheckpointTimer()
        for now in run.advance(end, self._observe):
            if timer.is_due() or now == end or held.number:
                with timer.saving():
                    self._save(run)
                held.deliver()
            try:
                if self._progress:
                    self._progress(now / end)
            except BaseException:
                self._save(run)
                raise

    def _observe(self, look: Look) -> None:
        self._journal.observe(look)
        if self._watcher:
            self._watcher(self._plan, look.frame())

    def _save(self, run: LiveRun) -> None:
        self._journal.sync()
        snapshot = run.passing_snapshot()
        record = self._checkpoint().record | {"frames": self._journal.frames, "march": snapshot.record}
        write_checkpoint(self._folder, record, snapshot.blocks)


def _is_done(record: dict[str, Any], scenario: Scenario, output: Path, folder: Path) -> bool:
    is_at_end = record.get("march", {}).get("time") == scenario.time.end
    return is_at_end and not read_checkpoint(folder) and status_of(output, "run") == "complete"


def _refuse_to_replace(output: Path, folder: Path) -> None:
    if unfinished(folder) or status_of(output, "run") == "incomplete":
        problem = f"a run into this file did not finish. {_RESUME} Or replace it with --overwrite."
        raise InputError(problem, file=output, code="output-unfinished")
    check_output(output, overwrite=False)


def _open_journal(plan: Plan, record: dict[str, Any] | None, output: Path, folder: Path) -> Journal:
    """Leave a checkpoint in the folder, and return the journal of the frames before it."""
    if record is None:
        empty(folder)
        record = first_record(plan.scenario)
        write_checkpoint(folder, record, [])
    with readable(output):
        if not read_checkpoint(folder):
            with closing(Journal(plan.header, folder, 0)) as journal:
                unpack_result(output, record, journal, folder)
        migrate_zones(plan, folder)
        return Journal(plan.header, folder, record["frames"])
