"""The speed of the front in a stored run."""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rdsim.errors import InputError, blame
from rdsim.formatting import figures, give_or_take, quantity
from rdsim.fronts.extrapolation import FEWEST_FRAMES, Estimate, extrapolate, settled, straight_line
from rdsim.fronts.local_speed import compass, local_motion, prevailing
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
    is_by_chance,
    model_of,
    opened,
)
from rdsim.scenario.tables import DEFAULT_TOLERANCE
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat
from rdsim.theory.wave_speed import EAST

if TYPE_CHECKING:
    import xarray

SHORTEST_ADVANCE = 35
"""Lengths of the leading edge that a front must cover before its lag can be extrapolated."""

_COARSEST = 0.6  # of the leading edge's length
_WIDEST = 0.05  # relative uncertainty
_RAGGED = (
    "A front of few individuals is ragged, slower than the analytic minimum, and differs from seed to seed. "
    "The raw speed is that of the farthest cell reached, in a straight line from the start."
)


@dataclass(frozen=True, repr=False)
class FrontSpeed(Readable):
    """What could not be measured is None, and `notes` says why and what to change. A retreat is negative."""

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
    _habitat: Habitat

    def _report(self) -> Sequence[str | Rows]:
        unit, rows = speed_unit(model_of(self._result)), []
        if self.measured_speed is not None and self.uncertainty is not None:
            rows.append(["Measured speed", give_or_take(self.measured_speed, self.uncertainty, unit), "extrapolated"])
        if self.raw_speed is not None:
            rows.append(["Raw speed", quantity(self.raw_speed, unit, 5), "a straight line through the positions"])
        if self.analytic_speed is not None:
            rows.append(["Analytic minimum", quantity(self.analytic_speed, unit, 6), "from the equations"])
        if self.local_speed is not None and self.direction is not None and self.local_speed.count():
            low, median, high = np.nanquantile(self.local_speed, [0.1, 0.5, 0.9])
            way = "every way" if (bearing := prevailing(self.direction)) is None else f"mostly {compass(bearing)}"
            remark = f"{figures(low)} to {figures(high)} over 80% of the ground, heading {way}"
            rows.append(["Median local speed", quantity(median, unit), remark])
        title = f"{self._result.attrs['title']}: the front of {self.compartment} at {figures(self.level)}"
        return [title, *([Rows(rows)] if rows else []), *self.notes]


def front_speed(result: Result, *, compartment: str | None = None, level: float | None = None) -> FrontSpeed:
    """Measure the speed of the front in a result, given as a dataset or a path.

    By default it follows the compartment and the level whose arrival the run recorded.
    """
    with opened(result) as dataset:
        return _front_speed(dataset, compartment_of(dataset, compartment), level)


def _front_speed(result: "xarray.Dataset", compartment: str, level: float | None) -> FrontSpeed:
    habitat = habitat_of_attributes(result.attrs)
    background, level = _marks(result, compartment, level, periods_of(habitat) is not None)
    is_ragged = is_by_chance(result) and individuals_at(result, level) < SMOOTH_FRONT

    found = raw = estimate = None
    notes = []
    try:
        if json.loads(result.attrs["scenario"]).get("jumps"):
            raise DoesNotExist("With jumps an outbreak has no one front. Its map of arrival times says more.")
        found = (
            outermost_track(result, compartment, level)
            if is_ragged
            else _best_track(result, habitat, compartment, level, background)
        )
        if found is None:
            raise DoesNotExist(_why_no_front(result, compartment, level))
        raw = straight_line(found.times, found.positions) * found.transect.squareness
        if is_ragged:
            raise DoesNotExist(_RAGGED)
        estimate = _measure(found, result, habitat.misfit(result.attrs["spacing"]))
    except DoesNotExist as reason:
        notes.append(str(reason))
    bearing = math.radians(found.transect.bearing) if found and not is_ragged else None
    way = EAST if bearing is None else (round(math.sin(bearing), 12), round(math.cos(bearing), 12))
    analytic, why_not = habitat.speed(way) if habitat.model.infected else (None, None)
    if analytic is not None and habitat.drifts:
        notes.append(f"The speeds are towards the {compass(90 if bearing is None else math.degrees(bearing))}.")
    notes += filter(None, [why_not, habitat.caveat() if habitat.model.infected else None])
    local, direction = (
        local_motion(result["arrival_time"], result.attrs["spacing"])
        if "y" in result.dims and not is_ragged
        else (None, None)
    )
    return FrontSpeed(
        measured_speed=estimate.value if estimate else None,
        uncertainty=estimate.uncertainty if estimate else None,
        raw_speed=raw,
        analytic_speed=analytic,
        compartment=compartment,
        level=level,
        local_speed=local,
        direction=direction,
        notes=notes,
        _result=result,
        _track=found,
        _habitat=habitat,
    )


