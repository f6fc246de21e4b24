"""Estimates the memory and the disk that a run needs, and refuses one that cannot fit before it takes any."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from rdsim.domain.grid import MAX_CELLS, cell_count, spacing_for
from rdsim.errors import InputError, blame
from rdsim.formatting import figures
from rdsim.inputs.schema import whole_number
from rdsim.planning.events.schedule import frame_times
from rdsim.scenario.schema import Scenario, counted_compartments, is_stochastic

MAX_RUNS = 1_000_000

_ASIDE = 56  # bytes a cell for arrival times, the start, coordinates, and a frame on its way out
_FACE = 160  # more for each face, where they are listed


def check_resources(scenario: Scenario, folder: Path | None, size: Sequence[float], land: float) -> None:
    """Check a run that streams to `folder`, or else stays in memory. `land` is its share of a box of this size."""
    model = scenario.model
    fields = len(model.compartments) + len(counted_compartments(scenario))
    frames = len(frame_times(scenario.time)) * len(model.compartments) * np.dtype(scenario.output.dtype).itemsize
    engine = 4 * 8 * fields + _ASIDE if len(size) == 2 else (3 * 4 + 2) * 8 * fields + 3 * _ASIDE
    if scenario.domain.edges not in (None, "wall") or model.advection:
        engine += len(size) * (_FACE + 48 * len(model.compartments))
    if is_stochastic(scenario):  # For each channel a rate and a leap's accounts, and the conductance of each face.
        engine = 4 * 8 * fields + 17 * (3 * fields + 4 * len(model.diffusion)) + 4 * _ASIDE
    fewer = "save fewer frames with a larger time.save_every"
    needs: list[tuple[str, float, int, str]]
    if folder is None:
        needs = [("memory", engine + frames, free_memory(), f", {fewer}, or stream them to an output file")]
    else:
        # Frames compress to about half, and lie on the disk twice while the result is made. So does the checkpoint.
        room = free_disk(folder)
        needs = [("memory", engine, free_memory(), ""), ("disk", land * (frames + 48 * fields), room, f", or {fewer}")]

    what, per_cell, free, or_else = min(needs, key=lambda need: need[2] / need[1])
    cells, limit = cell_count(size, scenario.domain.spacing), MAX_CELLS[len(size)]
    if cells * per_cell > free or cells > limit:
        or_else *= cells <= limit
        raise InputError(
            f"this makes {cells:.3g} cells{f', and the limit is {limit:,}' if cells > limit else ''}. "
            f"They need about {_bytes(cells * per_cell)} of {what}, and {_bytes(free)} is free. "
            f"Use a spacing of {spacing_for(size, max(1, 0.9 * free / per_cell)):g} or more{or_else}.",
            "domain.spacing",
        )


def check_runs(runs: Any, scenario: Scenario, members: int = 1) -> int:
    """The number of runs in an ensemble, or in each of a sweep's, once their totals are known to fit."""
    with blame("runs"):
        runs = whole_number(runs, 1, MAX_RUNS)
        each = 3 * 8 * (len(scenario.model.compartments) + 1) * len(frame_times(scenario.time))  # with two copies
        if (needed := runs * members * each) > (free := free_memory()):
            raise InputError(
                f"their totals need about {_bytes(needed)} of memory, and {_bytes(free)} is free. "
                "Ask for fewer, or save fewer frames with a larger time.save_every."
            )
    return runs


def free_disk(folder: Path) -> int:
    """What a run into `folder` can have, counting what it has already written."""
    return shutil.disk_usage(folder).free + sum(path.stat().st_size for path in folder.iterdir())


def free_memory() -> int:
    return min([psutil.virtual_memory().available, *_quotas()])


def _quotas() -> Iterator[int]:
    """What a container or a batch job is allowed, less what this process already has."""
    with suppress(OSError, ValueError):
        group = Path(Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip())
        for ancestor in (group, *group.parents):
            with suppress(OSError, ValueError):
                quota = int(Path("/sys/fs/cgroup", ancestor, "memory.max").read_text())
                yield quota - psutil.Process().memory_info().rss


def _bytes(count: float) -> str:
    return f"{figures(count / 1e6, 2)} MB" if count < 1e9 else f"{figures(count / 1e9, 2)} GB"
