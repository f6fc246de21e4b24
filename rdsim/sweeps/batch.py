"""A batch of an ensemble's runs, as a job."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from rdsim.errors import RunError, gathered_notices, notify, texts_of
from rdsim.jobs.job import Outcome
from rdsim.jobs.workshop import Workshop
from rdsim.planning.plan import Plan, StochasticPlan
from rdsim.results.header import Variable
from rdsim.results.importing import import_xarray
from rdsim.results.tally import Batch, Tally, joined
from rdsim.runs.live_run import simulate
from rdsim.sweeps.reproduction import r0_at_source

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True)
class BatchJob:
    """A Job: some runs of a packed scenario, by their numbers."""

    ensemble: str  # the digest of the scenario
    keys: dict[str, Any]
    runs: Sequence[int]

    @property
    def size(self) -> int:
        return len(self.runs)

    def work(self, workshop: Workshop) -> Outcome:
        batch, remark = run_batch(workshop.shared_plan(self.ensemble, self.keys), self.runs)
        if remark:
            notify("notice-in-run", remark)
        return batch


def run_batch(plan: Plan, runs: Sequence[int]) -> tuple[Batch, str]:
    """The tally of some runs, and the notices of the first of them that had any."""
    tally = Tally(plan.header, plan.frames, runs)
    remark = ""
    for number in runs:
        with gathered_notices() as notices:
            try:
                simulate(plan, tally, number=number)
            except RunError as error:
                raise RunError(f"In run {number}: {error}", error.code, error.key) from None
        if notices and not remark:
            remark = f"In run {number}, and perhaps in others: {' '.join(texts_of(notices))}"
    return tally.batch(), remark


def ensemble_of(plan: Plan, batches: Iterable[Batch]) -> tuple[dict[str, Variable], dict[str, Any]]:
    """The variables and the attributes of the ensemble that some batches make."""
    assert isinstance(plan, StochasticPlan)
    variables = joined(batches, plan.header, plan.frames, r0_at_source(plan))
    attributes = plan.header.global_attributes("ensemble")
    attributes["first_intervention"] = plan.timeline.first_intervention(plan.time.end)
    return variables, attributes


def dataset_of(plan: Plan, batch: Batch) -> "xarray.Dataset":
    """One batch as an ensemble of its own."""
    variables, attributes = ensemble_of(plan, [batch])
    contents = {name: (each.dimensions, each.values, each.attributes) for name, each in variables.items()}
    return import_xarray().Dataset(contents, attrs=attributes)
