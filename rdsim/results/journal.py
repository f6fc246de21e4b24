"""Keeps the frames of a run under way in a file that is only ever added to.

An HDF5 file that is cut off while being written can be lost whole. This one loses at most its last frame. Fields are
compressed here just as the result stores them, so that making the result is only a copy.
"""

import os
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from rdsim.engine.machinery.threads import thread_count
from rdsim.results.header import Header

_LENGTH = struct.Struct("<Q")


class Journal:
    """A Recorder. Each entry is a frame's `Header.series` as float64, and then one chunk for each compartment."""

    def __init__(self, header: Header, folder: Path, frames: int) -> None:
        """Keep the first so many frames of any that the folder holds."""
        self.header, self.frames = header, frames
        self.arrival, self.findings = np.broadcast_to(np.nan, header.grid.land.shape), {"steps": 0}
        self._parts = len(header.series) + len(header.compartments)
        self._file = (folder / "frames").open("a+b", buffering=0)
        self._packers = ThreadPoolExecutor(thread_count(np.ones_like(header.grid.land)))
        end = self._file.seek(0)
        for _ in range(frames * self._parts):
            end = self._file.seek(self._length(), os.SEEK_CUR)
        if end > os.fstat(self._file.fileno()).st_size:
            raise EOFError
        self._file.truncate(end)

    def frame(self, time: float, state: np.ndarray) -> None:
        chunks = self._packers.map(self._compress, state[: len(self.header.compartments)])
        self.append(self.header.measure(time, state), list(chunks))

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        self.arrival, self.findings = arrival, dict(findings)

    def append(self, series: Sequence[np.ndarray], chunks: Sequence[bytes]) -> None:
        for part in (*(np.asarray(values, "<f8").tobytes() for values in series), *chunks):
            for rest in (memoryview(_LENGTH.pack(len(part))), memoryview(part)):
                while rest:
                    rest = rest[self._file.write(rest) :]
        self.frames += 1

    def entries(self) -> Iterator[tuple[list[np.ndarray], list[bytes]]]:
        self._file.seek(0)
        for _ in range(self.frames):
            parts, count = [self._file.read(self._length()) for _ in range(self._parts)], len(self.header.series)
            yield [np.frombuffer(part, "<f8") for part in parts[:count]], parts[count:]

    def sync(self) -> None:
        os.fsync(self._file.fileno())

    def close(self) -> None:
        self._packers.shutdown()
        self._file.close()

    def _length(self) -> int:
        if len(prefix := self._file.read(_LENGTH.size)) < _LENGTH.size:
            raise EOFError
        return _LENGTH.unpack(prefix)[0]

    def _compress(self, cells: np.ndarray) -> bytes:
        """HDF5's shuffle and deflate filters. Runs of one byte are all that there is to find, and the quickest."""
        stored = self.header.masked(cells, self.header.dtype)
        planes, packer = stored.view(np.uint8).reshape(-1, stored.itemsize).T, zlib.compressobj(1, strategy=zlib.Z_RLE)
        return b"".join([*(packer.compress(plane.copy().data) for plane in planes), packer.flush()])
