"""Joins the members of a sweep into its result, and takes a result apart again."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import h5netcdf
import numpy as np

from rdsim.clock import Clock, as_date
from rdsim.jobs.job import CAUSE, Outcome
from rdsim.jobs.store import Store
from rdsim.results.header import Variable
from rdsim.results.staging import Draft
from rdsim.results.writer import add_dates, create_variable
from rdsim.sweeps.design import SAMPLE, Design
from rdsim.sweeps.member import OUTCOMES, single, variable_of

if TYPE_CHECKING:
    import xarray

_SHARED = ("run", "time", "zone", "y", "x", "crs")  # what has no member dimensions


def completed_members(sweep: "xarray.Dataset") -> Iterator[tuple[str, Outcome]]:
    """The key and the outcome of each complete member of a result."""
    status = sweep["status"]
    varied = [*json.loads(sweep.attrs["varied"]), SAMPLE]
    for index in np.argwhere(status.values == "complete"):
        member = sweep.isel(dict(zip(status.dims, index, strict=True))).drop_vars(varied, errors="ignore")
        undated = {str(name): variable for name, variable in member.variables.items() if variable.dtype.kind != "M"}
        yield member["key"].item(), {name: variable_of(variable) for name, variable in undated.items()}


def write_sweep(draft: Draft, design: Design, keys: Sequence[str], store: Store, attributes: Mapping[str, Any]) -> None:
    """Write the members with these keys. Those whose times, zones or compartments differ are padded with NaN."""
    members = [store.load(key, _is_small) | {"key": single("key", key)} for key in keys]
    kinds = {name: single(name, None) for name in OUTCOMES}  # an example of each variable
    for member in members:
        kinds |= member
    shared = {name: _union(name, members) for name in _SHARED if name in kinds and _is_axis(name, kinds[name])}
    kinds = {name: kind for name, kind in kinds.items() if name not in (*shared, CAUSE)}
    sizes = design.sizes | {name: len(variable.values) for name, variable in shared.items() if variable.dimensions}

    with h5netcdf.File(draft, "w") as file:
        file.dimensions = sizes
        file.attrs.update(attributes)
        _write_coordinates(file, design, shared)
        for name, kind in kinds.items():
            joined = Variable((*design.sizes, *kind.dimensions), kind.dtype, kind.attributes)
            if _is_small(name, kind.dimensions):
                padded = [_padded(member, name, kind, shared) for member in members]
                values = np.array(padded, object if kind.dtype == "str" else kind.dtype)
                joined = joined._replace(values=values.reshape([sizes[axis] for axis in joined.dimensions]))
            create_variable(file, name, joined)
        clock = _shared_clock(shared)
        if clock and "date" not in file.variables:
            add_dates(file, clock, shared["time"].values)

        fields = {name for name, kind in kinds.items() if not _is_small(name, kind.dimensions)}
        if not fields:
            return
        for index, key in zip(np.ndindex(*design.sizes.values()), keys, strict=True):
            member = store.load(key)  # one at a time, as all of them may not fit in memory
            for name in fields & member.keys():
                file[name][index] = _padded(member, name, kinds[name], shared)
            draft.check()


def _write_coordinates(file: Any, design: Design, shared: Mapping[str, Variable]) -> None:
    varied = design.coordinates()
    for name, variable in {**varied, **shared}.items():
        create_variable(file, name, variable)
    file.attrs["varied"] = json.dumps([name for name in varied if name != SAMPLE])
    sampled = [name for name, variable in varied.items() if variable.dimensions != (name,)]
    if sampled:
        file.attrs["coordinates"] = " ".join(sampled)


def _shared_clock(shared: Mapping[str, Variable]) -> Clock | None:
    """The calendar, if all the members have the same."""
    attributes = shared["time"].attributes if "time" in shared else {}
    if {"start", "units"} <= attributes.keys():
        return Clock(attributes["units"], as_date(attributes["start"]))
    return None


def _is_axis(name: str, variable: Variable) -> bool:
    """Whether a variable is the coordinate of its name. Without runs, a compartment may be called `run`."""
    return variable.dimensions in ((), (name,))


def _is_small(name: str, dimensions: Sequence[str]) -> bool:
    """Whether a variable is anything but a field."""
    return name == "x" or "x" not in dimensions


def _union(name: str, members: Sequence[Outcome]) -> Variable:
    """A coordinate with the values of all the members, and the attributes that they agree on."""
    first, *others = (member[name] for member in members if name in member)
    if name not in ("time", "zone"):
        return first
    values = list(dict.fromkeys(value for variable in (first, *others) for value in variable.values.tolist()))
    agreed = {}
    for key, value in first.attributes.items():
        if all(other.attributes.get(key) == value for other in others):
            agreed[key] = value
    return first._replace(attributes=agreed, values=np.sort(values) if name == "time" else np.array(values, object))


def _padded(member: Outcome, name: str, kind: Variable, shared: Mapping[str, Variable]) -> Any:
    """A member's values of a variable, in their places among the coordinates of all the members."""
    if not kind.dimensions:
        return member[name].values.item() if name in member else np.nan
    padded = np.full([len(shared[axis].values) for axis in kind.dimensions], np.nan, kind.dtype)
    if name in member:
        places = [_places(member[axis], shared[axis]) for axis in kind.dimensions]
        padded[np.ix_(*places)] = member[name].values
    return padded


def _places(own: Variable, shared: Variable) -> list[int]:
    place_of = {value: number for number, value in enumerate(shared.values.tolist())}
    return [place_of[value] for value in own.values.tolist()]
