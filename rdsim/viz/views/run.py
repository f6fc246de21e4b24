"""A run's result as pictures see it: labels, frames, colour scales and marks."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from rdsim.clock import Clock
from rdsim.formatting import figures, labelled, plural
from rdsim.model.model import Model
from rdsim.results.frames import Frames
from rdsim.results.reader import (
    amounts_of,
    clock_of_result,
    compartment_of,
    individuals_at,
    is_pattern,
    is_stochastic_result,
    model_of,
)
from rdsim.viz.marks import Marks
from rdsim.viz.style import one_line
from rdsim.viz.views.scale import Scale, scale_for

if TYPE_CHECKING:
    import xarray


_MOST_DOTS = 5000


@dataclass(frozen=True)
class RunView:
    """A run's result and the compartment on show, with all that a picture asks of them."""

    result: "xarray.Dataset"
    model: Model
    compartment: str

    @classmethod
    def of(cls, result: "xarray.Dataset", compartment: str | None) -> Self:
        """The view of a compartment, which by default is the one whose arrival was recorded."""
        return cls(result, model_of(result), compartment_of(result, compartment))

    @property
    def layers(self) -> tuple[str, ...]:
        """The names of the fields that can be mapped, which `frame` takes."""
        return self.model.compartments

    @property
    def amounts(self) -> tuple[str, dict[str, np.ndarray]]:
        """What a layer's sum over the land is called, and that sum over time for each layer."""
        return amounts_of(self.result)

    def series(self, name: str) -> np.ndarray:
        """A variable that depends on time alone, indexed [run, time]."""
        return self.result[name].values[None]

    @cached_property
    def arrival(self) -> np.ndarray:
        """The arrival time in each cell, or NaN."""
        return self.result["arrival_time"].values

    @property
    def marker(self) -> dict[str, Any]:
        """The `compartment` and the `level` that count as arrival."""
        return self.result["arrival_time"].attrs

    @cached_property
    def sea(self) -> np.ndarray:
        """A field that is NaN outside the domain, and 0 on land."""
        return 0 * self.frame(0)

    @property
    def shows_individuals(self) -> bool:
        """Whether a stochastic run has so few individuals that a map of their density would look empty."""
        if not (is_stochastic_result(self.result) and self.is_map):
            return False
        most = min(_MOST_DOTS, np.isfinite(self.sea).sum() / 4)
        return bool(self.result[f"total_{self.compartment}"].max() <= most)

    @property
    def is_map(self) -> bool:
        """Whether the domain has two dimensions."""
        return "y" in self.result.dims

    @property
    def title(self) -> str:
        """The scenario's title, cut to fit a page."""
        return one_line(self.result.attrs["title"], 75)

    @property
    def subtitle(self) -> str:
        """The description and, since that knows nothing of --set, a line of the numbers that are not the model's."""
        keys = json.loads(self.result.attrs["scenario"])
        defaults = self.model.parameters
        changed = []
        for name, value in (keys["parameters"] | keys["constants"]).items():
            if isinstance(value, int | float) and (name not in defaults or value != defaults[name].value):
                changed.append(f"{name} = {figures(value, 6)}")
        if is_stochastic_result(self.result):
            changed.append(f"seed = {self.result.attrs['seed']}")
        lines = [keys["description"] or self.model.description]
        if changed:
            lines.append(f"In this {self.result.attrs['kind']}, {', '.join(changed)}")
        return "\n".join(one_line(line, 135) for line in lines if line)

    @cached_property
    def times(self) -> np.ndarray:
        """The time of each frame."""
        return self.result["time"].values

    @property
    def length_unit(self) -> str:
        """The model's unit of length, or "" if it has none."""
        return self.result["x"].attrs.get("units", "")

    @cached_property
    def clock(self) -> Clock:
        """The unit of time, and the calendar if there is one."""
        return clock_of_result(self.result)

    def label(self, compartment: str) -> str:
        """What the model calls a compartment, cut to fit a legend."""
        return one_line(self.model.labels.get(compartment, compartment), 30)

    def density_label(self, compartment: str | None) -> str:
        """The label of a compartment's colour bar, with its unit. With None, that of an axis that several share."""
        if self.model.units.compartments == "proportion":
            return f"proportion of {self.label(compartment)}" if compartment else "proportion"
        if compartment in self.model.signed:
            return self.label(compartment)
        if self.length_unit:
            unit = f"per {self.length_unit}²" if self.is_map else f"per {self.length_unit}"
            return f"{self.label(compartment)} {unit}" if compartment else unit
        if compartment:
            return self.label(compartment)
        return "value" if self.is_pattern else "density"

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The outer edges of the cells: west, east, south and north."""
        half = self.result.attrs["spacing"] / 2
        x = self.result["x"].values
        y = self.result["y"].values
        return x[0] - half, x[-1] + half, y[0] - half, y[-1] + half

    @property
    def aspect(self) -> float:
        """The map's width over its height."""
        west, east, south, north = self.extent
        return (east - west) / (north - south)

    @cached_property
    def marks(self) -> Marks:
        """What is drawn over the cells."""
        return Marks.of(self.result)

    @property
    def is_region(self) -> bool:
        """Whether the domain has a coast, and is not a plain rectangle or a line."""
        return bool(self.marks.coast)

    @property
    def cases(self) -> np.ndarray:
        """The [time, x, y, amount] of each observed case."""
        return self.marks.cases

    def active(self, index: int) -> list[int]:
        """The indices of the interventions that hold in a frame, or took place a moment before it."""
        time = self.times[index]
        moment = max(np.diff(self.times).max(initial=0), 0.015 * self.times[-1])

        def shows(start: float, end: float) -> bool:
            if end > start:
                return start <= time <= end
            return 0 <= time - start < moment

        return [n for n, each in enumerate(self.marks.interventions) if any(shows(*spell) for spell in each.spells)]

    def caption(self, index: int) -> str:
        """The labels of the interventions that are active in a frame."""
        labels = dict.fromkeys(self.marks.interventions[n].label for n in self.active(index))
        return one_line("; ".join(labels), 60)

    def frame(self, index: int, compartment: str | None = None) -> np.ndarray:
        """A layer's field at a saved time, with NaN outside the domain."""
        return self._frames(compartment or self.compartment)[index]

    @cached_property
    def _frames(self) -> Callable[[str], Frames]:
        variables = self.result.variables
        return cache(lambda name: Frames(variables[name]))

    def sample(self, most: int) -> np.ndarray:
        """The indices of at most so many frames, evenly spread from the first to the last."""
        return np.unique(np.linspace(0, len(self.times) - 1, most).round().astype(int))

    def snapshot_frames(self, count: int) -> np.ndarray:
        """The indices of frames spread evenly over the time in which the disease is still reaching new ground."""
        last = len(self.times) - 1
        latest_arrival = np.nanmax(self.arrival) if np.isfinite(self.arrival).any() else 0.0
        if latest_arrival > 0.2 * self.times[-1] and not self.is_pattern:
            last = min(last, int(np.searchsorted(self.times, 0.92 * latest_arrival)))
        ended = self.result.attrs.get("extinction_time", 0)
        if ended > 0:
            last = min(last, int(np.searchsorted(self.times, 0.85 * ended)))
        return np.unique(np.linspace(0, last, count + 1)[1:].round().astype(int))

    @property
    def spreads(self) -> bool:
        """Whether a map of arrival times has anything to show."""
        return bool((self.result["arrival_time"] > 0).any()) and not self.is_pattern

    @cached_property
    def is_pattern(self) -> bool:
        """Whether the run is of pattern formation, whose fields say more than any arrival time."""
        return is_pattern(self.result)

    @property
    def arrival_title(self) -> str:
        """What a map of arrival times shows, with the level that counts as arrival."""
        compartment = self.marker["compartment"]
        level = self.marker["level"]
        if is_stochastic_result(self.result) and individuals_at(self.result, level) < 1.001:
            return f"Arrival of the first {self.label(compartment)}"
        words = "Date of reaching" if self.clock.start else "Time to reach"
        return f"{words} {figures(level)} {self.density_label(compartment)}"

    @property
    def arrival_bands(self) -> dict[float, str]:
        """The edges of about ten bands of arrival time, of a round length, with their labels."""
        return self.clock.ticks(float(self.result["arrival_time"].max()), 11)

    @property
    def arrival_label(self) -> str:
        """The label of a colour bar of arrival times, below `arrival_title`."""
        return "arrival" if self.clock.start else labelled("arrival time", plural(self.clock.unit))

    @property
    def arrival_legend(self) -> str:
        """The title and unit of arrival times in one, for the small legend of a map in a browser."""
        return self.arrival_title if self.clock.start else labelled(self.arrival_title, plural(self.clock.unit))

    @property
    def arrival_ticks(self) -> dict[float, str]:
        """Those few edges of the `arrival_bands` that fit on such a legend."""
        bands = self.arrival_bands
        from_the_start = [(time, label) for time, label in bands.items() if time >= 0]
        return dict(from_the_start[:: 1 + len(bands) // 5])

    def scale(self, compartment: str | None = None) -> Scale:
        """The colour scale of a layer over the whole run."""
        frames = (self.frame(index, compartment) for index in self.sample(41))
        is_signed = (compartment or self.compartment) in self.model.signed
        return scale_for(frames, may_be_negative=is_signed, is_pattern=self.is_pattern)
