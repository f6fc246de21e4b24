"""A run's result as figures see it: labels, frames, colour scales and overlays."""

import json
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from matplotlib.colors import Colormap, Normalize

from rdsim.clock import Clock
from rdsim.formatting import figures, labelled, plural
from rdsim.model.model import Model
from rdsim.results.frames import Frames
from rdsim.results.reader import (
    amounts_of,
    clock_of_result,
    compartment_of,
    individuals_at,
    is_by_chance,
    is_pattern,
    model_of,
)
from rdsim.viz.style import DENSITY, SIGNED

if TYPE_CHECKING:
    import xarray


_MOST_DOTS = 5000


@dataclass(frozen=True)
class RunView:
    result: "xarray.Dataset"
    model: Model
    compartment: str

    @classmethod
    def of(cls, result: "xarray.Dataset", compartment: str | None) -> Self:
        return cls(result, model_of(result), compartment_of(result, compartment))

    @property
    def layers(self) -> tuple[str, ...]:
        """The names that `frame` takes."""
        return self.model.compartments

    @property
    def amounts(self) -> tuple[str, dict[str, np.ndarray]]:
        return amounts_of(self.result)

    def series(self, name: str) -> np.ndarray:
        """Indexed [run, time]."""
        return self.result[name].values[None]

    @cached_property
    def arrival(self) -> np.ndarray:
        return self.result["arrival_time"].values

    @property
    def marker(self) -> dict[str, Any]:
        return self.result["arrival_time"].attrs

    @cached_property
    def sea(self) -> np.ndarray:
        """NaN, and 0 on land."""
        return 0 * self.frame(0)

    @property
    def shows_individuals(self) -> bool:
        """Whether they are so few that a map of their density would look empty."""
        if not (is_by_chance(self.result) and self.is_map):
            return False
        return bool(self.result[f"total_{self.compartment}"].max() <= min(_MOST_DOTS, np.isfinite(self.sea).sum() / 4))

    @property
    def is_map(self) -> bool:
        return "y" in self.result.dims

    @property
    def title(self) -> str:
        return one_line(self.result.attrs["title"], 75)

    @property
    def subtitle(self) -> str:
        """The description and, since that knows nothing of --set, a line of the numbers that are not the model's."""
        keys, own = json.loads(self.result.attrs["scenario"]), self.model.parameters
        changed = [
            f"{name} = {figures(value, 6)}"
            for name, value in (keys["parameters"] | keys["constants"]).items()
            if isinstance(value, int | float) and (name not in own or value != own[name].value)
        ]
        changed += [f"seed = {self.result.attrs['seed']}"] if is_by_chance(self.result) else []
        lines = [
            keys["description"] or self.model.description,
            changed and f"In this {self.result.attrs['kind']}, {', '.join(changed)}",
        ]
        return "\n".join(one_line(line, 135) for line in lines if line)

    @cached_property
    def times(self) -> np.ndarray:
        return self.result["time"].values

    @property
    def length_unit(self) -> str:
        return self.result["x"].attrs.get("units", "")

    @cached_property
    def clock(self) -> Clock:
        return clock_of_result(self.result)

    def label(self, compartment: str) -> str:
        return one_line(self.model.labels.get(compartment, compartment), 30)

    def density_label(self, compartment: str | None) -> str:
        if self.model.units.compartments == "proportion":
            return f"proportion of {self.label(compartment)}" if compartment else "proportion"
        if compartment in self.model.signed:
            return self.label(compartment)
        unit = self.length_unit and f" per {self.length_unit}{'²' if self.is_map else ''}"
        return (
            self.label(compartment) + unit
            if compartment
            else unit.strip() or ("value" if self.is_pattern else "density")
        )

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The outer edges of the cells: west, east, south and north."""
        half, x, y = (self.result.attrs["spacing"] / 2, self.result["x"].values, self.result["y"].values)
        return x[0] - half, x[-1] + half, y[0] - half, y[-1] + half

    @property
    def aspect(self) -> float:
        west, east, south, north = self.extent
        return (east - west) / (north - south)

    @cached_property
    def map_overlays(self) -> dict[str, Any]:
        return json.loads(self.result.attrs["drawing"])

    @property
    def rings(self) -> list[Any]:
        return self.map_overlays["outline"]

    def active(self, index: int) -> list[int]:
        """The interventions that hold in a frame, or took place since a moment before it."""
        time, lately = self.times[index], max(np.diff(self.times).max(initial=0), 0.015 * self.times[-1])
        return [
            n
            for n, intervention in enumerate(self.map_overlays["interventions"])
            if any(
                start <= time <= end if end > start else 0 <= time - start < lately
                for start, end in intervention["spells"]
            )
        ]

    def caption(self, index: int) -> str:
        return one_line(
            "; ".join(dict.fromkeys(self.map_overlays["interventions"][n]["label"] for n in self.active(index))), 60
        )

    def frame(self, index: int, compartment: str | None = None) -> np.ndarray:
        return self._frames(compartment or self.compartment)[index]

    @cached_property
    def _frames(self) -> Callable[[str], Frames]:
        variables = self.result.variables
        return cache(lambda name: Frames(variables[name]))

    def sample(self, most: int) -> np.ndarray:
        """The indices of at most so many frames, evenly spread from the first to the last."""
        return np.unique(np.linspace(0, len(self.times) - 1, most).round().astype(int))

    def snapshot_frames(self, count: int) -> np.ndarray:
        """Frames spread evenly over the time in which the disease is still reaching new ground."""
        arrival, final = self.arrival, len(self.times) - 1
        moving = np.nanmax(arrival) if np.isfinite(arrival).any() else 0.0
        last = np.searchsorted(self.times, 0.92 * moving) if moving > 0.2 * self.times[-1] else final
        last = final if self.is_pattern else last
        if (ended := self.result.attrs.get("extinction_time", 0)) > 0:
            last = min(last, np.searchsorted(self.times, 0.85 * ended))
        return np.unique(np.linspace(0, min(last, final), count + 1)[1:].round().astype(int))

    @property
    def spreads(self) -> bool:
        return bool((self.result["arrival_time"] > 0).any()) and not self.is_pattern

    @cached_property
    def is_pattern(self) -> bool:
        return is_pattern(self.result)

    @property
    def arrival_title(self) -> str:
        marker, words = self.marker, "Date of reaching" if self.clock.start else "Time to reach"
        if is_by_chance(self.result) and individuals_at(self.result, marker["level"]) < 1.001:
            return f"Arrival of the first {self.label(marker['compartment'])}"
        return f"{words} {figures(marker['level'])} {self.density_label(marker['compartment'])}"

    @property
    def arrival_bands(self) -> dict[float, str]:
        """The edges of about ten bands of arrival time, of a round length, with their labels."""
        return self.clock.ticks(float(self.result["arrival_time"].max()), 11)

    @property
    def arrival_label(self) -> str:
        return "arrival" if self.clock.start else labelled("arrival time", plural(self.clock.unit))

    @cached_property
    def cases(self) -> np.ndarray:
        """The [time, x, y, amount] of each that was observed."""
        return np.reshape(self.map_overlays.get("cases", []), (-1, 4))

    def scale(self, compartment: str | None = None) -> "Scale":
        frames = (self.frame(index, compartment) for index in self.sample(41))
        return scale_for(frames, (compartment or self.compartment) in self.model.signed, self.is_pattern)


@dataclass(frozen=True)
class Scale:
    norm: Normalize
    extend: str
    ticks: tuple[float, ...] | None = None
    colours: Colormap = field(default_factory=lambda: DENSITY)


def scale_for(frames: Iterable[np.ndarray], may_be_negative: bool, is_pattern: bool = False) -> Scale:
    """One scale for a whole run. The spike of a point source may go off it, or all else would be invisible."""
    lows, peaks = np.array([(np.nanmin(frame), np.nanmax(np.abs(frame))) for frame in frames], np.float64).T
    settled = peaks[min(np.argmax(peaks > 0) + len(peaks) // 10, len(peaks) - 1) :].max()
    top = peaks.max() if peaks.max() < 1.25 * settled or settled <= 0 else settled
    is_cut, top = peaks.max() > top, 1.03 * top if top > 0 else 1.0
    if lows.min() < 0 and may_be_negative:
        return Scale(Normalize(-top, top), "both" if is_cut else "neither", colours=SIGNED)
    if is_pattern and not is_cut and top / 4 < lows.min() < peaks.max():  # From 0, ripples would not show.
        return Scale(Normalize(lows.min(), peaks.max()), "neither")
    return Scale(Normalize(0, top), "max" if is_cut else "neither")


def one_line(text: str, width: int) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(text, width, max_lines=1, placeholder="…")[0] if text.strip() else ""
