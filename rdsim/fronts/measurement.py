"""Turns the track of a front in one run into a speed with an uncertainty, or says what the run lacks for that."""

import json
import math
from typing import TYPE_CHECKING

from rdsim.formatting import figures
from rdsim.fronts.extrapolation import FEWEST_FRAMES, Estimate, extrapolate, settled, straight_line
from rdsim.fronts.tracking import Track
from rdsim.scenario.tables import DEFAULT_TOLERANCE
from rdsim.theory.disease_free import DoesNotExist

if TYPE_CHECKING:
    import xarray

SHORTEST_ADVANCE = 35
"""Lengths of the leading edge that a front must cover before its lag can be extrapolated."""

_COARSEST = 0.6  # of the leading edge's length
_WIDEST = 0.05  # relative uncertainty


def measured_speed(found: Track, result: "xarray.Dataset", misfit: float) -> Estimate:
    """The speed that a front is heading for, with an uncertainty that covers the run's grid and steps.

    Raises DoesNotExist, with what to change, if the run cannot support an estimate. See `Habitat.misfit`.
    """
    coarseness = found.steepness * found.transect.spacing
    if coarseness > _COARSEST:
        finer = figures(0.2 / found.steepness, 1)
        raise DoesNotExist(
            f"The grid is too coarse for so steep a front, and bends its speed. Try domain.spacing = {finer}."
        )
    estimate = _extrapolated(found)
    speed = abs(estimate.value)
    squareness = found.transect.squareness
    # One run cannot be refined, so its grid and step errors are bounded by over twice a pulled front's.
    relative = coarseness**2 / 10 + _step_error(found, result, speed) + (1 - squareness) + misfit
    return Estimate(estimate.value * squareness, estimate.uncertainty + relative * speed)


def _extrapolated(found: Track) -> Estimate:
    """The final speed along a track. Raises DoesNotExist if the track is too short, too sparse or unsettled."""
    duration = found.times[-1]
    frames = int(settled(found.times).sum())
    estimate = extrapolate(found.times, found.positions) if frames >= FEWEST_FRAMES else None
    if found.advance < SHORTEST_ADVANCE and not (estimate and _has_no_lag(found, estimate)):
        factor = max(2, math.ceil(2.5 * SHORTEST_ADVANCE / max(found.advance, 5)))
        ending = " before nearing a boundary" if found.blocked else ""
        raise DoesNotExist(
            f"The run is too short to extrapolate: the front went {found.advance:.0f} times the length of its leading "
            f"edge{ending}, and it takes {SHORTEST_ADVANCE}. "
            f"Try time.end = {_setting(factor * duration, 2)}, with room to go {factor} times as far."
        )
    if estimate is None and found.pulses:
        raise DoesNotExist(
            f"The front pulses, and only {frames} periods show it settled, where it takes {FEWEST_FRAMES}. "
            f"Try time.end = {_setting(duration * 24 / len(found.times), 2)}, with room to go as much further."
        )
    if estimate is None:
        raise DoesNotExist(
            f"Only {frames} frames show the settled front, and it takes {FEWEST_FRAMES}. "
            f"Try time.save_every = {_setting(duration / 60, 1)}."
        )
    if estimate.uncertainty > _WIDEST * abs(estimate.value):
        raise DoesNotExist(
            "The front's speed has not settled, so it cannot be extrapolated. That is so on uneven ground, among "
            "coasts and after interventions. Otherwise the run is too short: raise time.end."
        )
    return estimate


def _has_no_lag(found: Track, estimate: Estimate) -> bool:
    """Whether a front has reached its speed already. A pushed one does at once, so even a short run can measure it."""
    doubt = estimate.uncertainty + abs(straight_line(found.times, found.positions) - estimate.value)
    return found.advance > 5 and doubt < 3e-3 * abs(estimate.value)


def _step_error(found: Track, result: "xarray.Dataset", speed: float) -> float:
    """A bound on the relative error in the speed that comes of the run's time steps."""
    per_step = found.steepness * speed * float(result["time"][-1]) / result.attrs["steps"]
    time = json.loads(result.attrs["scenario"])["time"]
    if "step" in time:
        return per_step**2 / 2
    tolerance = result.attrs.get("tolerance", time.get("tolerance", DEFAULT_TOLERANCE))  # Early files lack the first.
    return min(per_step**2 / 2, 3 * float(tolerance))


def _setting(value: float, digits: int) -> str:
    """A value rounded to so many significant digits, as it would be typed in a scenario."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:g}"
