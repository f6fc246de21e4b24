"""Follows the front of a stochastic run, which has no smooth edge, by the farthest cell that it has reached."""

from typing import TYPE_CHECKING

import numpy as np

from rdsim.fronts.tracking import Track
from rdsim.fronts.transects import Transect
from rdsim.results.reader import model_of
from rdsim.theory.disease_free import DoesNotExist

if TYPE_CHECKING:
    import xarray

_FEWEST_CELLS = 10  # that the front has to advance by
_LARGEST_STRIDE = 1 / 3  # of the whole advance


def outermost_track(result: "xarray.Dataset", compartment: str, level: float) -> Track:
    """Distances are straight, from the cells where it began. Raises DoesNotExist if they show no front."""
    from scipy import ndimage  # which is slow to import

    arrival, spacing = _arrival(result, compartment, level), float(result.attrs["spacing"])
    if not (reached := np.isfinite(arrival)).any():
        raise DoesNotExist(f"There is no front: {compartment} never reached the level.")
    began = arrival[reached].min()
    start = arrival == began
    before = int(np.searchsorted(result["time"].values, began, "right")) - 1
    for name in model_of(result).infected if before >= 0 else ():  # The first to show may be one of many incubating.
        start |= result.variables[name][before].values > 0
    distance = ndimage.distance_transform_edt(~start)[reached][order := np.argsort(arrival[reached])]
    farthest, moments = np.maximum.accumulate(distance), arrival[reached][order]
    if farthest[-1] < _FEWEST_CELLS:
        raise DoesNotExist(f"The outbreak spread by fewer than {_FEWEST_CELLS} cells, which is too little to measure.")
    if np.diff(farthest).max() > _LARGEST_STRIDE * farthest[-1]:
        raise DoesNotExist("The outbreak began again far from where it had been, so it has no one front.")
    # The last cells may be a long time in coming, at a coast or as the outbreak dies.
    times = np.linspace(began, moments[np.argmax(farthest >= 0.95 * farthest[-1])], 41)[1:]
    positions = spacing * farthest[np.searchsorted(moments, times, "right") - 1]
    return Track(Transect(times[:0], np.empty((0, 0)), spacing), times - began, positions, 0.0, False, False)


def _arrival(result: "xarray.Dataset", compartment: str, level: float) -> np.ndarray:
    recorded = result["arrival_time"]
    if (compartment, level) == (recorded.attrs["compartment"], recorded.attrs["level"]):
        return recorded.values
    arrival = np.full(recorded.shape, np.nan)
    for time, frame in zip(result["time"].values, result.variables[compartment], strict=True):
        arrival[np.isnan(arrival) & (frame.values >= level * (1 - 1e-6))] = time
    return arrival
