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
    """The track of the farthest cell reached, in a straight line from the cells where the outbreak began.

    Raises DoesNotExist if that shows no front.
    """
    from scipy import ndimage  # which is slow to import

    arrival = _arrival(result, compartment, level)
    reached = np.isfinite(arrival)
    if not reached.any():
        raise DoesNotExist(f"There is no front: {compartment} never reached the level.")
    began = arrival[reached].min()
    start = arrival == began
    frame_before = int(np.searchsorted(result["time"].values, began, "right")) - 1
    if frame_before >= 0:  # The first to show may be one of many incubating.
        for name in model_of(result).infected:
            start |= result.variables[name][frame_before].values > 0

    order = np.argsort(arrival[reached])
    moments = arrival[reached][order]
    farthest = np.maximum.accumulate(ndimage.distance_transform_edt(~start)[reached][order])  # in cells
    if farthest[-1] < _FEWEST_CELLS:
        raise DoesNotExist(f"The outbreak spread by fewer than {_FEWEST_CELLS} cells, which is too little to measure.")
    if np.diff(farthest).max() > _LARGEST_STRIDE * farthest[-1]:
        raise DoesNotExist("The outbreak began again far from where it had been, so it has no one front.")

    # The last cells may be a long time in coming, at a coast or as the outbreak dies.
    times = np.linspace(began, moments[np.argmax(farthest >= 0.95 * farthest[-1])], 41)[1:]
    spacing = float(result.attrs["spacing"])
    positions = spacing * farthest[np.searchsorted(moments, times, "right") - 1]
    no_transect = Transect(times[:0], np.empty((0, 0)), spacing)
    return Track(no_transect, times - began, positions, steepness=0.0, blocked=False, faded=False)


def _arrival(result: "xarray.Dataset", compartment: str, level: float) -> np.ndarray:
    """When each cell reached a level: as the run recorded it, or else by the first frame that shows it."""
    recorded = result["arrival_time"]
    if (compartment, level) == (recorded.attrs["compartment"], recorded.attrs["level"]):
        return recorded.values
    arrival = np.full(recorded.shape, np.nan)
    for time, frame in zip(result["time"].values, result.variables[compartment], strict=True):
        arrival[np.isnan(arrival) & (frame.values >= level * (1 - 1e-6))] = time
    return arrival
