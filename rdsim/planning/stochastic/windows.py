"""Cuts time into windows, in each of which a rate that depends on t is held at its value in the middle.

A run already stops at each peak and trough of a rate. Between two stops, a window is halved until no part of a rate
changes by over 5% in it, or what it holds is too little to matter. The error is of second order in that change.

The state that a run will reach is not known, and a rate such as (I > 5) * exp(-t/3) * S may be 0 in any one that is
tried. So its parts that depend on t are followed too, each by itself.
"""

from collections.abc import Iterable

import numpy as np

from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Apply, Expression, walk
from rdsim.model.system import System

_CHANGE = 0.05
_NEGLIGIBLE = 1e-4  # of the integral from one stop to the next
_MOST_HALVINGS = 40


def timed_parts(system: System, rates: Iterable[Expression]) -> list[Expression]:
    """The rates that depend on t, and each part of them that does and is combined with the state or with a field."""
    rates = [rate for rate in rates if "t" in system.needed([rate])]
    fields = {name for name, value in system.constants.items() if np.ndim(value)}
    uneven = fields | set(system.model.compartments)
    parts = list(rates)
    for expression in (*rates, *system.only(rates).variables.values()):
        for node in walk(expression):
            if not isinstance(node, Apply):
                continue
            needs = [system.needed([argument]) for argument in node.arguments]
            for n, argument in enumerate(node.arguments):
                needs_of_others = set[str]().union(*needs[:n], *needs[n + 1 :])
                if "t" in needs[n] and needs_of_others & uneven:
                    parts.append(argument)
    return list(dict.fromkeys(parts))


def window_edges(system: System, state: list[float], part: Expression, spans: np.ndarray) -> np.ndarray:
    """The further times at which to cut `spans`, [span, (start, end)], for one part of a rate in a typical state."""
    starts, ends = spans.T
    lengths = ends - starts
    span_of_window = np.arange(len(spans))
    values = _samples(system, state, part, starts, ends)
    # A part that can be negative is a term of a sum. Where it passes through 0, its change beside itself means nothing.
    least_size = np.where((values < 0).any(axis=(0, 1)), np.abs(values).max(axis=(0, 1)), 0.0)
    for _ in range(_MOST_HALVINGS):
        widths = (ends - starts)[:, None]
        sizes = np.maximum(np.abs(values).max(axis=0), least_size)
        integrals = np.zeros((len(spans), values.shape[2]))
        np.add.at(integrals, span_of_window, np.abs(values).mean(axis=0) * widths)
        # The early part of a rate that soars is little beside the rest, but may be all that the run meets.
        negligible = _NEGLIGIBLE * np.minimum(integrals, lengths[:, None])
        is_changing = np.ptp(values, axis=0) > _CHANGE * sizes
        is_cut = (is_changing & (sizes * widths > negligible[span_of_window])).any(axis=1)
        if not is_cut.any():
            break
        middles = (starts + ends)[is_cut] / 2
        new_starts = np.r_[starts[is_cut], middles]
        new_ends = np.r_[middles, ends[is_cut]]
        starts = np.r_[starts[~is_cut], new_starts]
        ends = np.r_[ends[~is_cut], new_ends]
        span_of_window = np.r_[span_of_window[~is_cut], np.tile(span_of_window[is_cut], 2)]
        values = np.concatenate([values[:, ~is_cut], _samples(system, state, part, new_starts, new_ends)], axis=1)
    return starts


def _samples(system: System, state: list[float], part: Expression, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """[start | middle | end, window, cell]. A rate that switches does so on a stop, so it is seen from just inside."""
    samples = []
    for share in (1e-7, 0.5, 1 - 1e-7):
        times = (starts + share * (ends - starts))[:, None]
        values = evaluate(part, system.values(state, times))
        samples.append(np.nan_to_num(values, posinf=0, neginf=0) * np.ones_like(times))
    return np.array(samples)
