"""Runs an ensemble: one scenario many times by chance, in batches that a cluster shares and a store keeps."""

import functools
import hashlib
import math
import os
import tempfile
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.errors import InputError, RunError, blame, gathered_notices, notify
from rdsim.inputs.outputs import check_output, not_written
from rdsim.planning.memory_estimate import check_resources, check_runs
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.chances import Chance
from rdsim.results.header import a_kind
from rdsim.results.reader import open_result, status_of
from rdsim.results.staging import drafting, empty, staging, unfinished
from rdsim.results.tally import batch_of, joined
from rdsim.results.writer import write_variables
from rdsim.runs.signals import held_signals
from rdsim.runs.simulation import Progress
from rdsim.scenario.portable_scenario import Packer, fingerprint
from rdsim.scenario.schema import Scenario, by_chance, load_scenario
from rdsim.sweeps.batch import r0_at_source
from rdsim.sweeps.member import Job, outcome
from rdsim.sweeps.pools import Pool, in_threads, on_cluster
from rdsim.sweeps.store import Store, check_same_release
from rdsim.sweeps.sweep import check_workers
from rdsim.version import VERSION, exact_version

if TYPE_CHECKING:
    import distributed
    import xarray

_BATCHES = 24  # for each thread of the cluster, so that they finish together and little is lost with one
_MOST_IN_A_BATCH = 500
_AGAIN = "The runs that finished are kept. To go on, run the same ensemble again."
_ELSE = "Choose another name, or use --overwrite."


@dataclass(frozen=True)
class _Ensemble:
    plan: Plan
    runs: int
    job: Job  # for none of the runs in particular
    packer: Packer


