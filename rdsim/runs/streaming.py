"""Runs a scenario into a file, in such a way that whatever stops it, it can be resumed."""

import functools
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from rdsim.errors import InputError, RunError, notify
from rdsim.inputs.outputs import check_output, not_written
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.checkpoint import read_checkpoint, write_checkpoint
from rdsim.results.header import a_kind
from rdsim.results.journal import Journal
from rdsim.results.reader import status_of
from rdsim.results.staging import drafting, empty, staging, unfinished
from rdsim.results.writer import unpack_result, write_result
from rdsim.runs.migration import migrate_zones
from rdsim.runs.resumption import continuation, find_record, first_record, readable
from rdsim.runs.signals import HeldSignal, held_signals
from rdsim.runs.simulation import Progress, Simulation, Watcher
from rdsim.scenario.schema import Scenario

_RESUME = "To go on, run it again with --resume (resume=True in Python)."


class CheckpointTimer:
    """Checkpoints come every 2 s, or further apart so as to take 3% of the time and to risk 1% of a long run."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due = self._started + 2

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    @contextmanager
    def saving(self) -> Iterator[None]:
        before = time.monotonic()
        yield
        now = time.monotonic()
        self._due = now + max(2, (now - before) / 0.03, min((now - self._started) / 100, 600))


def stream(
    scenario: Scenario,
    output: Path,
    overwrite: bool,
    resume: bool,
    progress: Progress | None,
    watcher: Watcher | None = None,
) -> None:
    with staging(output) as folder:
        try:
            record = find_record(output, folder) if resume else None
            if record:
                scenario = continuation(scenario, record, output)
                if _is_done(record, scenario, output, folder):
                    return notify("already-complete", f"{output} is already complete.")
            elif not overwrite:
                _refuse_to_replace(output, folder)
            plan = make_plan(scenario, functools.partial(check_resources, scenario, folder))
            with closing(_open_journal(scenario, plan, record, output, folder)) as journal, held_signals() as held:
                ours = not output.exists() or (resume and status_of(output, "run") == "incomplete")
                _carry_out(plan, journal, output, folder, ours, held, progress, watcher)
        except OSError as error:
            raise not_written(output, error, f"Nothing else is lost. {_RESUME}") from None


def _is_done(record: dict[str, Any], scenario: Scenario, output: Path, folder: Path) -> bool:
    at_end = record.get("march", {}).get("time") == scenario.time.end
    return at_end and not read_checkpoint(folder) and status_of(output, "run") == "complete"


def _refuse_to_replace(output: Path, folder: Path) -> None:
    if (kind := unfinished(folder)) in ("sweep", "ensemble"):
        problem = f"{a_kind(kind)} into this file did not finish."
        raise InputError(f"{problem} Choose another name, or use --overwrite.", file=output)
    if unfinished(folder) or status_of(output, "run") == "incomplete":
        raise InputError(f"a run into this file did not finish. {_RESUME} Or replace it with --overwrite.", file=output)
    check_output(output, overwrite=False)


def _open_journal(scenario: Scenario, plan: Plan, record: dict[str, Any] | None, output: Path, folder: Path) -> Journal:
    """Leave a checkpoint in the folder, and return the journal of the frames before it."""
    if record is None:
        empty(folder)
        write_checkpoint(folder, record := first_record(scenario), [])
    with readable(output):
        if not read_checkpoint(folder):
            with closing(Journal(plan.header, folder, 0)) as journal:
                unpack_result(output, record, journal, folder)
        migrate_zones(plan, folder)
        return Journal(plan.header, folder, record["frames"])


def _carry_out(
    plan: Plan,
    journal: Journal,
    output: Path,
    folder: Path,
    ours: bool,
    held: HeldSignal,
    progress: Progress | None,
    watcher: Watcher | None,
) -> None:
    """`ours` is whether an unfinished result may take the output's name."""

    def publish(target: Path, status: str) -> None:
        with drafting(target, folder) as draft:
            write_result(draft, journal, read_checkpoint(folder), status)

    try:
        _simulate(plan, journal, folder, output, held, progress, watcher)
    except OSError:
        raise
    except BaseException as error:
        hopeless, kept = isinstance(error, RunError | InputError), output if ours else folder / "incomplete.nc"
        with suppress(OSError):  # The folder still has everything.
            if journal.frames:
                publish(kept, "incomplete")
                error.add_note(f"The {journal.frames:,} frames saved so far are in {kept}.")
            # Frames from before the first checkpoint cannot be resumed from their file alone.
            checkpoint = read_checkpoint(folder)
            is_whole = not journal.frames or (checkpoint is not None and checkpoint.size > 0)
            if (ours and is_whole) or hopeless:
                journal.close()
                empty(folder, keep=kept)
        if not hopeless:
            error.add_note(_RESUME)
        raise
    publish(output, "complete")
    journal.close()  # Windows cannot delete a file that is open.
    empty(folder)


def _simulate(
    plan: Plan,
    journal: Journal,
    folder: Path,
    output: Path,
    held: HeldSignal,
    progress: Progress | None,
    watcher: Watcher | None,
) -> None:
    checkpoint, end = read_checkpoint(folder), plan.time.end
    assert checkpoint is not None
    with closing(Simulation(plan, journal, watcher=watcher)) as simulation:

        def save() -> None:
            journal.sync()
            record = checkpoint.record | {"frames": journal.frames, "march": simulation.solver.record()}
            write_checkpoint(folder, record, simulation.values())

        if "march" in checkpoint.record:
            with readable(output):
                simulation.restore(checkpoint.record["march"], checkpoint.blocks(int(plan.grid.land.sum())))
            notify("resuming", f"Resuming from {plan.header.clock.moment(simulation.solver.time)}.")
        timer = CheckpointTimer()
        for now in simulation.steps():
            if timer.is_due() or now == end or held.number:
                with timer.saving():
                    save()
                held.deliver()
            try:
                if progress:
                    progress(now / end)
            except BaseException:
                save()
                raise
