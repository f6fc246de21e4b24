"""The layout of a result: its variables and attributes, the same in memory and on disk."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rdsim.clock import Clock
from rdsim.domain.grid import Grid
from rdsim.domain.zones import Zones
from rdsim.version import VERSION

FORMAT_VERSION = 1


def identity(kind: str) -> Mapping[str, Any]:
    """The attributes that say what a file is: a "run", a "sweep" or an "ensemble"."""
    return {
        "Conventions": "CF-1.8",
        "history": f"{a_kind(kind).capitalize()} of rdsim {VERSION}",
        "kind": kind,
        "rdsim_version": VERSION,
        "format_version": FORMAT_VERSION,
    }


def a_kind(kind: str) -> str:
    """A kind of result with its article, as in "an ensemble"."""
    return f"an {kind}" if kind == "ensemble" else f"a {kind}"


def names_of_sums(compartments: Sequence[str], counted: Sequence[str]) -> list[str]:
    """The variable that holds the total of each compartment, and of each count of new infections."""
    return [*(f"total_{name}" for name in compartments), *(f"cumulative_{name}" for name in counted)]


class Variable(NamedTuple):
    """A NetCDF variable of a result."""

    dimensions: tuple[str, ...]
    dtype: str
    attributes: dict[str, Any]
    values: Any = None  # where they are known before the run


def date_variable(clock: Clock, times: np.ndarray) -> Variable:
    """The coordinate `date`, as CF stores one."""
    attributes = {"long_name": "date", "units": f"seconds since {clock.start}", "calendar": "proleptic_gregorian"}
    return Variable(("time",), "float64", attributes, clock.seconds(times))


@dataclass(frozen=True)
class Header:
    """All that is known of a result before its first frame."""

    grid: Grid
    compartments: tuple[str, ...]
    dtype: str
    clock: Clock
    length_unit: str
    proportions: bool
    arrival: tuple[str, float]
    attributes: Mapping[str, Any]
    counted: tuple[str, ...]  # the compartments whose new infections are added up, after the others in a state
    zones: Zones | None
    is_stochastic: bool  # so that totals are whole numbers

    @property
    def sizes(self) -> dict[str, int]:
        """The number of cells along each dimension of space."""
        rows, columns = self.grid.land.shape
        return {"y": rows, "x": columns} if self.grid.dimensions == 2 else {"x": columns}

    @property
    def dimensions(self) -> dict[str, int]:
        """The size of each dimension but time."""
        return self.sizes | ({"zone": len(self.zones.names)} if self.zones else {})

    @property
    def sums(self) -> list[str]:
        """The variable that holds the integral of each row of a state."""
        return names_of_sums(self.compartments, self.counted)

    @property
    def series(self) -> list[str]:
        """The variables that follow time, and are not fields."""
        by_zone = [f"zone_{name}" for name in self.sums] if self.zones else []
        return ["time", *self.sums, *by_zone]

    @property
    def has_dates(self) -> bool:
        """Whether the result has the coordinate `date`. A compartment of that name keeps it."""
        return bool(self.clock.start) and "date" not in self.compartments

    def arrivals(self, arrival: np.ndarray) -> dict[str, np.ndarray]:
        """The variables that store the arrival time of each cell, and the earliest in each zone."""
        by_zone = {"zone_arrival_time": self.zones.earliest(arrival)} if self.zones else {}
        return {"arrival_time": self.masked(arrival, "float64"), **by_zone}

    def global_attributes(self, kind: str = "run") -> dict[str, Any]:
        """The attributes of the whole file, for a result of this kind."""
        return {**identity(kind), "spacing": self.grid.spacing, "area": self.grid.area, **self.attributes}

    def variables(self) -> dict[str, Variable]:
        """Every variable of a run's result, in the order in which they are stored."""
        variables = self._coordinates() | self._fields() | self._totals()
        if self.zones:
            variables |= self._by_zone(self.zones)
        variables["arrival_time"] = self._arrival_time()
        if self.grid.region:
            projection = {"long_name": "map projection", **self.grid.region.crs.to_cf()}
            variables["crs"] = Variable((), "int32", projection, np.int32(0))
        return variables

    def masked(self, cells: np.ndarray, dtype: str) -> np.ndarray:
        """Values for the grid's cells as they are stored: NaN off the land, and without the row of a line."""
        with np.errstate(over="ignore", under="ignore"):
            stored = cells.astype(dtype)
        if self.grid.region:
            np.copyto(stored, np.nan, where=~self.grid.land)
        return stored.reshape(tuple(self.sizes.values()))

    @property
    def time_units(self) -> dict[str, str]:
        """The attribute `units` of a variable that holds times, if the model has a unit of time."""
        return {"units": self.clock.unit} if self.clock.unit else {}

    @property
    def grid_mapping(self) -> dict[str, str]:
        """The attribute by which a field names its map projection, if it has one."""
        return {"grid_mapping": "crs"} if self.grid.region else {}

    def _coordinates(self) -> dict[str, Variable]:
        elapsed = {"long_name": "time", "standard_name": "forecast_period"}  # CF's "time" is a date.
        if self.clock.start:
            elapsed["start"] = self.clock.start.isoformat()
        variables = {"time": Variable(("time",), "float64", elapsed | self.time_units)}
        for axis in self.sizes:
            attributes = {"long_name": axis, "axis": axis.upper()}
            if self.grid.region:
                attributes["standard_name"] = f"projection_{axis}_coordinate"
            if self.length_unit:
                attributes["units"] = self.length_unit
            variables[axis] = Variable((axis,), "float64", attributes, getattr(self.grid, axis))
        return variables

    def _fields(self) -> dict[str, Variable]:
        units = {}
        if self.proportions:
            units["units"] = "1"
        elif self.length_unit:
            units["units"] = f"{self.length_unit}-{len(self.sizes)}"
        return {
            name: Variable(("time", *self.sizes), self.dtype, {"long_name": name, **units, **self.grid_mapping})
            for name in self.compartments
        }

    def _totals(self) -> dict[str, Variable]:
        meanings = [f"{name} over the whole domain" for name in self.compartments]
        meanings += [f"new infections into {name} so far" for name in self.counted]
        return {
            name: Variable(("time",), "float64", {"long_name": meaning})
            for name, meaning in zip(self.sums, meanings, strict=True)
        }

    def _by_zone(self, zones: Zones) -> dict[str, Variable]:
        variables = {}
        for name in self.sums:
            variables[f"zone_{name}"] = Variable(("time", "zone"), "float64", {"long_name": f"{name} in each zone"})
        variables["zone"] = Variable(("zone",), "str", {"long_name": "zone"}, np.array(zones.names))
        area: dict[str, Any] = {"long_name": "area of each zone"}
        if self.grid.region:
            area["units"] = f"{self.length_unit}2"
        area["coastal_strips"] = zones.adopted * self.grid.cell_area
        variables["zone_area"] = Variable(("zone",), "float64", area, zones.cells * self.grid.cell_area)
        earliest = {"long_name": "earliest arrival in each zone", **self.time_units}
        variables["zone_arrival_time"] = Variable(("zone",), "float64", earliest)
        return variables

    def _arrival_time(self) -> Variable:
        compartment, level = self.arrival
        marker = {
            "long_name": f"time at which {compartment} first reaches {level:g}",
            "compartment": compartment,
            "level": level,
        }
        return Variable(tuple(self.sizes), "float64", {**marker, **self.time_units, **self.grid_mapping})
