"""A batch of an ensemble's runs: what a worker does with it."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from rdsim.errors import RunError, gathered_notices, notify, texts_of
from rdsim.planning.habitat import habitat_on_grid
from rdsim.planning.plan import Plan
from rdsim.results.tally import Batch, Tally, joined
from rdsim.runs.simulation import simulate
from rdsim.theory.disease_free import DoesNotExist

if TYPE_CHECKING:
    import xarray

_latest = threading.local()


def kept_plan(key: str, make: Callable[[], Plan]) -> Plan:
    """A worker plans an ensemble once, for all the batches that it gets. Its notices have been given already."""
    if getattr(_latest, "key", None) != key:
        with gathered_notices():
            _latest.plan, _latest.key = make(), key
    return _latest.plan


def run_batch(plan: Plan, runs: Sequence[int]) -> tuple[Batch, str]:
    """Also the notices of the first run that had any."""
    tally, remark = Tally(plan.header, plan.frames, runs), ""
    for run in runs:
        with gathered_notices() as notices:
            try:
                simulate(plan, tally, None, run)
            except RunError as error:
                raise RunError(f"In run {run}: {error}") from None
        if notices and not remark:
            remark = f"In run {run}, and perhaps in others: {' '.join(texts_of(notices))}"
    return tally.batch(), remark


def dataset_of(plan: Plan, batch: Batch) -> "xarray.Dataset":
    """One batch as an ensemble of its own."""
    import xarray

    attributes = plan.header.global_attributes("ensemble")
    variables = joined([batch], plan.header, plan.frames, r0_at_source(plan))
    return xarray.Dataset(
        {name: (v.dimensions, v.values, v.attributes) for name, v in variables.items()}, {}, attributes
    )


def r0_of(plan: Plan) -> float | None:
    """With a notice of what theory had to simplify."""
    habitat = habitat_on_grid(plan.gridded, plan.barriers)
    if habitat.uniform.period == math.inf and plan.model.infected:
        notify(
            "theory-at-time-0", "R0 and any analytic speed are for the rates at t = 0, as those are not seen to repeat."
        )
    elif habitat.landscape and habitat.uniform.period:
        notify(
            "theory-of-mean-rates",
            "R0 is for the mean rates of a season, and any analytic speed for the medians over the land.",
        )
    elif habitat.patch_period == math.inf and plan.model.infected and not plan.markov:
        notify("theory-of-medians", "The analytic speed is for the medians over the land.")
    with suppress(DoesNotExist):
        return habitat.r0
    return None


def r0_at_source(plan: Plan) -> float | None:
    """That which decides whether an introduction takes hold: on a landscape, the local one where it first comes."""
    habitat = habitat_on_grid(plan.gridded, plan.barriers)
    with suppress(DoesNotExist):
        if not (habitat.landscape and plan.markov and plan.markov.sources):
            return habitat.r0
        local, sources = plan.grid.spread(habitat.landscape.linearisation.local_r0), plan.markov.sources
        there = float(local[sources[min(sources)]].mean())
        return None if there <= 1 < local.max() else there
    return None
