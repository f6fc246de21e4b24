"""`rdsim.sweep`: runs a scenario for many values of its keys, as one job for each member."""

import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rdsim.errors import InputError, RunError, blame, notify
from rdsim.inputs.outputs import check_output
from rdsim.jobs.job import Outcome, message_of, outcome
from rdsim.jobs.many import ManyJobs
from rdsim.jobs.pools import chosen_pool
from rdsim.jobs.store import Store
from rdsim.planning.description import description
from rdsim.planning.memory_estimate import check_runs
from rdsim.results.header import identity
from rdsim.results.staging import Draft
from rdsim.runs.live_run import Progress
from rdsim.runs.resuming.work import result_of
from rdsim.scenario.contents import is_stochastic
from rdsim.scenario.paths import anchored
from rdsim.scenario.portable_scenario import Packer, fingerprint
from rdsim.scenario.schema import Scenario, as_stochastic, load_scenario
from rdsim.sweeps.design import Design, make_design
from rdsim.sweeps.joining import completed_members, write_sweep
from rdsim.sweeps.member import CHANCES, OUTCOMES, MemberJob
from rdsim.version import VERSION

if TYPE_CHECKING:
    import distributed
    import xarray

_BY_RUN = ("run", "extinction_time", "most_infected", "took_hold")


