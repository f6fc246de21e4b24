"""Keeps the frames of a run in memory, and makes datasets of them."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.results.header import Header
from rdsim.results.importing import import_xarray
from rdsim.results.observer import Look, series_at

if TYPE_CHECKING:
    import xarray


class MemoryRecorder:
    """An Observer that keeps a whole result, `without` the fields of some compartments. Their totals are still kept."""

    def __init__(self, header: Header, frames: int, without: Collection[str] = ()) -> None:
        self.header = header
        self.needs_zones = header.zones is not None
        self.attributes = header.global_attributes()
        self.frames = 0
        self._layout = {name: variable for name, variable in header.variables().items() if name not in without}
        sizes = {"time": frames, **header.dimensions}
        self.values = {}
        for name, variable in self._layout.items():
            shape = [sizes[dimension] for dimension in variable.dimensions]
            self.values[name] = np.zeros(shape, variable.dtype) if variable.values is None else variable.values

    def observe(self, look: Look) -> None:
        header = self.header
        for name, values in zip(header.series, series_at(look, by_zone=self.needs_zones), strict=True):
            self.values[name][self.frames] = values
        for name, cells in zip(header.compartments, look.frame(), strict=False):
            if name in self.values:
                self.values[name][self.frames] = header.masked(cells, header.dtype)
        self.frames += 1

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        self.values |= self.header.arrivals(arrival)
        self.attributes |= findings

    def dataset(self) -> "xarray.Dataset":
        """The result, once the run has finished."""
        variables = {name: (each.dimensions, self.values[name], each.attributes) for name, each in self._layout.items()}
        return _dataset(self.header, variables, {**self.attributes, "status": "complete"})


def blank_result(header: Header, times: Sequence[float] = (0.0,), has_fields: bool = True) -> "xarray.Dataset":
    """A result in which nothing is anywhere, for its map and its labels."""
    recorder = MemoryRecorder(header, len(times), () if has_fields else header.compartments)
    recorder.values["time"][:] = times
    if has_fields:
        for name in header.compartments:
            recorder.values[name][:] = header.masked(np.zeros(header.grid.land.shape), header.dtype)
    recorder.finish(np.full(header.grid.land.shape, np.nan), {})
    return recorder.dataset()


def fields_at(header: Header, time: float, densities: np.ndarray, totals: np.ndarray) -> "xarray.Dataset":
    """One moment of a run, as a result has it but without the dimension of time. Its values cannot be written to."""
    values = {name: header.masked(densities[row], header.dtype) for row, name in enumerate(header.compartments)}
    values |= {name: np.array(total) for name, total in zip(header.sums, totals, strict=True)}
    values["time"] = np.array(time)
    variables = {}
    for name, variable in header.variables().items():
        if name in values:
            values[name].flags.writeable = False
            variables[name] = variable.dimensions[1:], values[name], variable.attributes
        elif name in (*header.sizes, "crs"):
            variables[name] = variable.dimensions, variable.values, variable.attributes
    return _dataset(header, variables, {})


def _dataset(header: Header, variables: dict[str, Any], attributes: dict[str, Any]) -> "xarray.Dataset":
    """The time, the projection and any date become coordinates."""
    coordinates: dict[str, Any] = {name: variables.pop(name) for name in ("time", "crs") if name in variables}
    if header.has_dates:
        dimensions, times, _ = coordinates["time"]
        coordinates["date"] = dimensions, header.clock.dates(times), {"long_name": "date"}
    return import_xarray().Dataset(variables, coordinates, attributes)
