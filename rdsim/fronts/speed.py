"""The speed of the front in a stored run."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.formatting import figures, give_or_take, quantity
from rdsim.fronts.extrapolation import straight_line
from rdsim.fronts.local_speed import compass, local_motion, prevailing
from rdsim.fronts.measurement import measured_speed
from rdsim.fronts.outermost import outermost_track
from rdsim.fronts.pulsing import periods_of, pulsing_track
from rdsim.fronts.tracking import Track, track
from rdsim.fronts.transects import transects
from rdsim.inputs.schema import positive
from rdsim.model.model import speed_unit
from rdsim.planning.defaults import SMOOTH_FRONT
from rdsim.report import Readable, Rows
from rdsim.results.reader import (
    Result,
    compartment_of,
    habitat_of_attributes,
    individuals_at,
    is_stochastic_result,
    model_of,
    opened,
)
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat

if TYPE_CHECKING:
    import xarray


_RAGGED = (
    "A front of few individuals is ragged, slower than the analytic minimum, and differs from seed to seed. "
    "The raw speed is that of the farthest cell reached, in a straight line from the start."
)


@dataclass(frozen=True, repr=False)
class FrontSpeed(Readable):
    """The speed of the front in a result, as measured and as theory gives it.

    What could not be measured is None, and `notes` says why and what to change. A retreat is negative.
    """

    measured_speed: float | None
    uncertainty: float | None
    raw_speed: float | None
    analytic_speed: float | None
    compartment: str
    level: float
    local_speed: "xarray.DataArray | None"
    direction: "xarray.DataArray | None"
    notes: list[str]
    _result: "xarray.Dataset"
    _track: Track | None
    _bearing: float  # in degrees from north, that the speeds are towards
    _habitat: Habitat

    def _report(self) -> Sequence[str | Rows]:
        unit = speed_unit(model_of(self._result))
        rows = []
        if self.measured_speed is not None and self.uncertainty is not None:
            rows.append(["Measured speed", give_or_take(self.measured_speed, self.uncertainty, unit), "extrapolated"])
        if self.raw_speed is not None:
            rows.append(["Raw speed", quantity(self.raw_speed, unit, 5), "a straight line through the positions"])
        if self.analytic_speed is not None:
            rows.append(["Analytic minimum", quantity(self.analytic_speed, unit, 6), "from the equations"])
        if self.local_speed is not None and self.direction is not None and self.local_speed.count():
            low, median, high = np.nanquantile(self.local_speed, [0.1, 0.5, 0.9])
            bearing = prevailing(self.direction)
            way = "every way" if bearing is None else f"mostly {compass(bearing)}"
            remark = f"{figures(low)} to {figures(high)} over 80% of the ground, heading {way}"
            rows.append(["Median local speed", quantity(median, unit), remark])
        title = f"{self._result.attrs['title']}: the front of {self.compartment} at {figures(self.level)}"
        tables = [Rows(rows)] if rows else []
        return [title, *tables, *self.notes]


def front_speed(result: Result, *, compartment: str | None = None, level: float | None = None) -> FrontSpeed:
    """Measure the speed of the front in a result, given as a dataset or a path.

    By default it follows the compartment and the level whose arrival the run recorded.
    """
    with opened(result) as dataset:
        return _front_speed(dataset, compartment_of(dataset, compartment), level)


def _front_speed(result: "xarray.Dataset", compartment: str, level: float | None) -> FrontSpeed:
    habitat = habitat_of_attributes(result.attrs)
    pulses = periods_of(habitat) is not None
    background = _background(result, compartment)
    if level is None:
        level = _default_level(result, compartment, background, pulses=pulses)
    else:
        level = _checked_level(level, compartment, background)
    is_ragged = is_stochastic_result(result) and individuals_at(result, level) < SMOOTH_FRONT

    # Each of these needs the one before, and as many are kept as could be found.
    found = raw = estimate = None
    notes = []
    try:
        if json.loads(result.attrs["scenario"]).get("jumps"):
            raise DoesNotExist("With jumps an outbreak has no one front. Its map of arrival times says more.")
        if is_ragged:
            found = outermost_track(result, compartment, level)
        else:
            found = _best_track(result, habitat, compartment, level, background)
        if found is None:
            raise DoesNotExist(_why_no_front(result, compartment, level))
        raw = straight_line(found.times, found.positions) * found.transect.squareness
        if is_ragged:
            raise DoesNotExist(_RAGGED)
        estimate = measured_speed(found, result, habitat.misfit(result.attrs["spacing"]))
    except DoesNotExist as reason:
        notes.append(str(reason))

    bearing = found.transect.bearing if found and not is_ragged else 90.0
    analytic, remarks = _analytic_speed(habitat, bearing)
    local = direction = None
    if "y" in result.dims and not is_ragged:
        local, direction = local_motion(result["arrival_time"], result.attrs["spacing"])
    return FrontSpeed(
        measured_speed=estimate.value if estimate else None,
        uncertainty=estimate.uncertainty if estimate else None,
        raw_speed=raw,
        analytic_speed=analytic,
        compartment=compartment,
        level=level,
        local_speed=local,
        direction=direction,
        notes=notes + remarks,
        _result=result,
        _track=found,
        _bearing=bearing,
        _habitat=habitat,
    )


def _analytic_speed(habitat: Habitat, bearing: float) -> tuple[float | None, list[str]]:
    """The minimum wave speed towards a bearing in degrees, and the notes on it."""
    if not habitat.model.infected:
        return None, []
    angle = math.radians(bearing)
    speed, why_not = habitat.speed((round(math.sin(angle), 12), round(math.cos(angle), 12)))
    notes = []
    if speed is not None and habitat.drifts:
        notes.append(f"The speeds are towards the {compass(bearing)}.")
    notes += [note for note in (why_not, habitat.caveat()) if note]
    return speed, notes


def _background(result: "xarray.Dataset", compartment: str) -> float:
    """The value of a compartment ahead of the front."""
    first = result.variables[compartment][0].values
    if compartment in model_of(result).infected or abs(np.nanmin(first)) <= 1e-3 * np.nanmax(first):
        return 0.0
    return float(np.nanmedian(first))


def _checked_level(given: float, compartment: str, background: float) -> float:
    """The level that the user gave, once it is known to be one that a front can cross."""
    with blame("level"):
        level = positive(given)
        if math.isclose(level, background):
            raise InputError(f"{compartment} is at this level ahead of the front. Choose one that the front crosses.")
    return level


def _default_level(result: "xarray.Dataset", compartment: str, background: float, *, pulses: bool) -> float:
    """The level whose arrival the run recorded, or else one a quarter of the way up the wave."""
    variable = result.variables[compartment]
    frames = len(variable)
    marker = result["arrival_time"].attrs
    if compartment == marker["compartment"] and not background:
        recorded = float(marker["level"])
        if not pulses or (result["arrival_time"] > result["time"][frames // 4]).any():
            return recorded
        # The level was chosen for the typical place and season, and the wave may be far lower.
        later = variable[frames // 2 :: math.ceil(frames / 40)]
        tenth = float(f"{float(later.max()) / 10:.2g}")
        return min(recorded, tenth) if tenth else recorded
    middle = variable[frames // 2].values
    departure = float(middle.flat[np.nanargmax(np.abs(middle - background))]) - background
    return background + (departure / 4 or 1.0)


def _best_track(
    result: "xarray.Dataset", habitat: Habitat, compartment: str, level: float, background: float
) -> Track | None:
    """The track that covers most ground, of those that meet the front squarely."""
    periods = periods_of(habitat)
    rays = transects(
        result,
        compartment,
        is_signed=compartment in habitat.model.signed,
        period=periods.space if periods else None,
        drifts=habitat.drifts,
    )
    tracks: list[Track | None] = []
    if periods and not background:
        marker = result["arrival_time"].attrs
        is_recorded = (compartment, level) == (marker["compartment"], marker["level"])
        across = [ray for ray in rays if not periods.space or ray.bearing % 180 == 90]
        tracks = [pulsing_track(ray, level, periods, is_recorded=is_recorded) for ray in across]
    if not any(tracks):
        tracks = [track(ray, level, background) for ray in rays]
    usable = [found for found in tracks if found and _is_usable(found)]
    return max(usable, key=lambda found: np.ptp(found.positions) * found.transect.squareness**20, default=None)


def _is_usable(found: Track) -> bool:
    """Whether a track meets the front squarely, and is more than a seed that faded where it was."""
    return found.transect.squareness > 0.97 and not (found.faded and found.advance < 5)


def _why_no_front(result: "xarray.Dataset", compartment: str, level: float) -> str:
    """A note on why no transect shows a front."""
    total = result[f"total_{compartment}"].values
    if total[-1] <= 0.5 * total.max() and not (result["arrival_time"] > 0.2 * result["time"][-1]).any():
        return f"There is no front: {compartment} {'is dying down' if total.any() else 'is absent'}."
    return (
        f"No front crosses {figures(level)} with clear ground ahead of it for two frames. "
        "Choose another level, save more often, or use a larger domain."
    )
