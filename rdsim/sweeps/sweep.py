"""Runs a sweep: design, members, cluster and store joined together."""

import hashlib
import math
import os
import tempfile
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rdsim.errors import InputError, RunError, blame, gathered_notices, notify
from rdsim.inputs.outputs import check_output, not_written
from rdsim.planning.memory_estimate import check_runs
from rdsim.planning.plan import description
from rdsim.results.header import a_kind, identity
from rdsim.results.reader import open_result, status_of
from rdsim.results.staging import drafting, empty, staging, unfinished
from rdsim.runs.signals import held_signals
from rdsim.runs.simulation import Progress
from rdsim.scenario.paths import anchored
from rdsim.scenario.portable_scenario import Packer, fingerprint
from rdsim.scenario.schema import Scenario, by_chance, is_stochastic, load_scenario
from rdsim.sweeps.design import Design, make_design
from rdsim.sweeps.member import CHANCES, OUTCOMES, Job, outcome
from rdsim.sweeps.store import Store, check_same_release, completed_members, write_sweep
from rdsim.version import VERSION, exact_version

if TYPE_CHECKING:
    import distributed
    import xarray

_BY_RUN = ("run", "extinction_time", "most_infected", "took_hold")
_AGAIN = "The members that finished are kept. To go on, run the same sweep again."
_ELSE = "Choose another name, or use --overwrite."


