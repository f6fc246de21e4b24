"""`rdsim.ensemble`: runs one scenario many times with the stochastic solver, as one job for each batch of runs."""

import functools
import hashlib
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.errors import InputError, blame, notify
from rdsim.inputs.outputs import check_output
from rdsim.jobs.job import Outcome, error_of, is_complete, message_of, outcome
from rdsim.jobs.many import ManyJobs
from rdsim.jobs.pools import chosen_pool, in_threads
from rdsim.jobs.store import Store
from rdsim.planning.memory_estimate import check_resources, check_runs
from rdsim.planning.plan import StochasticPlan, make_plan
from rdsim.results.chances import Chance
from rdsim.results.staging import Draft
from rdsim.results.tally import batch_of
from rdsim.results.writer import write_variables
from rdsim.runs.live_run import Progress
from rdsim.runs.resuming.work import Destination, produce, result_of
from rdsim.scenario.portable_scenario import Packer, fingerprint
from rdsim.scenario.schema import Scenario, as_stochastic, load_scenario
from rdsim.sweeps.batch import BatchJob, ensemble_of
from rdsim.version import VERSION

if TYPE_CHECKING:
    import distributed
    import xarray

_BATCHES = 24  # for each thread of the workers, so that they finish together and little is lost with one
_MOST_IN_A_BATCH = 500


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
    pool = chosen_pool(client, workers)
    scenario = as_stochastic(load_scenario(scenario, parameters), seed)
    runs = check_runs(runs, scenario)
    path = None if output is None else check_output(output)
    return result_of(ManyJobs(Ensemble(scenario, runs), pool, progress), path, overwrite=overwrite, resume=resume)


def ensemble_in_threads(scenario: Scenario, runs: int, output: Path, progress: Progress | None) -> None:
    """Write the same file as `ensemble` does, in this process."""
    scenario = as_stochastic(scenario)
    study = Ensemble(scenario, check_runs(runs, scenario))
    produce(ManyJobs(study, in_threads, progress), Destination(check_output(output)))


class Ensemble:
    """The Study of an ensemble. It is planned here first, so that bad input is refused before any worker starts."""

    kind = "ensemble"
    parts = "runs"

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self.total = runs
        with blame(file=scenario._file):
            plan = make_plan(scenario, functools.partial(check_resources, scenario, None))
        assert isinstance(plan, StochasticPlan)
        _note_what_an_outbreak_is(plan)
        self._plan = plan
        self.packer = Packer()
        self._keys = self.packer.pack(scenario)
        self._digest = hashlib.sha256(repr((fingerprint(self._keys), VERSION)).encode()).hexdigest()[:24]
        self._remarks: dict[int, str] = {}  # the notices of each batch that had any, by its first run

    def owns(self, key: str) -> bool:
        return key.startswith(self._key_of(""))

    def take_back(self, earlier: "xarray.Dataset", store: Store) -> None:
        if earlier.attrs.get("key") != self._digest:
            raise InputError("this is not an ensemble of the same scenario, settings and seed.")
        needed = int(earlier["run"].max()) + 1
        if needed > self.total:
            raise InputError(f"this goes up to {needed:,} runs. Ask for as many or more.")
        store.save(self._key_of("earlier"), batch_of(earlier, self._plan.header) | outcome("complete"))

    def finished(self, store: Store) -> int:
        return sum(map(len, self._batches(store).values()))

    def left(self, store: Store) -> list[int]:
        done = np.concatenate([[], *self._batches(store).values()])
        return np.setdiff1d(np.arange(self.total), done).tolist()

    def jobs_for(self, parts: Sequence[int], threads: int) -> dict[str, BatchJob]:
        wanted = max(_BATCHES * max(threads, 2), math.ceil(len(parts) / _MOST_IN_A_BATCH))
        jobs = {}
        for runs in np.array_split(parts, min(wanted, len(parts))):
            jobs[self._key_of(f"{runs[0]}-{runs[-1]}")] = BatchJob(self._digest, self._keys, runs.tolist())
        return jobs

    def check(self, found: Outcome) -> None:
        """A run that fails ends the ensemble, as leaving it out would bias the others."""
        if not is_complete(found):
            raise error_of(found)
        if message_of(found):
            self._remarks[int(found["run"].values[0])] = message_of(found)

    def conclude(self, store: Store) -> None:
        if self._remarks:
            notify("notice-in-run", self._remarks[min(self._remarks)])

    def write(self, draft: Draft, store: Store, status: str) -> None:
        variables, attributes = ensemble_of(self._plan, map(store.load, self._batches(store)))
        has_ended = np.isfinite(variables["extinction_time"].values)
        extinct = Chance.of(has_ended)
        attributes |= {
            "key": self._digest,
            "runs": len(has_ended),
            "extinct": extinct.share,
            "extinct_interval": (extinct.low, extinct.high),
            "status": status,
        }
        write_variables(draft, variables, attributes, self._plan.clock)

    def _key_of(self, batch: str) -> str:
        return f"ensemble-{self._digest}-{batch}"

    def _batches(self, store: Store) -> dict[str, np.ndarray]:
        """The runs in each stored batch that can be used: no run may come twice, and none be beyond the total."""
        stored = {}
        for key in sorted(filter(self.owns, store.completed)):
            stored[key] = store.load(key, lambda name, _: name == "run")["run"].values
        usable = {}
        is_taken = np.zeros(self.total, bool)
        for key in sorted(stored, key=lambda key: -len(stored[key])):
            runs = stored[key]
            if runs.max() < self.total and not is_taken[runs].any():
                usable[key] = runs
                is_taken[runs] = True
        return usable


def _note_what_an_outbreak_is(plan: StochasticPlan) -> None:
    """Give a notice where "the outbreak is over" does not mean what it seems to."""
    if len(plan.markov.sources) > 1:
        notify(
            "several-introductions",
            "Infection is introduced at several times, and each run counts as one outbreak. It ends when the last "
            "infected individual goes, even if there were none for a while, and its fate is judged by that ending.",
        )
    if plan.markov.is_fed:
        notify(
            "infection-from-outside",
            "Infection keeps coming from outside, so an outbreak that is over is only one with no case at the end.",
        )
