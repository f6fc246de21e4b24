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
    versions = {"rdsim_version": VERSION, "format_version": FORMAT_VERSION}
    return {
        "Conventions": "CF-1.8",
        "history": f"{a_kind(kind).capitalize()} of rdsim {VERSION}",
        "kind": kind,
        **versions,
    }


def a_kind(kind: str) -> str:
    return f"an {kind}" if kind == "ensemble" else f"a {kind}"


def names_of_sums(compartments: Sequence[str], counted: Sequence[str]) -> list[str]:
    """The variable that holds the total of each compartment, and of each count of new infections."""
    return [*(f"total_{name}" for name in compartments), *(f"cumulative_{name}" for name in counted)]


class Variable(NamedTuple):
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
        rows, columns = self.grid.land.shape
        return {"y": rows, "x": columns} if self.grid.dimensions == 2 else {"x": columns}

    @property
    def dimensions(self) -> dict[str, int]:
        """All but time."""
        return self.sizes | ({"zone": len(self.zones.names)} if self.zones else {})

    @property
    def sums(self) -> list[str]:
        """The variable that holds the integral of each row of a state."""
        return names_of_sums(self.compartments, self.counted)

    @property
    def series(self) -> list[str]:
        """The variables that follow time, and are not fields."""
        return ["time", *self.sums, *(f"zone_{name}" for name in self.sums if self.zones)]

    @property
    def has_dates(self) -> bool:
        """A model may have a compartment of that name, which then keeps it."""
        return bool(self.clock.start) and "date" not in self.compartments

    def arrivals(self, arrival: np.ndarray) -> dict[str, np.ndarray]:
        by_zone = {"zone_arrival_time": self.zones.earliest(arrival)} if self.zones else {}
        return {"arrival_time": self.masked(arrival, "float64"), **by_zone}

    def global_attributes(self, kind: str = "run") -> dict[str, Any]:
        return {**identity(kind), "spacing": self.grid.spacing, "area": self.grid.area, **self.attributes}

    def variables(self) -> dict[str, Variable]:
        region, space = self.grid.region, tuple(self.sizes)
        mapped = {"grid_mapping": "crs"} if region else {}
        time_units, length_units = ({"units": unit} if unit else {} for unit in (self.clock.unit, self.length_unit))
        elapsed = {"long_name": "time", "standard_name": "forecast_period"}  # CF's "time" is a date.
        elapsed |= {"start": self.clock.start.isoformat()} if self.clock.start else {}
        variables = {"time": Variable(("time",), "float64", elapsed | time_units)}
        for axis in space:
            names = {"standard_name": f"projection_{axis}_coordinate"} if region else {}
            attributes = {"long_name": axis, "axis": axis.upper(), **names, **length_units}
            variables[axis] = Variable((axis,), "float64", attributes, getattr(self.grid, axis))
        density = {"units": f"{self.length_unit}-{len(space)}"} if self.length_unit else {}
        density = {"units": "1"} if self.proportions else density
        for name in self.compartments:
            variables[name] = Variable(("time", *space), self.dtype, {"long_name": name, **density, **mapped})
        for name in self.compartments:
            variables[f"total_{name}"] = Variable(("time",), "float64", {"long_name": f"{name} over the whole domain"})
        for name in self.counted:
            variables[f"cumulative_{name}"] = Variable(
                ("time",), "float64", {"long_name": f"new infections into {name} so far"}
            )
        if self.zones:
            for name in self.sums:
                variables[f"zone_{name}"] = Variable(("time", "zone"), "float64", {"long_name": f"{name} in each zone"})
            variables["zone"] = Variable(("zone",), "str", {"long_name": "zone"}, np.array(self.zones.names))
            area: dict[str, Any] = {"long_name": "area of each zone"}
            area |= {"units": f"{self.length_unit}2"} if region else {}
            area["coastal_strips"] = self.zones.adopted * self.grid.cell_area
            variables["zone_area"] = Variable(("zone",), "float64", area, self.zones.cells * self.grid.cell_area)
            first = {"long_name": "earliest arrival in each zone", **time_units}
            variables["zone_arrival_time"] = Variable(("zone",), "float64", first)
        compartment, level = self.arrival
        marker = {
            "long_name": f"time at which {compartment} first reaches {level:g}",
            "compartment": compartment,
            "level": level,
        }
        variables["arrival_time"] = Variable(space, "float64", {**marker, **time_units, **mapped})
        if region:
            variables["crs"] = Variable((), "int32", {"long_name": "map projection", **region.crs.to_cf()}, np.int32(0))
        return variables

    def masked(self, cells: np.ndarray, dtype: str) -> np.ndarray:
        """Values for the grid's cells as they are stored: NaN off the land, and without the row of a line."""
        with np.errstate(over="ignore", under="ignore"):
            stored = cells.astype(dtype)
        if self.grid.region:
            np.copyto(stored, np.nan, where=~self.grid.land)
        return stored.reshape(tuple(self.sizes.values()))
