"""Cuts time into windows, in each of which a rate that depends on t is held at its value in the middle.

A run already stops at each peak and trough of a rate. Between two stops, a window is halved until no rate changes by
over 5% in it, or what it holds is too little to matter. The error is of second order in that change.
"""

from collections.abc import Callable

import numpy as np

_CHANGE = 0.05
_NEGLIGIBLE = 1e-4  # of the integral from one stop to the next


def window_edges(starts: np.ndarray, ends: np.ndarray, rate: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The further times at which to cut these spans. `rate` takes a column of times, and gives [time, cell]."""
    cuts, spans, least = [], np.arange(len(starts)), None
    for _ in range(40):
        widths = ends - starts
        # A rate that switches does so on a stop, so it is looked at from just inside.
        values = np.abs([rate((starts + share * widths)[:, None]) for share in (1e-7, 0.5, 1 - 1e-7)])
        highest = values.max(axis=0)
        least = _NEGLIGIBLE * values.mean(axis=0) * widths[:, None] if least is None else least
        is_cut = ((np.ptp(values, axis=0) > _CHANGE * highest) & (highest * widths[:, None] > least[spans])).any(axis=1)
        cuts.append(middles := (starts + ends)[is_cut] / 2)
        if not middles.size:
            break
        starts, ends, spans = np.r_[starts[is_cut], middles], np.r_[middles, ends[is_cut]], np.tile(spans[is_cut], 2)
    return np.concatenate(cuts)
