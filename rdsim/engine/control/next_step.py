"""Chooses the length of the next step, after one that was accepted.

Order 3 allows the higher pace and order 2 bears the faster decay. Whichever gives the longer step is used.
"""

import math

from rdsim.engine.control.pace import AllowedPaces
from rdsim.engine.control.stability import LIMITS, SLACK, Stability
from rdsim.engine.control.trial import Trial

LEAST_CUT = 0.95
"""A step is not shortened unless it should be shorter than this share of its length."""

_LEAST_GAIN = 1.1  # Nor is it lengthened by less than this factor, unless that saves as large a share of the steps.
_MOST_STEERING = 2.0


def ideal_length(trial: Trial, pace: float, allowed: AllowedPaces, stability: Stability) -> float:
    """The longest next step that accuracy allows at either order, given the pace of the last."""
    ideal = _length_at(trial, pace, order=2, allowed=allowed.second_order)
    if trial.known > 1:  # The next step will know three states, so it can be of order 3.
        with_lead = min(_length_at(trial, pace, order=3, allowed=allowed.third_order), trial.untangled / SLACK)
        without_lead = _length_at(trial, pace, order=3, allowed=allowed.tangled)
        third_order = min(max(with_lead, without_lead), stability.longest_of_order(3))
        ideal = max(ideal, third_order)
    return stability.cheapest(ideal)


def without_small_change(wanted: float, ideal: float, span: float) -> float:
    """The ideal length, or the one that was last `wanted` if they are close. `span` is the time between stops.

    Each change of length looks a little rough, and on a line means factoring again.
    """
    if LEAST_CUT * wanted < ideal <= wanted:
        return wanted
    if wanted < ideal < _LEAST_GAIN * wanted:
        steps_as_wanted = math.ceil(span / wanted)
        steps_if_ideal = math.ceil(span / ideal * (1 - 1e-9))
        if steps_as_wanted < _LEAST_GAIN * steps_if_ideal:
            return wanted
    return ideal


def _length_at(trial: Trial, pace: float, *, order: int, allowed: float) -> float:
    """The length that would just keep to an allowed pace. Each term is a factor by which the last was too long."""
    limits = LIMITS[order]
    for_error = pace / allowed
    # The rates were measured at the start of the step, where no retry could change them, and a trace fed
    # by a steady source has a huge one. So they only steer, by at most a halving a step.
    for_rates = min(trial.dt * max(trial.growth / allowed, trial.decay / limits.positive), _MOST_STEERING)
    for_lengthening = 1 / limits.lengthening
    return trial.dt / max(for_error, for_rates, for_lengthening)
