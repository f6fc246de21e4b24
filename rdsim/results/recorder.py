"""Takes the frames of a run as they come."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from rdsim.results.header import Header

if TYPE_CHECKING:
    import xarray


class Recorder(Protocol):
    def frame(self, time: float, state: np.ndarray) -> None: ...

    def finish(self, arrival: np.ndarray, steps: int) -> None: ...


class ResultRecorder:
    """Fills in a result's variables, which are NumPy arrays or their likes in a file."""

    def __init__(self, header: Header, variables: Any, attributes: Any) -> None:
        self.header, self.variables, self.attributes = header, variables, attributes
        self.frames = 0

    def frame(self, time: float, state: np.ndarray) -> None:
        header = self.header
        for name, cells in zip(header.compartments, state, strict=False):
            self.variables[name][self.frames] = header.masked(cells, header.dtype)
        for name, cells in zip(header.sums, state, strict=True):
            self.variables[name][self.frames] = cells.sum() * header.grid.cell_area
            if header.zones:
                self.variables[f"zone_{name}"][self.frames] = header.zones.sum(cells) * header.grid.cell_area
        self.variables["time"][self.frames] = time
        self.frames += 1

    def finish(self, arrival: np.ndarray, steps: int) -> None:
        self.variables["arrival_time"][...] = self.header.masked(arrival, "float64")
        if self.header.zones:
            self.variables["zone_arrival_time"][...] = self.header.zones.earliest(arrival)
        self.attributes["steps"] = steps


class MemoryRecorder(ResultRecorder):
    def __init__(self, header: Header, frames: int) -> None:
        sizes = {"time": frames, **header.dimensions}
        arrays = {
            name: np.empty([sizes[d] for d in variable.dimensions], variable.dtype)
            if variable.values is None
            else variable.values
            for name, variable in header.variables().items()
        }
        super().__init__(header, arrays, header.global_attributes())

    def dataset(self) -> "xarray.Dataset":
        import xarray

        variables = {
            name: (variable.dimensions, self.variables[name], variable.attributes)
            for name, variable in self.header.variables().items()
        }
        return xarray.Dataset(variables, attrs={**self.attributes, "status": "complete"})
