"""Keeps the frames of a run under way in a file that is only ever added to.

An HDF5 file that is cut off while being written can be lost whole. This one loses at most its last frame. Fields are
compressed here just as the result stores them, so that making the result is only a copy.
"""

import os
import struct
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from isal import isal_zlib

from rdsim.engine.machinery.threads import thread_count
from rdsim.results.header import Header
from rdsim.results.observer import Look, series_at

FRAMES = "frames"
_LENGTH = struct.Struct("<Q")
_MOST_PENDING = 500_000  # cells, above which a frame is not worth its memory


class Journal:
    """An Observer that keeps every frame.

    Each entry is a frame's `Header.series` as float64, and then one chunk for each compartment.
    """

    def __init__(self, header: Header, folder: Path, frames: int, name: str = FRAMES) -> None:
        """Open the journal in a folder, and keep its first `frames`. Raises EOFError if it has fewer."""
        self.header = header
        self.frames = frames
        self.arrival = np.broadcast_to(np.nan, header.grid.land.shape)
        self.findings: dict[str, Any] = {"steps": 0}
        self._parts = len(header.series) + len(header.compartments)
        self._file = (folder / name).open("a+b", buffering=0)
        self._packers = ThreadPoolExecutor(thread_count(np.ones_like(header.grid.land)))
        self._pending: tuple[list[Any], list[Future[bytes]]] | None = None
        end = self._file.seek(0)
        for _ in range(frames * self._parts):
            end = self._file.seek(self._length(), os.SEEK_CUR)
        if end > os.fstat(self._file.fileno()).st_size:
            raise EOFError
        self._file.truncate(end)

    @property
    def needs_zones(self) -> bool:
        return self.header.zones is not None

    def observe(self, look: Look) -> None:
        """Take a frame. It is compressed while the run goes on, and written when the next one comes, or on `sync`."""
        self._write_pending()
        header = self.header
        series = series_at(look, by_zone=self.needs_zones)
        planes = look.frame()[: len(header.compartments)]
        if header.grid.land.size > _MOST_PENDING:
            chunks = self._packers.map(lambda cells: _compressed(header.masked(cells, header.dtype)), planes)
            self.append(series, list(chunks))
            return
        coming = [self._packers.submit(_compressed, header.masked(cells, header.dtype)) for cells in planes]
        self._pending = series, coming
        self.frames += 1

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        """Keep the arrival times and the findings of the run, for its result."""
        self.arrival = arrival
        self.findings = dict(findings)

    def append(self, series: Sequence[np.ndarray], chunks: Sequence[bytes]) -> None:
        """Write a frame that is compressed already."""
        self._write(series, chunks)
        self.frames += 1

    def _write(self, series: Sequence[np.ndarray], chunks: Sequence[bytes]) -> None:
        for part in (*(np.asarray(values, "<f8").tobytes() for values in series), *chunks):
            self._write_whole(_LENGTH.pack(len(part)))
            self._write_whole(part)

    def _write_whole(self, data: bytes) -> None:
        """Write all of `data`, though an unbuffered file may take only some at a time."""
        rest = memoryview(data)
        while rest:
            written = self._file.write(rest)
            rest = rest[written:]

    def _write_pending(self) -> None:
        if self._pending:
            series, chunks = self._pending
            self._pending = None
            self._write(series, [chunk.result() for chunk in chunks])

    def entries(self) -> Iterator[tuple[list[np.ndarray], list[bytes]]]:
        """The series and the compressed chunks of each frame, in order."""
        self._write_pending()
        self._file.seek(0)
        count = len(self.header.series)
        for _ in range(self.frames):
            parts = [self._file.read(self._length()) for _ in range(self._parts)]
            yield [np.frombuffer(part, "<f8") for part in parts[:count]], parts[count:]

    def field(self, chunk: bytes) -> np.ndarray:
        """The cells that a chunk of an entry holds, [row, column], with 0 off the land."""
        dtype = np.dtype(self.header.dtype)
        shuffled = np.frombuffer(isal_zlib.decompress(chunk), np.uint8).reshape(dtype.itemsize, -1)
        land = self.header.grid.land
        return np.where(land, shuffled.T.copy().view(dtype).reshape(land.shape), 0.0)

    def sync(self) -> None:
        """Put every frame so far on the disk."""
        self._write_pending()
        os.fsync(self._file.fileno())

    def close(self) -> None:
        """Stop the threads that compress, and close the file. A frame that is still pending is not written."""
        self._packers.shutdown()
        self._file.close()

    def _length(self) -> int:
        """Read the length of the next part."""
        prefix = self._file.read(_LENGTH.size)
        if len(prefix) < _LENGTH.size:
            raise EOFError
        return _LENGTH.unpack(prefix)[0]


def _compressed(field: np.ndarray) -> bytes:
    """HDF5's shuffle and deflate filters. ISA-L writes the same format as zlib, several times as fast."""
    shuffled = field.view(np.uint8).reshape(-1, field.itemsize).T.copy()
    return isal_zlib.compress(shuffled.data, 1)
