"""`rdsim.run`: plans a scenario, and simulates it into memory or a file."""

import functools
import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from rdsim.errors import InputError, RunError, blame, notify
from rdsim.inputs.outputs import check_output
from rdsim.planning.memory_estimate import check_resources
from rdsim.planning.plan import Plan, make_plan
from rdsim.results.reader import open_result
from rdsim.results.recorder import MemoryRecorder
from rdsim.runs.simulation import Progress, simulate
from rdsim.runs.streaming import stream
from rdsim.scenario.schema import Scenario, by_chance, has_random_fields, is_stochastic, load_scenario, with_seed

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
        stochastic: Whether to follow whole individuals by chance, as a scenario with jumps always does.
        seed: Of that chance, and of any random() fields. By default the scenario's own, or else 0.
        output: A file to stream the frames to. The result is then read lazily from it; otherwise it is in memory.
        overwrite: Whether `output` may replace an existing file, which it does only once the run is complete.
        resume: Whether to go on from the checkpoint of `output`, if it has one. Only `time.end` may have changed.
        progress: Called after every step with the share of the run that is done.
    """
    scenario = load_scenario(scenario, parameters)
    if stochastic or is_stochastic(scenario):
        scenario = by_chance(scenario, seed)
    elif seed is not None and has_random_fields(scenario):
        scenario = with_seed(scenario, seed)
    elif seed is not None:
        notify(
            "seed-unused",
            "The seed has no effect, as this run is deterministic. Add --stochastic (stochastic=True in Python).",
            "seed",
        )
    if resume and output is None:
        raise InputError("give the `output` of the run that is to be resumed.", "resume")
    try:
        if output is not None:
            path = check_output(output)
            with blame(file=scenario._file):
                stream(scenario, path, overwrite, resume, progress)
            return open_result(path)
        with blame(file=scenario._file):
            return run_in_memory(make_plan(scenario, functools.partial(check_resources, scenario, None)), progress)
    except MemoryError:
        raise RunError(
            "There is not enough memory. Use a larger domain.spacing, or stream to an output file."
        ) from None


def run_in_memory(plan: Plan, progress: Progress | None = None, without: Collection[str] = ()) -> "xarray.Dataset":
    memory = MemoryRecorder(plan.header, len(plan.frames), without)
    simulate(plan, memory, progress)
    return memory.dataset()
