"""Runs a scenario: plan, engine and result joined together."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rdsim.errors import RunError, blame
from rdsim.inputs.outputs import check_output
from rdsim.results.reader import open_result
from rdsim.results.recorder import MemoryRecorder
from rdsim.results.writer import recording
from rdsim.scenario.plan import make_plan
from rdsim.scenario.schema import Scenario, load_scenario
from rdsim.scenario.simulation import Progress, simulate

if TYPE_CHECKING:
    import xarray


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