def _marks(result: "xarray.Dataset", compartment: str, level: float | None, pulses: bool) -> tuple[float, float]:
    """The value ahead of the front, and the level to follow."""
    variable, marker = result.variables[compartment], result["arrival_time"].attrs
    first, middle = variable[0].values, variable[len(variable) // 2].values
    model = model_of(result)
    clean = compartment in model.infected or abs(np.nanmin(first)) <= 1e-3 * np.nanmax(first)
    background = 0.0 if clean else float(np.nanmedian(first))
    if level is not None:
        with blame("level"):
            if math.isclose(level := positive(level), background):
                raise InputError(
                    f"{compartment} is at this level ahead of the front. Choose one that the front crosses."
                )
        return background, level
    if compartment == marker["compartment"] and not background:
        if not pulses or (result["arrival_time"] > result["time"][len(variable) // 4]).any():
            return background, float(marker["level"])
        # The level was chosen for the typical place and season, and the wave may be far lower.
        later = variable[len(variable) // 2 :: -(-len(variable) // 40)]
        return background, min(float(marker["level"]), float(f"{float(later.max()) / 10:.2g}") or math.inf)
    departure = float(middle.flat[np.nanargmax(np.abs(middle - background))]) - background
    return background, background + (departure / 4 or 1.0)


def _best_track(
    result: "xarray.Dataset", habitat: Habitat, compartment: str, level: float, background: float
) -> Track | None:
    """The track that covers most ground, of those that meet the front squarely."""
    periods, marker, tracks = periods_of(habitat), result["arrival_time"].attrs, []
    rays = transects(
        result, compartment, compartment in habitat.model.signed, periods.space if periods else None, habitat.drifts
    )
    if periods and not background:
        is_recorded = (compartment, level) == (marker["compartment"], marker["level"])
        across = (ray for ray in rays if not periods.space or ray.bearing % 180 == 90)
        tracks = [found for ray in across if (found := pulsing_track(ray, level, periods, is_recorded))]
    tracks = tracks or [found for ray in rays if (found := track(ray, level, background))]
    tracks = [found for found in tracks if found.transect.squareness > 0.97 and not (found.faded and found.advance < 5)]
    return max(tracks, key=lambda found: np.ptp(found.positions) * found.transect.squareness**20, default=None)


def _measure(found: Track, result: "xarray.Dataset", misfit: float) -> Estimate:
    """Raises DoesNotExist, with what to change, if the run cannot support an estimate. See `Habitat.misfit`."""
    coarseness, duration = found.steepness * found.transect.spacing, found.times[-1]
    if coarseness > _COARSEST:
        finer = figures(0.2 / found.steepness, 1)
        raise DoesNotExist(
            f"The grid is too coarse for so steep a front, and bends its speed. Try domain.spacing = {finer}."
        )
    frames = int(settled(found.times).sum())
    estimate = extrapolate(found.times, found.positions) if frames >= FEWEST_FRAMES else None
    if found.advance < SHORTEST_ADVANCE and not (estimate and _has_no_lag(found, estimate)):
        factor = max(2, math.ceil(2.5 * SHORTEST_ADVANCE / max(found.advance, 5)))
        raise DoesNotExist(
            f"The run is too short to extrapolate: the front went {found.advance:.0f} times the length of its leading "
            f"edge{' before nearing a boundary' if found.blocked else ''}, and it takes {SHORTEST_ADVANCE}. "
            f"Try time.end = {float(f'{factor * duration:.2g}'):g}, with room to go {factor} times as far."
        )
    if estimate is None and found.pulses:
        raise DoesNotExist(
            f"The front pulses, and only {frames} periods show it settled, where it takes {FEWEST_FRAMES}. "
            f"Try time.end = {float(f'{duration * 24 / len(found.times):.2g}'):g}, with room to go as much further."
        )
    if estimate is None:
        raise DoesNotExist(
            f"Only {frames} frames show the settled front, and it takes {FEWEST_FRAMES}. "
            f"Try time.save_every = {float(f'{duration / 60:.1g}'):g}."
        )
    if estimate.uncertainty > _WIDEST * abs(estimate.value):
        raise DoesNotExist(
            "The front's speed has not settled, so it cannot be extrapolated. That is so on uneven ground, among "
            "coasts and after interventions. Otherwise the run is too short: raise time.end."
        )
    # One run cannot be refined, so its grid and step errors are bounded by over twice a pulled front's.
    per_step = found.steepness * abs(estimate.value) * float(result["time"][-1]) / result.attrs["steps"]
    squareness = found.transect.squareness
    time = json.loads(result.attrs["scenario"])["time"]
    tolerance = result.attrs.get("tolerance", time.get("tolerance", DEFAULT_TOLERANCE))  # Early files lack the first.
    adapted = math.inf if "step" in time else 3 * float(tolerance)
    relative = coarseness**2 / 10 + min(per_step**2 / 2, adapted) + (1 - squareness) + misfit
    return Estimate(estimate.value * squareness, estimate.uncertainty + relative * abs(estimate.value))


def _has_no_lag(found: Track, estimate: Estimate) -> bool:
    """A pushed front reaches its speed at once, so even a short run can measure it."""
    doubt = estimate.uncertainty + abs(straight_line(found.times, found.positions) - estimate.value)
    return found.advance > 5 and doubt < 3e-3 * abs(estimate.value)


def _why_no_front(result: "xarray.Dataset", compartment: str, level: float) -> str:
    total = result[f"total_{compartment}"].values
    if total[-1] <= 0.5 * total.max() and not (result["arrival_time"] > 0.2 * result["time"][-1]).any():
        return f"There is no front: {compartment} {'is dying down' if total.any() else 'is absent'}."
    return (
        f"No front crosses {figures(level)} with clear ground ahead of it for two frames. "
        "Choose another level, save more often, or use a larger domain."
    )