def ensemble(
    scenario: Scenario | str | os.PathLike[str],
    *,
    runs: int,
    seed: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    client: "distributed.Client | str | None" = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> "xarray.Dataset":
    """Run a scenario many times in whole individuals, for the chance that an outbreak ends and that it spreads.

    Args:
        runs: How many. Run k depends on the seed and on k alone.
        seed: By default the scenario's own, or else 0.
        output: A file to write. An unfinished ensemble into it is taken up where it stopped.
        resume: Whether to build on a finished `output` too, by adding runs.
        parameters, overwrite, client, workers, progress: As for `sweep`.
    """
    check_workers(client, workers)
    scenario = by_chance(load_scenario(scenario, parameters), seed)
    runs, path = check_runs(runs, scenario), None if output is None else check_output(output)
    wanted, pool = _planned(scenario, runs), functools.partial(on_cluster, client, workers)
    if path is None:
        with tempfile.TemporaryDirectory() as scratch:
            _carry_out(wanted, path := Path(scratch, "ensemble.nc"), False, False, pool, progress)
            with open_result(path) as result:
                return result.load()
    _carry_out(wanted, path, overwrite, resume, pool, progress)
    return open_result(path)


def ensemble_in_threads(scenario: Scenario, runs: int, output: Path, progress: Progress | None) -> None:
    """The same file as `ensemble` writes, without the wait for a cluster or its sockets."""
    scenario = by_chance(scenario)
    _carry_out(_planned(scenario, check_runs(runs, scenario)), check_output(output), False, False, in_threads, progress)


def _planned(scenario: Scenario, runs: int) -> _Ensemble:
    with blame(file=scenario._file):
        plan = make_plan(scenario, functools.partial(check_resources, scenario, None))
    if plan.markov and len(plan.markov.sources) > 1:
        notify(
            "several-introductions",
            "Infection is introduced at several times, and each run counts as one outbreak. It ends when the last "
            "infected individual goes, even if there were none for a while, and its fate is judged by that ending.",
        )
    if plan.markov and plan.markov.is_fed:
        notify(
            "infection-from-outside",
            "Infection keeps coming from outside, so an outbreak that is over is only one with no case at the end.",
        )
    keys = (packer := Packer()).pack(scenario)
    digest = hashlib.sha256(repr((fingerprint(keys), VERSION)).encode()).hexdigest()[:24]
    return _Ensemble(plan, runs, Job(keys, False, exact_version(), ensemble=digest), packer)


def _carry_out(
    wanted: _Ensemble, output: Path, overwrite: bool, resume: bool, pool: Pool, progress: Progress | None
) -> None:
    with staging(output) as folder:
        store, ours = Store(folder), not output.exists()
        try:
            if not overwrite:
                _check_leftovers(wanted, output, folder, store)
                ours = ours or _reuse(wanted, output, store, resume)
            try:
                _run_batches(wanted, store, pool, progress)
            except (KeyboardInterrupt, RunError) as error:
                if _finished(wanted, store):
                    error.add_note(_AGAIN)
                    with suppress(OSError):
                        if ours:
                            _publish(wanted, store, output, folder, "incomplete")
                raise
            _publish(wanted, store, output, folder, "complete")
        except OSError as error:
            raise not_written(output, error, _AGAIN) from None


def _finished(wanted: _Ensemble, store: Store) -> dict[str, np.ndarray]:
    """The runs in each stored batch that can be used: one of this ensemble, with no run twice and none too many."""
    keys = sorted(key for key in store.completed() if key.startswith(_key(wanted, "")))
    batches = {key: store.load(key, lambda name, _: name == "run")["run"].values for key in keys}
    found, taken = {}, np.zeros(wanted.runs, bool)
    for key, runs in sorted(batches.items(), key=lambda item: -len(item[1])):
        if runs.max() < wanted.runs and not taken[runs].any():
            found[key], taken[runs] = runs, True
    return found


def _key(wanted: _Ensemble, name: str) -> str:
    return f"ensemble-{wanted.job.ensemble}-{name}"


def _check_leftovers(wanted: _Ensemble, output: Path, folder: Path, store: Store) -> None:
    kind = unfinished(folder)
    if kind == "run" or any(not key.startswith(_key(wanted, "")) for key in store.completed()):
        whose = "another ensemble" if kind == "ensemble" else a_kind(str(kind))
        raise InputError(f"{whose} into this file did not finish. {_ELSE}", file=output)


def _reuse(wanted: _Ensemble, output: Path, store: Store, resume: bool) -> bool:
    """Take the runs of an earlier result, if none would be lost. Returns whether it was unfinished."""
    incomplete = status_of(output, "ensemble") == "incomplete"
    if not resume and status_of(output, "ensemble") == "complete":
        raise InputError(f"this already exists. To add runs to it, use --resume. {_ELSE}", file=output)
    if not (incomplete or resume):
        check_output(output, overwrite=False)
    with gathered_notices(), open_result(output) as earlier:
        check_same_release(earlier, output)
        if earlier.attrs.get("key") != wanted.job.ensemble:
            raise InputError(f"this is not an ensemble of the same scenario, settings and seed. {_ELSE}", file=output)
        if (last := int(earlier["run"].max())) >= wanted.runs:
            raise InputError(f"this goes up to {last + 1:,} runs. Ask for as many or more. {_ELSE}", file=output)
        store.save(_key(wanted, "earlier"), batch_of(earlier, wanted.plan.header) | outcome("complete"))
    return incomplete


def _run_batches(wanted: _Ensemble, store: Store, pool: Pool, progress: Progress | None) -> None:
    left = np.setdiff1d(np.arange(wanted.runs), np.concatenate([[], *_finished(wanted, store).values()]))
    if done := wanted.runs - len(left):
        notify("resuming", f"{done:,} of {wanted.runs:,} runs are already done.")
    if not left.size:
        return
    report, remarks = progress or (lambda _: None), {}
    report(done / wanted.runs)
    with pool(len(left)) as (threads, outcomes):
        count = min(len(left), max(_BATCHES * max(threads, 2), math.ceil(len(left) / _MOST_IN_A_BATCH)))
        batches = {_key(wanted, f"{runs[0]}-{runs[-1]}"): runs.tolist() for runs in np.array_split(left, count)}
        jobs = {key: replace(wanted.job, runs=runs) for key, runs in batches.items()}
        with closing(outcomes(jobs, wanted.packer.contents())) as stream:
            for key, batch in stream:
                # Leaving out the runs that fail would bias the others.
                if batch["status"].values != "complete":
                    raise RunError(batch["message"].values.item())
                store.save(key, batch)
                remarks[batches[key][0]] = batch["message"].values.item()
                report((done := done + len(batches[key])) / wanted.runs)
    if first := next((remarks[run] for run in sorted(remarks) if remarks[run]), None):
        notify("notice-in-run", first)


def _publish(wanted: _Ensemble, store: Store, output: Path, folder: Path, status: str) -> None:
    header = wanted.plan.header
    with held_signals(), drafting(output, folder) as draft:
        variables = joined(
            map(store.load, _finished(wanted, store)), header, wanted.plan.frames, r0_at_source(wanted.plan)
        )
        extinct = Chance.of(np.isfinite(ended := variables["extinction_time"].values))
        found = {"runs": len(ended), "extinct": extinct.share, "extinct_interval": extinct[1:], "status": status}
        attributes = {**header.global_attributes("ensemble"), "key": wanted.job.ensemble, **found}
        write_variables(draft, variables, attributes, header.clock)
    empty(folder)
