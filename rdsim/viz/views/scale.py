"""The colour scale of a map, chosen once for a whole run."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from matplotlib.colors import Colormap, Normalize

from rdsim.viz.style import DENSITY, SIGNED


@dataclass(frozen=True)
class Scale:
    """A mapping from values to colours, and how to draw its colour bar."""

    norm: Normalize
    extend: str  # the ends that values go beyond, as matplotlib names them: "neither", "min", "max" or "both"
    ticks: tuple[float, ...] | None = None
    colours: Colormap = field(default_factory=lambda: DENSITY)


def scale_for(frames: Iterable[np.ndarray], *, may_be_negative: bool, is_pattern: bool = False) -> Scale:
    """One scale for all the frames. The spike of a point source may go off it, or all else would be invisible."""
    lows, peaks = np.array([(np.nanmin(frame), np.nanmax(np.abs(frame))) for frame in frames], np.float64).T
    lowest = lows.min()
    highest = peaks.max()
    after_start_up = min(np.argmax(peaks > 0) + len(peaks) // 10, len(peaks) - 1)
    settled = peaks[after_start_up:].max()
    top = highest if highest < 1.25 * settled or settled <= 0 else settled
    is_cut = highest > top
    top = 1.03 * top if top > 0 else 1.0
    if lowest < 0 and may_be_negative:
        return Scale(Normalize(-top, top), "both" if is_cut else "neither", colours=SIGNED)
    if is_pattern and not is_cut and top / 4 < lowest < highest:  # From 0, ripples would not show.
        return Scale(Normalize(lowest, highest), "neither")
    return Scale(Normalize(0, top), "max" if is_cut else "neither")
