"""Estimates the memory and the disk that a run needs, and refuses one that cannot fit before it takes any."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import psutil

from rdsim.domain.grid import MAX_CELLS, Grid, cell_count, spacing_for
from rdsim.errors import InputError, blame
from rdsim.formatting import in_bytes
from rdsim.inputs.schema import whole_number
from rdsim.planning.events.schedule import frame_times
from rdsim.scenario.contents import counted_compartments, is_stochastic
from rdsim.scenario.schema import Scenario

MAX_RUNS = 1_000_000

_ASIDE = 56  # bytes a cell for arrival times, the start, coordinates, and a frame on its way out
_FACE = 160  # more for each face, where they are listed


class _Need(NamedTuple):
    """What a run needs of memory or of disk, and what there is."""

    what: str
    per_cell: float  # in bytes
    free: int
    other_remedy: str = ""  # than a wider spacing, as the end of a sentence


def memory_needed(scenario: Scenario, grid: Grid) -> int:
    """The bytes of memory for a run that streams its frames to a file. The sea in the grid's box counts too."""
    return grid.land.size * _bytes_per_cell(scenario, grid.dimensions)


def check_memory(scenario: Scenario, size: Sequence[float], land: float) -> None:
    """Check only that the solver fits, wherever its frames go."""
    _refuse_if_short(scenario, size, [_Need("memory", _bytes_per_cell(scenario, len(size)), free_memory())])


def check_resources(scenario: Scenario, folder: Path | None, size: Sequence[float], land: float) -> None:
    """Check a run that streams to `folder`, or else stays in memory. `land` is its share of a box of this size."""
    solver = _bytes_per_cell(scenario, len(size))
    value_size = np.dtype(scenario.output.dtype).itemsize
    frames = len(frame_times(scenario.time)) * len(scenario.model.compartments) * value_size
    fewer = "save fewer frames with a larger time.save_every"
    if folder is None:
        needs = [_Need("memory", solver + frames, free_memory(), f", {fewer}, or stream them to an output file")]
    else:
        # Frames compress to about half, and lie on the disk twice while the result is made. So does the checkpoint.
        on_disk = land * (frames + 48 * _field_count(scenario))
        needs = [_Need("memory", solver, free_memory()), _Need("disk", on_disk, free_disk(folder), f", or {fewer}")]
    _refuse_if_short(scenario, size, needs)


def _field_count(scenario: Scenario) -> int:
    """The number of rows in a state: the compartments, and the counts of new infections."""
    return len(scenario.model.compartments) + len(counted_compartments(scenario))


def _bytes_per_cell(scenario: Scenario, dimensions: int) -> int:
    """The memory that the solver takes for each cell."""
    model = scenario.model
    fields = _field_count(scenario)
    if is_stochastic(scenario):  # For each channel a rate and a leap's accounts, and the conductance of each face.
        return 4 * 8 * fields + 17 * (3 * fields + 4 * len(model.diffusion)) + 4 * _ASIDE
    plain = 4 * 8 * fields + _ASIDE if dimensions == 2 else (3 * 4 + 2) * 8 * fields + 3 * _ASIDE
    if scenario.domain.edges not in (None, "wall") or model.advection:
        return plain + dimensions * (_FACE + 48 * len(model.compartments))
    return plain


def _refuse_if_short(scenario: Scenario, size: Sequence[float], needs: list[_Need]) -> None:
    """Refuse a grid that has too many cells, or too many for the tightest of the `needs`, and advise a spacing."""
    need = min(needs, key=lambda need: need.free / need.per_cell)
    cells = cell_count(size, scenario.domain.spacing)
    limit = MAX_CELLS[len(size)]
    if cells * need.per_cell <= need.free and cells <= limit:
        return
    over_limit = f", and the limit is {limit:,}" if cells > limit else ""
    other_remedy = "" if cells > limit else need.other_remedy
    spacing = spacing_for(size, max(1, 0.9 * need.free / need.per_cell))
    raise InputError(
        f"this makes {cells:.3g} cells{over_limit}. "
        f"They need about {in_bytes(cells * need.per_cell)} of {need.what}, and {in_bytes(need.free)} is free. "
        f"Use a spacing of {spacing:g} or more{other_remedy}.",
        "domain.spacing",
        code="too-large",
    )


def check_runs(runs: Any, scenario: Scenario, members: int = 1) -> int:
    """The number of runs in an ensemble, or in each of a sweep's, once their totals are known to fit."""
    with blame("runs"):
        runs = whole_number(runs, 1, MAX_RUNS)
        each = 3 * 8 * (len(scenario.model.compartments) + 1) * len(frame_times(scenario.time))  # with two copies
        needed = runs * members * each
        free = free_memory()
        if needed > free:
            raise InputError(
                f"their totals need about {in_bytes(needed)} of memory, and {in_bytes(free)} is free. "
                "Ask for fewer, or save fewer frames with a larger time.save_every.",
                code="too-large",
            )
    return runs


def free_disk(folder: Path) -> int:
    """The bytes of disk that a run into `folder` can have, counting what it has already written."""
    return shutil.disk_usage(folder).free + sum(path.stat().st_size for path in folder.iterdir())


def free_memory() -> int:
    """The bytes of memory that this process can still take, within any quota."""
    return min([psutil.virtual_memory().available, *_quotas()])


def _quotas() -> Iterator[int]:
    """What a container or a batch job is allowed, less what this process already has."""
    with suppress(OSError, ValueError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
        for ancestor in (group, *group.parents):
            with suppress(OSError, ValueError):
                quota = int(Path("/sys/fs/cgroup", ancestor, "memory.max").read_text())
                yield quota - psutil.Process().memory_info().rss
