"""Cuts time into windows, in each of which a rate that depends on t is held at its value in the middle.

A run already stops at each peak and trough of a rate. Between two stops, a window is halved until no part of a rate
changes in it by more than the precision of a leap, or what it holds is too little to matter. The error is of second
order in that change.

A small change matters too if the window holds many events for each individual, as births that barely outdo deaths
show. So the change in those events is held to a quarter of that bound.

The state that a run will reach is not known, and a rate such as (I > 5) * exp(-t/3) * S may be 0 in any one that is
tried. So its parts that depend on t are followed too, each by itself.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rdsim.errors import notify
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Apply, Expression, walk
from rdsim.model.system import System

_NEGLIGIBLE = 1e-4  # of the integral from one stop to the next
_FINEST_CHANGE = 1e-3  # of a rate, however fast it is
_MOST_HALVINGS = 40
_MOST_WINDOWS = 200_000


class Probe(NamedTuple):
    """A part of a rate, in a state that it is followed in."""

    part: Expression
    state: Sequence[float]
    density: float = np.inf  # of the scarcest compartment that it depends on, if it is a whole rate


def probes_of(system: System, rates: Iterable[Expression], typical: Sequence[float]) -> list[Probe]:
    """Each rate that depends on t, and each of its timed parts, in a typical state."""
    rates = [rate for rate in rates if "t" in system.needed([rate])]
    probes = [Probe(part, typical) for part in _timed_parts(system, rates)]
    for rate in rates:
        needs = system.needed([rate])
        used = [density for name, density in zip(system.model.compartments, typical, strict=True) if name in needs]
        probes.append(Probe(rate, typical, min(used, default=np.inf)))
    return probes


def _timed_parts(system: System, rates: list[Expression]) -> list[Expression]:
    """Each part that depends on t, and is combined with the state or with a field."""
    fields = {name for name, value in system.constants.items() if np.ndim(value)}
    uneven = fields | set(system.model.compartments)
    parts = []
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


def window_edges(system: System, probe: Probe, spans: np.ndarray, precision: float) -> np.ndarray:
    """The times at which to cut `spans`, [span, (start, end)]."""
    starts, ends = spans.T
    lengths = ends - starts
    span_of_window = np.arange(len(spans))
    values = _samples(system, probe, starts, ends)
    # A part that can be negative is a term of a sum. Where it passes through 0, its change beside itself means nothing.
    least_size = np.where((values < 0).any(axis=(0, 1)), np.abs(values).max(axis=(0, 1)), 0.0)
    for _ in range(_MOST_HALVINGS):
        widths = (ends - starts)[:, None]
        sizes = np.maximum(np.abs(values).max(axis=0), least_size)
        integrals = np.zeros((len(spans), values.shape[2]))
        np.add.at(integrals, span_of_window, np.abs(values).mean(axis=0) * widths)
        # The early part of a rate that soars is little beside the rest, but may be all that the run meets.
        negligible = _NEGLIGIBLE * np.minimum(integrals, lengths[:, None])
        changes = np.ptp(values, axis=0)
        is_changing = (changes > precision * sizes) & (sizes * widths > negligible[span_of_window])
        has_many_events = (changes * widths > precision / 4 * probe.density) & (changes > _FINEST_CHANGE * sizes)
        is_cut = (is_changing | has_many_events).any(axis=1)
        if not is_cut.any():
            break
        if len(starts) > len(spans) + _MOST_WINDOWS:
            notify(
                "rate-too-rapid", "A rate changes too often to be followed through this run, and is sampled instead."
            )
            break
        middles = (starts + ends)[is_cut] / 2
        new_starts = np.r_[starts[is_cut], middles]
        new_ends = np.r_[middles, ends[is_cut]]
        starts = np.r_[starts[~is_cut], new_starts]
        ends = np.r_[ends[~is_cut], new_ends]
        span_of_window = np.r_[span_of_window[~is_cut], np.tile(span_of_window[is_cut], 2)]
        values = np.concatenate([values[:, ~is_cut], _samples(system, probe, new_starts, new_ends)], axis=1)
    return starts


def _samples(system: System, probe: Probe, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """A probe's values in each window, [start | middle | end, window, cell].

    A rate that switches does so on a stop, so the ends are sampled from just inside.
    """
    samples = []
    for share in (1e-7, 0.5, 1 - 1e-7):
        times = (starts + share * (ends - starts))[:, None]
        values = evaluate(probe.part, system.values(probe.state, times))
        samples.append(np.nan_to_num(values, posinf=0, neginf=0) * np.ones_like(times))
    return np.array(samples)
