"""The one way in which long work reaches its file, so that whatever stops it, it can be resumed.

A run, a sweep and an ensemble are each a `Work`. `produce` takes any of them through the same steps:

1. Hold the `.partial` folder beside the output, which no other program can then use.
2. Let the work take up what an earlier attempt left there, or in the output.
3. Let it do the rest, saving into the folder as it goes.
4. Write the result in the folder, and rename it to the output. If the work was stopped, write what there is.
"""

import tempfile
from contextlib import closing, suppress
from dataclasses import KW_ONLY, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Protocol

from rdsim.errors import InputError
from rdsim.inputs.outputs import not_written
from rdsim.results.header import a_kind
from rdsim.results.reader import open_result, status_of
from rdsim.results.staging import KINDS, Draft, drafting, empty, staging, unfinished
from rdsim.runs.resuming.signals import held_signals

if TYPE_CHECKING:
    import xarray

OR_ELSE = "Choose another name, or use --overwrite."

_SET_ASIDE = "incomplete.nc"


@dataclass(frozen=True)
class Destination:
    """The file that some work goes into, and what may be done with one that is there."""

    path: Path
    _: KW_ONLY
    overwrite: bool = False
    resume: bool = False


class Remains(NamedTuple):
    """What there is of some work that was stopped."""

    saved: int  # 0 if there is nothing to make a result of
    parts: str  # what that counts, such as "frames"
    can_go_on: bool  # unless the same failure would stop it again
    needs_folder: bool  # to go on, as its unfinished result would not be enough


class Work(Protocol):
    """Something long that ends in a result file."""

    @property
    def kind(self) -> str:
        """That of its result: "run", "sweep" or "ensemble"."""

    @property
    def how_to_go_on(self) -> str:
        """A sentence for the user, if the work is stopped."""

    def take_up(self, destination: Destination, folder: Path) -> bool:
        """Build on an earlier attempt, or refuse to discard it. Returns False if the output is already the result."""

    def carry_out(self) -> None:
        """Do what is left."""

    def remains(self, error: BaseException) -> Remains:
        """What is saved, now that this error has stopped the work."""

    def write(self, draft: Draft, status: str) -> None:
        """Write the result from what is saved, as "complete" or "incomplete"."""

    def close(self) -> None:
        """Let go of any files in the folder. It may be called more than once."""


def produce(work: Work, destination: Destination) -> None:
    """Carry some work out into its file. An earlier result is never replaced by an unfinished one."""
    output = destination.path
    with staging(output) as folder, closing(work):
        try:
            if not destination.overwrite:
                _refuse_other_kinds(work, output, folder)
            if not work.take_up(destination, folder):
                return
            try:
                work.carry_out()
            except OSError:
                raise
            except BaseException as error:
                _keep_remains(work, error, destination, folder)
                raise
            with held_signals():
                _publish(work, output, folder, "complete")
                _clear(work, folder)
        except OSError as error:
            raise not_written(output, error, f"Nothing else is lost. {work.how_to_go_on}") from None


def result_of(work: Work, output: Path | None, *, overwrite: bool, resume: bool) -> "xarray.Dataset":
    """Produce some work, and open its result. Without an `output` that is in memory, and no file is left."""
    if output is not None:
        produce(work, Destination(output, overwrite=overwrite, resume=resume))
        return open_result(output)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, f"{work.kind}.nc")
        produce(work, Destination(path))
        with open_result(path) as result:
            return result.load()


def _refuse_other_kinds(work: Work, output: Path, folder: Path) -> None:
    """Refuse to discard another kind of work that was stopped on its way to this output."""
    for kind in KINDS:
        if kind != work.kind and (unfinished(folder) == kind or status_of(output, kind) == "incomplete"):
            problem = f"{a_kind(kind)} into this file did not finish. {OR_ELSE}"
            raise InputError(problem, file=output, code="output-unfinished")


def _keep_remains(work: Work, error: BaseException, destination: Destination, folder: Path) -> None:
    """Write the unfinished result, and add to the error where that is and how to go on."""
    remains = work.remains(error)
    has_output = _may_take_output(work, destination)
    target = destination.path if has_output else folder / _SET_ASIDE
    with suppress(OSError), held_signals():  # If the disk is full, the folder still has everything.
        if remains.saved:
            _publish(work, target, folder, "incomplete")
            error.add_note(_whereabouts(remains, target))
        if not remains.can_go_on or (has_output and not remains.needs_folder):
            _clear(work, folder, keep=target)
    if remains.can_go_on:
        error.add_note(work.how_to_go_on)


def _whereabouts(remains: Remains, path: Path) -> str:
    if remains.saved == 1:
        return f"The {remains.parts} saved so far are in {path}. There is just one."
    return f"The {remains.saved:,} {remains.parts} saved so far are in {path}."


def _may_take_output(work: Work, destination: Destination) -> bool:
    """Whether an unfinished result may have the output's name: that is free, or holds the one that was taken up."""
    if not destination.path.exists():
        return True
    was_taken_up = destination.resume or not destination.overwrite
    return was_taken_up and status_of(destination.path, work.kind) == "incomplete"


def _publish(work: Work, target: Path, folder: Path, status: str) -> None:
    with drafting(target, folder) as draft:
        work.write(draft, status)


def _clear(work: Work, folder: Path, keep: Path | None = None) -> None:
    work.close()  # Windows cannot delete a file that is open.
    empty(folder, keep)
