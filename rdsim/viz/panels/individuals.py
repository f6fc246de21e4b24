"""Draws the few individuals of a stochastic run as dots, over a tint of the ground that they have reached."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize

from rdsim.results.reader import individuals_at
from rdsim.viz.style import ALERT
from rdsim.viz.views.run import RunView

TINT = Normalize(0, 8)


def key(view: RunView) -> str:
    """A caption that says what the dots and the tint mean."""
    reached = "; tinted: where they have been" if view.compartment == view.marker["compartment"] else ""
    if view.cases.size:
        return f"Red: {view.label(view.compartment)}; blue: observed cases{reached}"
    return f"Dots: {view.label(view.compartment)}{reached}"


def ground(view: RunView, index: int) -> np.ndarray:
    """A field that is 1 where the individuals have been by a frame, and 0 on other land."""
    if view.compartment != view.marker["compartment"]:  # Their arrival was not recorded.
        return view.sea
    return view.sea + (view.arrival <= view.times[index])


def new_dots(axes: Axes) -> PathCollection:
    """An empty scatter plot, for `show` to fill."""
    return axes.scatter([], [], color=ALERT, edgecolors="white", linewidths=0.3, zorder=4.2)


def show(dots: PathCollection, view: RunView, index: int, size: float) -> None:
    """Show a frame's individuals as one dot for a cell, which grows with the number in it."""
    counts = individuals_at(view.result, view.frame(index))
    rows, columns = np.nonzero(counts > 0.5)
    dots.set_offsets(np.column_stack([view.result["x"].values[columns], view.result["y"].values[rows]]))
    dots.set_sizes(size * np.sqrt(counts[rows, columns]))
