"""Keeps each finished member in a file of its own, and joins them into the sweep's result."""

import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5netcdf
import numpy as np

from rdsim.clock import Clock, as_date
from rdsim.errors import InputError
from rdsim.results.header import Variable
from rdsim.results.staging import Draft, drafting
from rdsim.results.writer import add_dates, create_variable
from rdsim.sweeps.design import SAMPLE, Design
from rdsim.sweeps.member import OUTCOMES, Member, outcome, single, variable_of
from rdsim.version import VERSION

if TYPE_CHECKING:
    import xarray

_SHARED = ("run", "time", "zone", "y", "x", "crs")  # what has no member dimensions


class Store:
    """Members by their keys."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def save(self, key: str, member: Member) -> None:
        layout = json.dumps({name: variable[:3] for name, variable in member.items()}, default=lambda v: v.tolist())
        np.savez(buffer := io.BytesIO(), layout, *(variable.values for variable in member.values()))
        with drafting(self._folder / f"{key}.npz", self._folder) as draft:
            draft.write(buffer.getbuffer())

    def load(self, key: str, wanted: Callable[[str, Sequence[str]], bool] = lambda *_: True) -> Member:
        """A member that has not been saved is pending. Values are read where `wanted(name, dimensions)`."""
        if not (path := self._folder / f"{key}.npz").exists():
            return outcome("pending") | {"key": single("key", key)}
        with np.load(path) as file:
            member = {
                name: Variable(tuple(axes), dtype, attributes, file[f"arr_{n}"] if wanted(name, axes) else None)
                for n, (name, (axes, dtype, attributes)) in enumerate(json.loads(file["arr_0"].item()).items(), start=1)
            }
        return member | {"key": single("key", key)}

    def outcome(self, key: str) -> tuple[str, str]:
        """A member's status and message, without reading the rest."""
        member = self.load(key, lambda name, _: name in ("status", "message"))
        return member["status"].values.item(), member["message"].values.item()

    def completed(self) -> set[str]:
        return {path.stem for path in self._folder.glob("*.npz") if self.outcome(path.stem)[0] == "complete"}


def completed_members(sweep: "xarray.Dataset") -> Iterator[tuple[str, Member]]:
    """Takes a result apart again."""
    status, varied = sweep["status"], [*json.loads(sweep.attrs["varied"]), SAMPLE]
    for index in np.argwhere(status.values == "complete"):
        one = sweep.isel(dict(zip(status.dims, index, strict=True))).drop_vars(varied, errors="ignore")
        undated = {str(name): variable for name, variable in one.variables.items() if variable.dtype.kind != "M"}
        yield one["key"].item(), {name: variable_of(variable) for name, variable in undated.items()}


def write_sweep(draft: Draft, design: Design, keys: Sequence[str], store: Store, attributes: Mapping[str, Any]) -> None:
    """Members whose times, zones or compartments differ are padded with NaN."""
    members = [store.load(key, lambda name, axes: not _is_field(axes, name)) for key in keys]
    kinds = {name: single(name, None) for name in OUTCOMES}
    for member in members:
        kinds |= member
    shared = {name: _union(name, members) for name in _SHARED if name in kinds and _is_axis(name, kinds[name])}
    sizes = design.sizes | {name: len(variable.values) for name, variable in shared.items() if variable.dimensions}
    indices = list(np.ndindex(*design.sizes.values()))

    with h5netcdf.File(draft, "w") as file:
        file.dimensions = sizes
        varied = design.coordinates()
        for name, variable in (varied | shared).items():
            create_variable(file, name, variable)
        sampled = [name for name, variable in varied.items() if variable.dimensions != (name,)]
        file.attrs.update({**attributes, "varied": json.dumps([name for name in varied if name != SAMPLE])})
        file.attrs.update({"coordinates": " ".join(sampled)} if sampled else {})
        for name in (name for name in kinds if name not in shared):
            axes, dtype, notes, _ = kinds[name]
            joined = Variable((*design.sizes, *axes), dtype, notes)
            if not _is_field(axes, name):
                values = [_padded(member, name, kinds[name], shared) for member in members]
                shape = [sizes[axis] for axis in joined.dimensions]
                joined = joined._replace(values=np.array(values, object if dtype == "str" else dtype).reshape(shape))
            create_variable(file, name, joined)
        if (clock := _shared_clock(shared)) and "date" not in file.variables:
            add_dates(file, clock, shared["time"].values)
        if fields := [name for name, kind in kinds.items() if _is_field(kind.dimensions, name)]:
            for index, member in zip(indices, map(store.load, keys), strict=True):
                for name in member.keys() & fields:
                    file[name][index] = _padded(member, name, kinds[name], shared)
                draft.check()


def _shared_clock(shared: Mapping[str, Variable]) -> Clock | None:
    """The calendar, if all the members have the same."""
    attributes = shared["time"].attributes if "time" in shared else {}
    return Clock(attributes["units"], as_date(attributes["start"])) if {"start", "units"} <= attributes.keys() else None


def _is_axis(name: str, variable: Variable) -> bool:
    """Without runs, a compartment may be called `run`."""
    return variable.dimensions in ((), (name,))


def _is_field(axes: Sequence[str], name: str) -> bool:
    return "x" in axes and name != "x"


def _union(name: str, members: Sequence[Member]) -> Variable:
    having = [member[name] for member in members if name in member]
    if name not in ("time", "zone"):
        return having[0]
    values = list(dict.fromkeys(value for variable in having for value in variable.values.tolist()))
    agreed = {
        key: v for key, v in having[0].attributes.items() if all(each.attributes.get(key) == v for each in having)
    }
    return having[0]._replace(attributes=agreed, values=np.sort(values) if name == "time" else np.array(values, object))


def _padded(member: Member, name: str, kind: Variable, shared: Mapping[str, Variable]) -> Any:
    """A member's values among those of all the members."""
    if not kind.dimensions:
        return member[name].values.item() if name in member else np.nan
    padded = np.full([len(shared[axis].values) for axis in kind.dimensions], np.nan, kind.dtype)
    if name in member:
        places = [{value: n for n, value in enumerate(shared[axis].values.tolist())} for axis in kind.dimensions]
        own = ([at[v] for v in member[axis].values.tolist()] for at, axis in zip(places, kind.dimensions, strict=True))
        padded[np.ix_(*own)] = member[name].values
    return padded


def check_same_release(earlier: "xarray.Dataset", path: Path) -> None:
    """Refuse to add to the result of another release, whose solvers may give other numbers."""
    theirs = earlier.attrs["rdsim_version"]
    if theirs != VERSION:
        raise InputError(
            f"this was made by rdsim {theirs}, and runs by {VERSION} cannot be added to it. "
            "Choose another name, or use --overwrite.",
            file=path,
            code="other-release",
        )
