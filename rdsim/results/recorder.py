"""The Recorder that takes a run's frames, and the one that keeps them in memory."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from rdsim.results.header import Header
from rdsim.results.importing import import_xarray

if TYPE_CHECKING:
    import xarray


class Recorder(Protocol):
    def frame(self, time: float, state: np.ndarray, by_zone: np.ndarray | None) -> None:
        """`by_zone` is the total of each row of the state in each zone. An ensemble keeps none."""

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None: ...


class MemoryRecorder:
    def __init__(self, header: Header, frames: int, without: Collection[str] = ()) -> None:
        """`without` names compartments whose fields are not wanted. Their totals are still kept."""
        self.header, self.attributes, self.frames = header, header.global_attributes(), 0
        sizes = {"time": frames, **header.dimensions}
        self.variables = {
            name: np.empty([sizes[d] for d in variable.dimensions], variable.dtype)
            if variable.values is None
            else variable.values
            for name, variable in header.variables().items()
            if name not in without
        }

    def frame(self, time: float, state: np.ndarray, by_zone: np.ndarray | None) -> None:
        header = self.header
        for name, cells in zip(header.compartments, state, strict=False):
            if name in self.variables:
                self.variables[name][self.frames] = header.masked(cells, header.dtype)
        for name, values in zip(header.series, header.measure(time, state, by_zone), strict=True):
            self.variables[name][self.frames] = values
        self.frames += 1

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        self.variables |= self.header.arrivals(arrival)
        self.attributes |= findings

    def dataset(self) -> "xarray.Dataset":
        xarray = import_xarray()
        variables = {
            name: (variable.dimensions, self.variables[name], variable.attributes)
            for name, variable in self.header.variables().items()
            if name in self.variables
        }
        coordinates: dict[str, Any] = {"crs": variables.pop("crs")} if "crs" in variables else {}
        if self.header.has_dates:
            coordinates["date"] = "time", self.header.clock.dates(self.variables["time"]), {"long_name": "date"}
        return xarray.Dataset(variables, coordinates, attrs={**self.attributes, "status": "complete"})


def blank_result(header: Header, times: Sequence[float] = (0.0,), has_fields: bool = True) -> "xarray.Dataset":
    """A result in which nothing is anywhere, for its map and its labels."""
    recorder = MemoryRecorder(header, len(times), () if has_fields else header.compartments)
    by_zone = np.zeros((len(header.sums), len(header.zones.names))) if header.zones else None
    recorder.frame(0.0, np.zeros((len(header.sums), *header.grid.land.shape)), by_zone)
    for name, variable in header.variables().items():
        if name in recorder.variables and "time" in variable.dimensions:
            recorder.variables[name][1:] = recorder.variables[name][0]
    recorder.variables["time"][:] = times
    recorder.finish(np.full(header.grid.land.shape, np.nan), {})
    return recorder.dataset()
