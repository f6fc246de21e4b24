"""Many jobs as one resumable Work: each outcome is stored as it comes, and only the jobs that are left are run."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from rdsim.errors import InputError, gathered_notices, notify
from rdsim.inputs.outputs import check_output
from rdsim.jobs.job import Job, Outcome
from rdsim.jobs.pools import Pool
from rdsim.jobs.store import Store
from rdsim.jobs.workshop import Workshop
from rdsim.results.reader import open_result, status_of
from rdsim.results.staging import Draft
from rdsim.runs.live_run import Progress
from rdsim.runs.resuming.work import OR_ELSE, Destination, Remains
from rdsim.scenario.portable_scenario import Packer
from rdsim.version import VERSION, exact_version

if TYPE_CHECKING:
    import xarray


class Study(Protocol):
    """What tells one kind of many jobs from another. It is made of *parts*: a sweep's members, an ensemble's runs."""

    kind: str  # of its result
    parts: str  # what they are called
    total: int  # of the parts
    packer: Packer  # that packed the scenarios of its jobs

    def owns(self, key: str) -> bool:
        """Whether a stored outcome is of one of its jobs."""

    def take_back(self, earlier: "xarray.Dataset", store: Store) -> None:
        """Put the parts of an earlier result in the store. Raises InputError if any would be lost."""

    def finished(self, store: Store) -> int:
        """How many parts are complete."""

    def left(self, store: Store) -> Sequence[Any]:
        """The parts that still have to be run."""

    def jobs_for(self, parts: Sequence[Any], threads: int) -> Mapping[str, Job]:
        """The jobs that run some parts on so many threads, by their keys.

        A key names a file, and must hold a digest of all that decides the outcome, or resuming could mix two studies.
        """

    def check(self, found: Outcome) -> None:
        """Raises RunError if a job's outcome is the end of the whole study."""

    def conclude(self, store: Store) -> None:
        """Judge the outcomes once they are all in. It may give notices, or raise RunError."""

    def write(self, draft: Draft, store: Store, status: str) -> None:
        """Join the stored outcomes into a result."""


class ManyJobs:
    """A Study on its way to a file. See `Work` for what each method does."""

    def __init__(self, study: Study, pool: Pool, progress: Progress | None) -> None:
        self.kind = study.kind
        self.how_to_go_on = f"The {study.parts} that finished are kept. To go on, run the same {study.kind} again."
        self._study = study
        self._pool = pool
        self._report = progress or (lambda share: None)
        self._has_news = False  # whether any job has finished in this attempt

    def take_up(self, destination: Destination, folder: Path) -> bool:
        self._store = Store(folder)
        if not destination.overwrite:
            self._check_leftovers(destination.path)
            if destination.path.exists():
                self._take_back(destination)
        return True

    def carry_out(self) -> None:
        study = self._study
        finished = study.finished(self._store)
        if finished:
            notify("resuming", f"{finished:,} of {study.total:,} {study.parts} are already done.")
        left = study.left(self._store)
        if left:
            self._run(left)
        study.conclude(self._store)

    def remains(self, error: BaseException) -> Remains:
        finished = self._study.finished(self._store)
        saved = finished if self._has_news else 0
        return Remains(saved, self._study.parts, can_go_on=finished > 0, needs_folder=not saved)

    def write(self, draft: Draft, status: str) -> None:
        self._study.write(draft, self._store, status)

    def close(self) -> None:
        """The store keeps no file open."""

    def _run(self, left: Sequence[Any]) -> None:
        study = self._study
        done = study.total - len(left)
        self._report(done / study.total)
        with self._pool(len(left)) as workers:
            jobs = study.jobs_for(left, workers.threads)
            with closing(workers.run(jobs, Workshop(study.packer.contents(), exact_version()))) as outcomes:
                for key, found in outcomes:
                    study.check(found)
                    self._store.save(key, found)
                    self._has_news = True
                    done += jobs[key].size
                    self._report(done / study.total)

    def _check_leftovers(self, output: Path) -> None:
        """Refuse to discard another study of this kind that was stopped on its way to this output."""
        if not all(map(self._study.owns, self._store.completed)):
            problem = f"another {self.kind} into this file did not finish. {OR_ELSE}"
            raise InputError(problem, file=output, code="output-unfinished")

    def _take_back(self, destination: Destination) -> None:
        """Build on the result in the output: always if it is unfinished, and otherwise only if asked to resume."""
        output = destination.path
        status = status_of(output, self.kind)
        or_else = OR_ELSE
        if self._store.completed:
            or_else = f"If this {self.kind} was stopped on its way to replacing it, use --overwrite again to go on."
        if status == "complete" and not destination.resume:
            problem = f"this already exists. To add {self._study.parts} to it, use --resume. {or_else}"
            raise InputError(problem, file=output, code="output-exists")
        if status is None and not destination.resume:
            check_output(output, overwrite=False)
        with gathered_notices(), open_result(output) as earlier:
            _check_same_release(earlier, output)
            try:
                self._study.take_back(earlier, self._store)
            except InputError as error:
                raise InputError(f"{error.problem} {or_else}", file=output, code="cannot-resume") from None


def _check_same_release(earlier: "xarray.Dataset", path: Path) -> None:
    """Refuse to add to the result of another release, whose solvers may give other numbers."""
    theirs = earlier.attrs["rdsim_version"]
    if theirs != VERSION:
        problem = f"this was made by rdsim {theirs}, and runs by {VERSION} cannot be added to it. {OR_ELSE}"
        raise InputError(problem, file=path, code="other-release")
