"""The basic reproduction number that a sweep or an ensemble records of a plan."""

import math

from rdsim.errors import notify
from rdsim.planning.habitat import habitat_on_grid
from rdsim.planning.plan import DeterministicPlan, Plan, StochasticPlan
from rdsim.theory.disease_free import DoesNotExist


def r0_of(plan: Plan) -> float | None:
    """R0 of the whole domain, if there is one, with a notice of what theory had to simplify."""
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
    elif habitat.patch_period == math.inf and plan.model.infected and isinstance(plan, DeterministicPlan):
        notify("theory-of-medians", "The analytic speed is for the medians over the land.")
    try:
        return habitat.r0
    except DoesNotExist:
        return None


def r0_at_source(plan: StochasticPlan) -> float | None:
    """The R0 that decides whether an introduction takes hold: on a landscape, the local one where it first comes.

    It is None if infection cannot grow there but can elsewhere, or if there is no R0.
    """
    habitat = habitat_on_grid(plan.gridded, plan.barriers)
    sources = plan.markov.sources
    try:
        if not (habitat.landscape and sources):
            return habitat.r0
        local = plan.grid.spread(habitat.landscape.linearisation.local_r0)
    except DoesNotExist:
        return None
    there = float(local[sources[min(sources)]].mean())
    return None if there <= 1 < local.max() else there
