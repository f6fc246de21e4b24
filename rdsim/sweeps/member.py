"""One member of a sweep, or one batch of an ensemble: what a worker does, and what it sends back."""

import functools
import math
import os
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.engine.machinery.threads import single_threaded
from rdsim.errors import InputError, RunError, gathered_notices, notify, texts_of
from rdsim.fronts.speed import front_speed
from rdsim.model.model import speed_unit
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.chances import chance_of_elimination, chance_of_extinction
from rdsim.results.header import Variable
from rdsim.results.reader import model_of
from rdsim.results.tally import Batch
from rdsim.runs.run import run, run_in_memory
from rdsim.scenario.portable_scenario import DataDigest, unpack
from rdsim.scenario.schema import Scenario
from rdsim.sweeps.batch import dataset_of, kept_plan, r0_of, run_batch
from rdsim.version import exact_version

if TYPE_CHECKING:
    import xarray

Member = dict[str, Variable]

OUTCOMES = {
    "status": "complete, failed or pending",
    "message": "why it failed, or its notices",
    "key": "digest of its scenario",
    "r0": "R0",
    "analytic_speed": "analytic minimum speed",
    "measured_speed": "measured speed",
    "uncertainty": "uncertainty of the measured speed",
    "raw_speed": "raw speed",
    "reached": "share of the domain reached",
    "arrival_level": "level that counts as arrival",
    "steps": "steps",
}
"""The single values that every member has."""

CHANCES = {
    "extinct": "share of runs with no infected individual at the end",
    "eliminated": "the same, of those that took hold and met the interventions",
    **{
        f"{name}_{end}": f"{end} end of the 95% interval of {name}"
        for name in ("extinct", "eliminated")
        for end in ("low", "high")
    },
}
"""And those of a member that is an ensemble."""

_IN_MEMORY = 500e6  # bytes of frames; more than this go through a file


@dataclass(frozen=True)
class Job:
    keys: dict[str, Any]  # a packed scenario
    fields: bool
    version: str  # the exact one of the rdsim that sent it
    runs: Sequence[int] = ()  # by chance; without any it is one ordinary run
    ensemble: str = ""  # the digest of the ensemble, if the runs are only a batch of it


def run_member(job: Job, contents: Mapping[DataDigest, Any]) -> Member:
    """Dask gives each thread a member, so the engine takes no more."""
    if job.version != exact_version():
        problem = f"The worker has rdsim {exact_version()}, and needs {job.version}."
        return outcome("failed", f"{problem} Install the same code on both machines, and restart the worker.")
    with tempfile.TemporaryDirectory() as folder, single_threaded(), gathered_notices() as notices:

        def plain(message: str) -> str:
            for data in contents:
                message = message.replace(f"{Path(folder, data.digest)}{os.sep}", "")
            return message

        def scenario() -> Scenario:
            return unpack(job.keys, contents, Path(folder))

        try:
            if job.runs:
                plan = kept_plan(job.ensemble, lambda: make_plan(scenario())) if job.ensemble else _plan(scenario())
                batch, remark = run_batch(plan, job.runs)
                if remark:
                    notify("notice-in-run", remark)
                found = batch if job.ensemble else _chances(plan, batch, job.fields)
            else:
                result, r0 = _simulate(scenario(), Path(folder), job.fields)
                with result:
                    found = {"r0": single("r0", r0), **_digest(result, job.fields)}
            return found | outcome("complete", plain(" ".join(texts_of(notices))))
        except (InputError, RunError) as error:
            return outcome("failed", plain(str(error)))


def outcome(status: str, message: str = "") -> Member:
    return {"status": single("status", status), "message": single("message", message)}


def single(name: str, value: str | float | None, **attributes: str) -> Variable:
    values = np.array(math.nan if value is None else value)
    return Variable(
        (), "str" if isinstance(value, str) else "float64", {"long_name": OUTCOMES[name], **attributes}, values
    )


def variable_of(variable: "xarray.Variable") -> Variable:
    dtype = "str" if variable.dtype.kind in "OUT" else variable.dtype.name
    values = np.array(variable.values.tolist(), str) if dtype == "str" else variable.values
    return Variable(tuple(map(str, variable.dims)), dtype, dict(variable.attrs), values)


def _plan(scenario: Scenario, folder: Path | None = None) -> Plan:
    return make_plan(scenario, functools.partial(check_resources, scenario, folder))


def _simulate(scenario: Scenario, folder: Path, fields: bool) -> tuple["xarray.Dataset", float | None]:
    """The result and R0. Unless the fields are wanted, only the frames that show the front are kept."""
    plan = _plan(scenario, folder)
    header, frames, r0 = plan.header, len(plan.frames), r0_of(plan)
    kept = set(header.compartments if fields else [plan.marker.compartment])
    if frames * len(kept) * header.grid.land.size * np.dtype(header.dtype).itemsize < _IN_MEMORY:
        return run_in_memory(plan, without=set(header.compartments) - kept), r0
    del plan, header  # A run to a file makes its own, and these are large.
    return run(scenario, output=folder / "member.nc"), r0


def _digest(result: "xarray.Dataset", fields: bool) -> Member:
    front, marker = front_speed(result), result["arrival_time"]
    cells = result.attrs["area"] / result.attrs["spacing"] ** marker.ndim
    units = {"units": unit} if (unit := speed_unit(model_of(result))) else {}
    speeds = ("analytic_speed", "measured_speed", "uncertainty", "raw_speed")
    return {
        **{name: single(name, getattr(front, name), **units) for name in speeds},
        "reached": single("reached", int(marker.count()) / round(cells)),
        "arrival_level": single("arrival_level", marker.attrs["level"], compartment=marker.attrs["compartment"]),
        "steps": single("steps", float(result.attrs["steps"])),
        **_kept(result, fields),
    }


def _chances(plan: Plan, batch: Batch, fields: bool) -> Member:
    """The digest of a member that is an ensemble."""
    result = dataset_of(plan, batch)
    found = {
        "r0": single("r0", r0_of(plan)),
        "reached": single("reached", float(result["arrival_probability"][-1].mean())),
        "arrival_level": single("arrival_level", 1 / plan.grid.cell_area, compartment=plan.marker.compartment),
    }
    for name, chance in (("extinct", chance_of_extinction(result)), ("eliminated", chance_of_elimination(result))):
        for part, value in zip((name, f"{name}_low", f"{name}_high"), chance, strict=True):
            found[part] = Variable((), "float64", {"long_name": CHANCES[part]}, np.array(value))
    return found | _kept(result, fields)


def _kept(result: "xarray.Dataset", fields: bool) -> Member:
    return {
        str(name): variable_of(variable)
        for name, variable in result.variables.items()
        if variable.dtype.kind != "M" and (fields or not (name == "crs" or {"x", "y"} & set(variable.dims)))
    }
