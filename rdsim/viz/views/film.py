"""One layer of a map through time, small enough to hold in memory and play: from a result, or as a run goes on."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from matplotlib.colors import Normalize

from rdsim.formatting import labelled
from rdsim.units import DAYS, size_of
from rdsim.viz.marks import Marks
from rdsim.viz.style import TIME
from rdsim.viz.views.run import RunView
from rdsim.viz.views.scale import Scale, scale_for

ARRIVAL = "arrival time"  # The name of that layer. No compartment's name has a space.

_MOST_FRAMES = 250
_MOST_CELLS = 512  # along a side


@dataclass(eq=False)
class Film:
    """The frames of one layer, with all else that the app needs to show them. It can be sent between processes.

    A frame is NaN outside the domain, and −∞ on land that the disease has not yet reached.
    """

    size: tuple[float, float]  # of the picture, in the model's unit of length
    length_unit: str
    marks: Marks
    legend: str | None  # None for bare land, which has no quantity to show
    indices: list[int]  # of the result's frames that it is to have
    times: list[float]
    days: list[float]  # the same by the calendar, if there is one, so that two films can keep in step
    captions: list[str]
    active: list[list[int]]  # the interventions to show in each
    frames: list[np.ndarray] = field(default_factory=list)
    scale: Scale = field(default_factory=lambda: Scale(Normalize(0, 1), "neither"))
    ticks: dict[float, str] | None = None  # where they are no plain numbers
    is_signed: bool = False

    @classmethod
    def empty(cls, view: RunView, layer: str) -> Self:
        """A film that has its times but no frames yet."""
        clock = view.clock
        indices = view.sample(_MOST_FRAMES).tolist()
        times = view.times[indices].tolist()
        sizes = view.result.sizes
        block = _block_size((sizes["y"], sizes["x"]))
        width, height = (math.ceil(sizes[axis] / block) * block * view.result.attrs["spacing"] for axis in "xy")
        first_day = clock.start.toordinal() if clock.start else 0
        days_in_unit = size_of(clock.unit, DAYS) or 1
        return cls(
            size=(width, height),
            length_unit=view.length_unit,
            marks=view.marks,
            legend=view.density_label(layer),
            indices=indices,
            times=times,
            days=[first_day + time * days_in_unit for time in times],
            captions=[labelled(clock.moment(time), clock.in_years(time)) for time in times],
            active=[view.active(index) for index in indices],
            is_signed=layer in view.model.signed,
        )

    @classmethod
    def of(cls, view: RunView, layer: str) -> Self:
        """The whole film of one of a result's layers, or of ARRIVAL."""
        film = cls.empty(view, layer)
        if layer == ARRIVAL:
            return film._of_arrival(view)
        frames = [reduced(view.frame(index, layer)) for index in film.indices]
        return replace(film, frames=frames, scale=view.scale(layer))

    def _of_arrival(self, view: RunView) -> Self:
        """Each frame has the arrival times so far, and the interventions that have begun."""
        earliest = -reduced(-view.arrival)
        unreached = reduced(view.sea) - np.inf
        interventions = self.marks.outside_tables

        def begun(time: float) -> list[int]:
            return [n for n, each in interventions.items() if any(start <= time for start, _ in each.spells)]

        return replace(
            self,
            frames=[np.where(earliest <= np.float32(time), earliest, unreached) for time in self.times],
            scale=Scale(Normalize(0, max(view.arrival_bands)), "neither", colours=TIME),
            legend=view.arrival_legend,
            ticks=view.arrival_ticks,
            active=[begun(time) for time in self.times],
        )

    def add(self, frame: np.ndarray) -> None:
        """Append a frame, and fit the colour scale to a sample of the frames so far that includes it."""
        self.frames.append(frame)
        stride = 1 + len(self.frames) // 12
        latest_first = self.frames[::-stride]
        self.scale = scale_for(reversed(latest_first), may_be_negative=self.is_signed)


def reduced(cells: np.ndarray) -> np.ndarray:
    """The largest value in each block of a large grid, so that no single case is lost."""
    block = _block_size(cells.shape)
    cells = cells.astype(np.float32)
    if block > 1:
        for axis in (0, 1):
            cells = np.fmax.reduceat(cells, np.arange(0, cells.shape[axis], block), axis)
    return cells


def _block_size(shape: tuple[int, ...]) -> int:
    return math.ceil(max(shape) / _MOST_CELLS)
