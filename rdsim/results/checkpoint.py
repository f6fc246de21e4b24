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
    path: Path
    record: dict[str, Any]
    start: int  # of the values in the file

    @property
    def size(self) -> int:
        return (self.path.stat().st_size - self.start) // 8

    def blocks(self, size: int) -> Iterator[np.ndarray]:
        for first in range(0, self.size, size):
            yield np.fromfile(self.path, "<f8", min(size, self.size - first), offset=self.start + 8 * first)


def write_checkpoint(folder: Path, record: dict[str, Any], blocks: Iterable[np.ndarray]) -> None:
    with drafting(folder / NAME, folder) as draft:
        draft.write(json.dumps(record).encode() + b"\n")
        for block in blocks:
            draft.write(np.ascontiguousarray(block, "<f8"))


def read_checkpoint(folder: Path) -> Checkpoint | None:
    if not (path := folder / NAME).exists():
        return None
    with path.open("rb") as file:
        return Checkpoint(path, json.loads(file.readline()), file.tell())
