"""One member of a sweep, as a job: it runs a scenario, and sends back the numbers that a sweep keeps."""

import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.errors import notify
from rdsim.fronts.speed import front_speed
from rdsim.jobs.job import LONG_NAMES, Outcome
from rdsim.jobs.workshop import Workshop
from rdsim.model.model import speed_unit
from rdsim.planning.plan import Plan
from rdsim.results.chances import chance_of_elimination, chance_of_extinction
from rdsim.results.header import Variable
from rdsim.results.reader import open_result
from rdsim.runs.resuming.streaming import StreamedRun
from rdsim.runs.resuming.work import Destination, produce
from rdsim.runs.run import run_in_memory
from rdsim.sweeps.batch import dataset_of, run_batch
from rdsim.sweeps.reproduction import r0_of

if TYPE_CHECKING:
    import xarray

OUTCOMES = {
    **LONG_NAMES,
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
    "extinct_low": "low end of the 95% interval of extinct",
    "extinct_high": "high end of the 95% interval of extinct",
    "eliminated_low": "low end of the 95% interval of eliminated",
    "eliminated_high": "high end of the 95% interval of eliminated",
}
"""The further single values of a member that is an ensemble."""

_SPEEDS = ("analytic_speed", "measured_speed", "uncertainty", "raw_speed")
_IN_MEMORY = 500e6  # bytes of frames; more than this go through a file


@dataclass(frozen=True, kw_only=True)
class MemberJob:
    """A Job: one run of a packed scenario, or so many stochastic `runs`."""

    keys: dict[str, Any]
    with_fields: bool
    runs: int = 0
    size = 1

    def work(self, workshop: Workshop) -> Outcome:
        plan = workshop.plan(self.keys)
        return self._ensemble(plan) if self.runs else self._single_run(plan)

    def _single_run(self, plan: Plan) -> Outcome:
        """Unless the fields are wanted, only the frames that show the front are kept."""
        found = {"r0": single("r0", r0_of(plan))}
        compartments = set(plan.model.compartments)
        kept = compartments if self.with_fields else {plan.marker.compartment}
        needed = len(plan.frames) * len(kept) * plan.grid.land.size * np.dtype(plan.header.dtype).itemsize
        if needed < _IN_MEMORY:
            return found | self._digest(plan, run_in_memory(plan, without=compartments - kept))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "member.nc")
            produce(StreamedRun(plan.scenario, like=plan), Destination(path))
            with open_result(path) as result:
                return found | self._digest(plan, result)

    def _digest(self, plan: Plan, result: "xarray.Dataset") -> Outcome:
        front = front_speed(result)
        unit = speed_unit(plan.model)
        units = {"units": unit} if unit else {}
        reached = int(result["arrival_time"].count()) / np.count_nonzero(plan.grid.land)
        return {
            **{name: single(name, getattr(front, name), **units) for name in _SPEEDS},
            "reached": single("reached", reached),
            "arrival_level": single("arrival_level", plan.marker.level, compartment=plan.marker.compartment),
            "steps": single("steps", float(result.attrs["steps"])),
            **self._kept(result),
        }

    def _ensemble(self, plan: Plan) -> Outcome:
        batch, remark = run_batch(plan, range(self.runs))
        if remark:
            notify("notice-in-run", remark)
        result = dataset_of(plan, batch)
        found = {
            "r0": single("r0", r0_of(plan)),
            "reached": single("reached", float(result["arrival_probability"][-1].mean())),
            "arrival_level": single("arrival_level", 1 / plan.grid.cell_area, compartment=plan.marker.compartment),
        }
        chances = {"extinct": chance_of_extinction(result), "eliminated": chance_of_elimination(result)}
        for name, chance in chances.items():
            for part, value in zip((name, f"{name}_low", f"{name}_high"), chance, strict=True):
                found[part] = Variable((), "float64", {"long_name": CHANCES[part]}, np.array(value))
        return found | self._kept(result)

    def _kept(self, result: "xarray.Dataset") -> Outcome:
        """The variables of a result that go into the sweep. Its dates are made again there."""
        kept = {}
        for name, variable in result.variables.items():
            is_of_map = name == "crs" or not {"x", "y"}.isdisjoint(variable.dims)
            if variable.dtype.kind != "M" and (self.with_fields or not is_of_map):
                kept[str(name)] = variable_of(variable)
        return kept


def single(name: str, value: str | float | None, **attributes: str) -> Variable:
    """One of a member's OUTCOMES, as a variable. None is stored as NaN."""
    dtype = "str" if isinstance(value, str) else "float64"
    values = np.array(math.nan if value is None else value)
    return Variable((), dtype, {"long_name": OUTCOMES[name], **attributes}, values)


def variable_of(variable: "xarray.Variable") -> Variable:
    """An xarray variable as one that can be stored."""
    dimensions = tuple(map(str, variable.dims))
    if variable.dtype.kind in "OUT":
        return Variable(dimensions, "str", dict(variable.attrs), np.array(variable.values.tolist(), str))
    return Variable(dimensions, variable.dtype.name, dict(variable.attrs), variable.values)
