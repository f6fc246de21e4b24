"""Writes and reads a checkpoint: a small record and a long row of float64 values, enough to resume bit for bit.

While a run is under way it is a file of its own, a line of JSON and then the values. Afterwards it is the group
`checkpoint` in the result.
"""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rdsim.results.staging import drafting

NAME = "checkpoint"
BLOCK = 1 << 20
"""Values that are copied at a time."""


@dataclass(frozen=True)
class Checkpoint:
    """The checkpoint in a file: its record, and where its values begin. Those are read only when asked for."""

    path: Path
    record: dict[str, Any]
    start: int  # of the values in the file

    @property
    def size(self) -> int:
        """The number of values."""
        return (self.path.stat().st_size - self.start) // 8

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        """The values in order, at most `size` at a time."""
        for first in range(0, self.size, size):
            yield np.fromfile(self.path, "<f8", min(size, self.size - first), offset=self.start + 8 * first)


def write_checkpoint(folder: Path, record: dict[str, Any], blocks: Iterable[np.ndarray]) -> None:
    """Write the checkpoint in a run's folder. It replaces the last one only once it is whole."""
    with drafting(folder / NAME, folder) as draft:
        draft.write(json.dumps(record).encode() + b"\n")
        for block in blocks:
            draft.write(np.ascontiguousarray(block, "<f8"))


def read_checkpoint(folder: Path) -> Checkpoint | None:
    """The checkpoint in a run's folder, if there is one."""
    path = folder / NAME
    if not path.exists():
        return None
    with path.open("rb") as file:
        record = json.loads(file.readline())
        return Checkpoint(path, record, start=file.tell())