@dataclass(frozen=True)
class _Members:
    keys: list[str]  # in the order of the design
    jobs: dict[str, Job | InputError]
    packer: Packer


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
        client: A Dask client, or a scheduler's address. By default a cluster is started on this machine.
        workers: The number of processes in that cluster. By default, one for each core.
        progress: Called with the share of the members that are done.
    """
    check_workers(client, workers)
    scenario = load_scenario(scenario, parameters)
    if runs is not None or is_stochastic(scenario):
        scenario = by_chance(scenario, seed or None)
    with blame(file=(file := None if vary else scenario._file)):
        design = make_design(vary or scenario.sweep, samples, seed)
        count = 0 if runs is None else check_runs(runs, scenario, math.prod(design.sizes.values()))
        members = _members(scenario, design, fields, count, file)
    if output is None:
        with tempfile.TemporaryDirectory() as scratch:
            path = Path(scratch, "sweep.nc")
            _sweep(scenario, design, members, path, False, False, (client, workers), progress)
            with open_result(path) as result:
                return result.load()
    _sweep(scenario, design, members, path := check_output(output), overwrite, resume, (client, workers), progress)
    return open_result(path)


def check_workers(client: object, workers: int | None) -> None:
    if workers is not None and (client is not None or workers < 1):
        raise InputError("this is the size of the local cluster: give 1 or more, and no scheduler.", "workers")


def _members(scenario: Scenario, design: Design, fields: bool, runs: int, file: Path | None) -> _Members:
    """`file` is where the design was written. A member with a bad value fails; if all do, the sweep is wrong."""
    members, domains = _Members([], {}, Packer()), set()
    for settings in design.members():
        job: Job | InputError
        try:
            member = load_scenario(scenario, anchored(settings, file.parent) if file else settings)
            keys = members.packer.pack(by_chance(member) if runs else member)
            job = Job(keys, fields, exact_version(), range(runs))
            domains.add(repr(job.keys["domain"]))
            essence = repr((fingerprint(job.keys), fields, VERSION, *([runs] if runs else [])))
        except InputError as error:
            job, essence = error, repr(settings)
        members.keys.append(key := hashlib.sha256(essence.encode()).hexdigest()[:24])
        members.jobs[key] = job
    if not domains and isinstance(first := members.jobs[members.keys[0]], InputError):
        raise first
    if fields and len(domains) > 1:
        raise InputError("the members' grids differ, so their fields cannot share a file. Leave them out.", "fields")
    for name in OUTCOMES.keys() & scenario.model.equations if fields and not runs else ():
        raise InputError(f"a sweep has its own '{name}'. Rename that compartment, or leave out the fields.", "fields")
    for name in design.coordinates().keys() & {*CHANCES, *_BY_RUN} if runs else ():
        raise InputError(f"a sweep of ensembles has its own '{name}'. Vary it as parameters.{name}.", "runs")
    return members


def _sweep(
    scenario: Scenario,
    design: Design,
    members: _Members,
    output: Path,
    overwrite: bool,
    resume: bool,
    cluster: tuple[Any, int | None],
    progress: Progress | None,
) -> None:
    with staging(output) as folder:
        store, ours = Store(folder), not output.exists()

        def publish(status: str) -> None:
            with held_signals(), drafting(output, folder) as draft:
                attributes = {**identity("sweep"), **description(scenario), "status": status}
                attributes |= {"seed": scenario.seed} if is_stochastic(scenario) else {}
                write_sweep(draft, design, members.keys, store, attributes)
            empty(folder)

        try:
            if not overwrite:
                _check_leftovers(output, folder, members, store)
                ours = ours or _reuse(output, members, store, resume)
            try:
                _run_members(members, store, cluster, progress)
            except (KeyboardInterrupt, RunError) as error:
                if ours and store.completed() & members.jobs.keys():
                    with suppress(OSError):
                        publish("incomplete")
                error.add_note(_AGAIN)
                raise
            failures = [message for status, message in map(store.outcome, members.keys) if status != "complete"]
            if len(failures) == len(members.keys):
                empty(folder)
                raise RunError(f"Every member failed. The first: {failures[0]}")
            publish("complete")
        except OSError as error:
            raise not_written(output, error, _AGAIN) from None
    if failures:
        notify("members-failed", f"{len(failures):,} of {len(members.keys):,} members failed. The first: {failures[0]}")


def _check_leftovers(output: Path, folder: Path, members: _Members, store: Store) -> None:
    """Refuse to discard the work of anything else that was stopped on its way to this output."""
    if (kind := unfinished(folder)) == "run" or store.completed() - members.jobs.keys():
        whose = "another sweep" if kind == "sweep" else a_kind(str(kind))
        raise InputError(f"{whose} into this file did not finish. {_ELSE}", file=output)


def _reuse(output: Path, members: _Members, store: Store, resume: bool) -> bool:
    """Take the finished members of an earlier result, if none would be lost. Returns whether it was unfinished."""
    incomplete = status_of(output, "sweep") == "incomplete"
    if not (incomplete or resume):
        check_output(output, overwrite=False)
    with gathered_notices(), open_result(output) as earlier:
        check_same_release(earlier, output)
        is_sweep = earlier.attrs["kind"] == "sweep"
        if not is_sweep or set(earlier["key"].values[earlier["status"].values == "complete"]) - members.jobs.keys():
            runs = " Members can be added to it, but --runs cannot change." * ("run" in earlier.dims)
            raise InputError(f"this holds results that are not part of this sweep.{runs} {_ELSE}", file=output)
        for key, member in completed_members(earlier):
            store.save(key, member)
    return incomplete


def _run_members(members: _Members, store: Store, cluster: tuple[Any, int | None], progress: Progress | None) -> None:
    from rdsim.sweeps.cluster import connected, outcomes  # Dask is slow to import, and bad input should not wait.

    left, kept = {}, store.completed() & members.jobs.keys()
    for key, job in members.jobs.items():
        if isinstance(job, InputError):
            store.save(key, outcome("failed", str(InputError(job.problem, job.key))))
        elif key not in kept:
            left[key] = job
    if kept:
        notify("resuming", f"{len(kept):,} of {len(members.jobs):,} members are already done.")
    if not left:
        return
    report, total = progress or (lambda _: None), len(members.jobs)
    report(1 - len(left) / total)
    with connected(*cluster, len(left)) as client, closing(outcomes(client, left, members.packer.contents())) as stream:
        for done, (key, member) in enumerate(stream, start=total - len(left) + 1):
            store.save(key, member)
            report(done / total)
