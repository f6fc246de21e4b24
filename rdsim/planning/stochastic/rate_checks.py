"""Refuses rates that have no meaning in counts, where that shows before a run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rdsim.errors import InputError
from rdsim.model.evaluate import evaluate
from rdsim.model.parser import text_of
from rdsim.model.system import System
from rdsim.model.transitions import Transition

NEGATIVE = (
    "is negative, which has no meaning in whole individuals. Write each flow with a rate of 0 or more, "
    "if need be as [[transitions]]."
)


def about(transition: Transition) -> str:
    """The words by which a message names a transition's rate."""
    return f"the rate {text_of(transition.rate)[:200]} ({transition})"


def takes_from_nothing(transition: Transition) -> str:
    """The rest of the message about a rate that takes from an empty compartment."""
    source = transition.source
    return (
        f"is not 0 when there is no {source}, so {source} could go negative and is no count of individuals. "
        f"If it should be, multiply the rate by {source}, or by ({source} > 0)."
    )


def check_rates(system: System, transitions: Sequence[Transition], state: Sequence[Any], time: float) -> None:
    """Refuse a rate that is negative, or that takes from an empty compartment. `state` has some in every one."""
    values = system.values(state, time)
    rates = [evaluate(each.rate, values) for each in transitions]
    scale = sum(np.nan_to_num(np.abs(rate), posinf=0) for rate in rates)
    for each, rate in zip(transitions, rates, strict=True):
        if np.any(np.isfinite(rate) & (rate < -1e-9 * scale)):
            if each.source == each.target:  # a jump
                raise InputError("a rate must be 0 or more.", each.key)
            raise InputError(f"{about(each)} {NEGATIVE}", each.key)
    check_sources(system, transitions, state, time)


def check_sources(system: System, transitions: Sequence[Transition], state: Sequence[Any], time: float) -> None:
    """Refuse a transition whose rate is above 0 when its source is empty, and the others are as in `state`."""
    names = system.model.compartments
    for name in names:
        emptied = [0.0 if other == name else density for other, density in zip(names, state, strict=True)]
        values = system.values(emptied, time)
        for each in transitions:
            if each.source != name:
                continue
            rate = evaluate(each.rate, values)
            if np.any(np.isfinite(rate) & (rate > 0)):
                raise InputError(f"{about(each)} {takes_from_nothing(each)}", each.key)
