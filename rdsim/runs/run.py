"""`rdsim.run`: plans a scenario, and simulates it into memory or a file."""

import functools
import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from rdsim.errors import InputError, RunError, blame, notify
from rdsim.inputs.outputs import check_output
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.recorder import MemoryRecorder
from rdsim.runs.live_run import Progress, simulate
from rdsim.runs.resuming.streaming import StreamedRun
from rdsim.runs.resuming.work import result_of
from rdsim.scenario.contents import has_random_fields, is_stochastic
from rdsim.scenario.schema import Scenario, as_stochastic, load_scenario, with_seed

if TYPE_CHECKING:
    import xarray


def run(
    scenario: Scenario | str | os.PathLike[str],
    *,
    parameters: Mapping[str, Any] | None = None,
    stochastic: bool = False,
    seed: int | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: Progress | None = None,
) -> "xarray.Dataset":
    """Simulate a scenario, given as a Scenario, a path or a bundled name.

    Args:
        parameters: New values for parameters by name, or for any scenario key by its dotted path.
        stochastic: Whether to follow whole individuals and random events, as a scenario with jumps always does.
        seed: Of those events, and of any random() fields. By default the scenario's own, or else 0.
        output: A file to stream the frames to. The result is then read lazily from it; otherwise it is in memory.
        overwrite: Whether `output` may replace an existing file, which it does only once the run is complete.
        resume: Whether to go on from the checkpoint of `output`, if it has one. Only `time.end` may have changed.
        progress: Called after every step with the share of the run that is done.
    """
    scenario = as_asked(load_scenario(scenario, parameters), stochastic=stochastic, seed=seed)
    if resume and output is None:
        raise InputError("give the `output` of the run that is to be resumed.", "resume")
    path = None if output is None else check_output(output)
    try:
        with blame(file=scenario._file):
            if path is None:
                return run_in_memory(make_plan(scenario, functools.partial(check_resources, scenario, None)), progress)
            return result_of(StreamedRun(scenario, progress), path, overwrite=overwrite, resume=resume)
    except MemoryError:
        text = "There is not enough memory. Use a larger domain.spacing, or stream to an output file."
        raise RunError(text, "out-of-memory", "domain.spacing") from None


def as_asked(scenario: Scenario, *, stochastic: bool, seed: int | None) -> Scenario:
    """The scenario with the solver and the seed that the caller chose."""
    if stochastic or is_stochastic(scenario):
        return as_stochastic(scenario, seed)
    if seed is None:
        return scenario
    if has_random_fields(scenario):
        return with_seed(scenario, seed)
    advice = "Add --stochastic (stochastic=True in Python)."
    notify("seed-unused", f"The seed has no effect, as this run is deterministic. {advice}", "seed")
    return scenario


def run_in_memory(plan: Plan, progress: Progress | None = None, without: Collection[str] = ()) -> "xarray.Dataset":
    """The result of a plan, `without` the fields of some compartments."""
    recorder = MemoryRecorder(plan.header, len(plan.frames), without)
    simulate(plan, recorder, progress)
    return recorder.dataset()
