"""One layer of a map through time, small enough to hold in memory and play: from a result, or as a run goes on."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from matplotlib.colors import Normalize

from rdsim.formatting import labelled, plural
from rdsim.units import DAYS, size_of
from rdsim.viz.style import TIME
from rdsim.viz.views.run import RunView, Scale, scale_for

ARRIVAL = "arrival time"  # No compartment's name has a space.

_MOST_FRAMES = 250
_MOST_CELLS = 512  # along a side


@dataclass(eq=False)
class Film:
    size: tuple[float, float]  # of the picture, in the model's unit of length
    length_unit: str
    overlays: dict[str, Any]
    legend: str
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
        indices, clock, shape = view.sample(_MOST_FRAMES).tolist(), view.clock, view.result.sizes
        block, times = _block((shape["y"], shape["x"])), view.times[indices].tolist()
        width, height = (math.ceil(shape[axis] / block) * block * view.result.attrs["spacing"] for axis in "xy")
        captions = [labelled(clock.moment(time), clock.in_years(time)) for time in times]
        legend, active = view.density_label(layer), [view.active(index) for index in indices]
        first, day = clock.start.toordinal() if clock.start else 0, size_of(clock.unit, DAYS) or 1
        days = [first + time * day for time in times]
        parts = (width, height), view.length_unit, view.map_overlays, legend, indices, times, days, captions, active
        return cls(*parts, is_signed=layer in view.model.signed)

    @classmethod
    def of(cls, view: RunView, layer: str) -> Self:
        film = cls.empty(view, layer)
        if layer != ARRIVAL:
            frames = [reduced(view.frame(index, layer)) for index in film.indices]
            return replace(film, frames=frames, scale=view.scale(layer))
        arrival, sea, bands = -reduced(-view.arrival), reduced(view.sea), view.arrival_bands
        frames = [np.where(arrival <= np.float32(time), arrival, sea - np.inf) for time in film.times]
        scale = Scale(Normalize(0, max(bands)), "neither", colours=TIME)
        legend = labelled(view.arrival_title, "" if view.clock.start else plural(view.clock.unit))
        ticks = dict([tick for tick in bands.items() if tick[0] >= 0][:: 1 + len(bands) // 5])
        plans = [(n, each) for n, each in enumerate(film.overlays["interventions"]) if not each.get("round")]
        begun = [[n for n, each in plans if any(start <= time for start, _ in each["spells"])] for time in film.times]
        return replace(film, frames=frames, scale=scale, legend=legend, ticks=ticks, active=begun)

    def add(self, frame: np.ndarray) -> None:
        """The scale follows the frames so far."""
        self.frames.append(frame)
        self.scale = scale_for(self.frames[:: -1 - len(self.frames) // 12][::-1], self.is_signed)


def reduced(cells: np.ndarray) -> np.ndarray:
    """The largest value in each block of a large grid, so that no single case is lost."""
    block, cells = _block(cells.shape), cells.astype(np.float32)
    for axis in (0, 1) if block > 1 else ():
        cells = np.fmax.reduceat(cells, np.arange(0, cells.shape[axis], block), axis)
    return cells


def _block(shape: tuple[int, ...]) -> int:
    return math.ceil(max(shape) / _MOST_CELLS)
