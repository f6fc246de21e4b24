"""Runs a scenario: plan, engine and result joined together."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.engine.arrival import record_arrivals
from rdsim.engine.control import DEFAULT_TOLERANCE, Controller, Fault
from rdsim.engine.diffusion import discretise
from rdsim.engine.march import Breakdown, March
from rdsim.engine.reaction import compile_reaction
from rdsim.engine.sbdf2 import Stepper
from rdsim.errors import RunError, blame, notify
from rdsim.inputs.outputs import check_output
from rdsim.model.program import translate
from rdsim.results.reader import open_result
from rdsim.results.recorder import MemoryRecorder, Recorder
from rdsim.results.writer import recording
from rdsim.scenario.plan import Plan, make_plan
from rdsim.scenario.schema import Scenario, load_scenario

if TYPE_CHECKING:
    import xarray

Progress = Callable[[float], None]


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    parameters: Mapping[str, Any] | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> "xarray.Dataset":
    """Simulate a scenario, given as a Scenario, a path or a bundled name.

    Args:
        parameters: New values for parameters by name, or for any scenario key by its dotted path.
        output: A file to stream the frames to. The result is then read lazily from it; otherwise it is in memory.
        overwrite: Whether `output` may replace an existing file, which it does only once the run is complete.
        progress: Called after every step with the share of the run that is done.
    """
    scenario = load_scenario(scenario, parameters)
    path = None if output is None else check_output(output, overwrite=overwrite)
    try:
        with blame(file=scenario._file):
            plan = make_plan(scenario)
            if path is None:
                memory = MemoryRecorder(plan.header, sum(stop.save for stop in plan.stops))
                simulate(plan, memory, progress)
                return memory.dataset()
            with recording(plan.header, path) as recorder:
                simulate(plan, recorder, progress)
    except MemoryError:
        raise RunError(
            "There is not enough memory. Use a larger domain.spacing, or stream to an output file."
        ) from None
    return open_result(path)


def simulate(plan: Plan, recorder: Recorder, progress: Progress | None) -> None:
    """March from stop to stop, handing frames to `recorder`."""
    model, time = plan.setting.system.model, plan.setting.scenario.time
    watched = [model.compartments.index(name) for name in model.infected]
    marked, level = model.compartments.index(plan.marker.compartment), plan.marker.level
    arrival = np.full(plan.setting.grid.land.shape, np.nan)

    with closing(_stepper(plan, watched)) as stepper:
        march = March(stepper, Controller(watched, time.tolerance or DEFAULT_TOLERANCE, time.step))
        try:
            for stop in plan.stops:
                for dt in march.to(stop.time):
                    record_arrivals(arrival, stepper.previous[marked], stepper.state[marked], level, march.time, dt)
                    if progress:
                        progress(march.time / time.end)
                for jump in stop.jumps:
                    jump(stepper.state)
                if stop.restart or stop.time == 0:
                    stepper.restart()
                    record_arrivals(arrival, stepper.state[marked], stepper.state[marked], level, stop.time, 0.0)
                if stop.save:
                    recorder.frame(stop.time, stepper.state)
        except Breakdown as breakdown:
            raise RunError(_explain(breakdown, plan)) from None
        finally:
            recorder.finish(arrival, march.steps)
    if time.step and march.retries:
        notify(
            f"time.step = {time.step:g} gave negative or undefined values, so {march.retries:,} steps were retried "
            "shorter. The result may be inaccurate: use a smaller step, or leave it out to let the steps adapt."
        )


def _stepper(plan: Plan, watched: list[int]) -> Stepper:
    grid, system = plan.setting.grid, plan.setting.system
    diffusivities = [grid.spread(D) if np.ndim(D) else D for D in system.diffusivities()]
    diffusion = discretise(diffusivities, grid.land, grid.spacing)
    stepper = Stepper(grid.land.shape, diffusion, compile_reaction(translate(system, grid.spread), grid.land), watched)
    for state, field in zip(stepper.state, plan.initial, strict=True):
        state[grid.land] = field
    return stepper


def _explain(breakdown: Breakdown, plan: Plan) -> str:
    grid, model = plan.setting.grid, plan.setting.system.model
    name, (row, column) = model.compartments[breakdown.compartment], breakdown.cell
    place = f"x = {grid.x[column]:g}" + (f", y = {grid.y[row]:g}" if grid.dimensions == 2 else "")
    start = max(*(np.max(field) for field in plan.initial), plan.marker.level)
    if breakdown.value > 1e6 * start:
        cause = f"{name} grows without bound, and has reached {breakdown.value:.3g}. Its equation needs a limit."
    elif breakdown.fault is Fault.NEGATIVE:
        cause = f"{name} would become negative. Every loss in its equation must vanish when {name} is 0."
    elif breakdown.fault is Fault.UNDEFINED:
        cause = (
            f"the rate of {name} is undefined. Look for a division by 0, or a root or logarithm of a negative number."
        )
    else:
        cause = f"{name} changes faster than any step can follow. Check the rates in its equation."
    return f"The run stopped at {model.units.time or 'time'} {breakdown.time:.6g}, at {place}: {cause}"