def sweep(
    scenario: Scenario | str | os.PathLike[str],
    vary: Mapping[str, Any] | None = None,
    *,
    samples: int | None = None,
    seed: int = 0,
    runs: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    fields: bool = False,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    client: "distributed.Client | str | None" = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> "xarray.Dataset":
    """Run a scenario for every combination of some values.

    Args:
        vary: For each parameter, constant or dotted key, a list of values, "LOW:HIGH:COUNT", or "LOW:HIGH" to be
            sampled. Either range may end in ":log". By default, the scenario's own [sweep] table.
        samples, seed: The size and the seed of the Latin hypercube over all that is sampled.
        runs: Makes each member an ensemble of so many, all from `seed` or, if that is 0, from the scenario's own.
        parameters: New values that all the members share, as for `run`.
        fields: Whether to keep each member's frames and arrival times.
        output: A file to write. An unfinished sweep into it is taken up where it stopped.
        overwrite: Whether `output` may replace an existing file, which it does only once the sweep is complete.
        resume: Whether to build on a finished `output` too: to add values, or to try failed members again.
        client: A Dask client, or a scheduler's address. Without one, processes are started on this machine.
        workers: The number of those processes. By default, one for each core.
        progress: Called with the share of the members that are done.
    """
    pool = chosen_pool(client, workers)
    scenario = load_scenario(scenario, parameters)
    if runs is not None or is_stochastic(scenario):
        scenario = as_stochastic(scenario, seed or None)
    file = None if vary else scenario._file
    with blame(file=file):
        design = make_design(vary or scenario.sweep, samples, seed)
        runs = 0 if runs is None else check_runs(runs, scenario, math.prod(design.sizes.values()))
        study = Sweep(scenario, design, file, with_fields=fields, runs=runs)
    path = None if output is None else check_output(output)
    result = result_of(ManyJobs(study, pool, progress), path, overwrite=overwrite, resume=resume)
    if study.failures:
        count = f"{len(study.failures):,} of {len(study.keys):,}"
        notify("members-failed", f"{count} members failed. The first: {study.failures[0]}")
    return result


class Sweep:
    """The Study of a sweep. A member with a bad value fails alone; if all have one, the sweep itself is refused.

    `file` is where the design was written, from which any paths in it start.
    """

    kind = "sweep"
    parts = "members"

    def __init__(self, scenario: Scenario, design: Design, file: Path | None, *, with_fields: bool, runs: int) -> None:
        self._scenario = scenario
        self._design = design
        self._with_fields = with_fields
        self._runs = runs
        self.packer = Packer()
        self.keys: list[str] = []  # in the order of the design. Members that are the same have one key.
        self.failures: list[str] = []  # the message of each member that failed, once all are in
        self._jobs: dict[str, MemberJob] = {}
        self._refusals: dict[str, InputError] = {}
        for settings in design.members():
            self._add(anchored(settings, file.parent) if file else settings)
        self.total = len(self._jobs) + len(self._refusals)
        if not self._jobs:
            raise self._refusals[self.keys[0]]
        self._check_layout()

    def owns(self, key: str) -> bool:
        return key in self._jobs

    def take_back(self, earlier: "xarray.Dataset", store: Store) -> None:
        is_sweep = earlier.attrs["kind"] == "sweep"
        if not (is_sweep and all(map(self.owns, earlier["key"].values[earlier["status"].values == "complete"]))):
            advice = " Members can be added to it, but --runs cannot change." if "run" in earlier.dims else ""
            raise InputError(f"this holds results that are not part of this sweep.{advice}")
        for key, member in completed_members(earlier):
            store.save(key, member)

    def finished(self, store: Store) -> int:
        return len(store.completed & self._jobs.keys())

    def left(self, store: Store) -> list[str]:
        """The keys of the members to run. Those that were refused are stored as failed."""
        for key, refusal in self._refusals.items():
            without_file = InputError(refusal.problem, refusal.key, shows_key=refusal.shows_key)
            store.save(key, outcome("failed", str(without_file)))
        return [key for key in self._jobs if key not in store.completed]

    def jobs_for(self, parts: Sequence[str], threads: int) -> dict[str, MemberJob]:
        return {key: self._jobs[key] for key in parts}

    def check(self, found: Outcome) -> None:
        """The others go on without a member that fails."""

    def conclude(self, store: Store) -> None:
        self.failures = [message_of(store.status(key)) for key in self.keys if key not in store.completed]
        if len(self.failures) == len(self.keys):
            raise RunError(f"Every member failed. The first: {self.failures[0]}", "members-failed")

    def write(self, draft: Draft, store: Store, status: str) -> None:
        attributes = {**identity("sweep"), **description(self._scenario), "status": status}
        if is_stochastic(self._scenario):
            attributes["seed"] = self._scenario.seed
        write_sweep(draft, self._design, self.keys, store, attributes)

    def _add(self, settings: Mapping[str, Any]) -> None:
        """Add a member. Its key is a digest of all that decides its outcome."""
        try:
            member = load_scenario(self._scenario, settings)
            keys = self.packer.pack(as_stochastic(member) if self._runs else member)
        except InputError as error:
            key = _digest(settings)
            self._refusals[key] = error
        else:
            key = _digest((fingerprint(keys), self._with_fields, VERSION, self._runs))
            self._jobs[key] = MemberJob(keys=keys, with_fields=self._with_fields, runs=self._runs)
        self.keys.append(key)

    def _check_layout(self) -> None:
        """Refuse members that cannot share a file, and names that the file needs for something else."""
        domains = [job.keys["domain"] for job in self._jobs.values()]
        grids = {repr([domain.get(key) for key in ("region", "size", "spacing")]) for domain in domains}
        if self._with_fields and len(grids) > 1:
            problem = "the members' grids differ, so their fields cannot share a file. Leave them out."
            raise InputError(problem, "fields")
        compartments = [name for name in self._scenario.model.compartments if name in OUTCOMES]
        if compartments and self._with_fields and not self._runs:
            problem = f"a sweep has its own '{compartments[0]}'. Rename that compartment, or leave out the fields."
            raise InputError(problem, "fields")
        varied = [name for name in self._design.coordinates() if name in (*CHANCES, *_BY_RUN)]
        if varied and self._runs:
            problem = f"a sweep of ensembles has its own '{varied[0]}'. Vary it as parameters.{varied[0]}."
            raise InputError(problem, "runs")


def _digest(essence: object) -> str:
    return hashlib.sha256(repr(essence).encode()).hexdigest()[:24]
