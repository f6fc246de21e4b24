"""Streams a result to a NetCDF-4 file, one compressed chunk for each compartment and frame."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from rdsim.errors import InputError, RunError
from rdsim.results.header import Header
from rdsim.results.recorder import Recorder, ResultRecorder


class FileRecorder(ResultRecorder):
    def __init__(self, header: Header, file: Any) -> None:
        self._file = file
        file.dimensions = {"time": None, **header.dimensions}
        for name, variable in header.variables().items():
            options: dict[str, Any] = {}
            if variable.values is None and "x" in variable.dimensions:
                chunks = tuple(header.sizes.get(dimension, 1) for dimension in variable.dimensions)
                options = {
                    "chunks": chunks,
                    "compression": "gzip",
                    "compression_opts": 1,
                    "shuffle": True,
                    "fillvalue": np.nan,
                }
            dtype = h5py.string_dtype() if variable.dtype == "str" else variable.dtype
            created = file.create_variable(name, variable.dimensions, dtype, data=variable.values, **options)
            created.attrs.update(variable.attributes)
        file.attrs.update({**header.global_attributes(), "status": "incomplete"})
        super().__init__(header, file.variables, file.attrs)

    def frame(self, time: float, state: np.ndarray) -> None:
        self._file.resize_dimension("time", self.frames + 1)
        super().frame(time, state)


@contextmanager
def recording(header: Header, path: Path) -> Iterator[Recorder]:
    """Record to a file beside `path`, which takes its place at the end. A run that stops keeps its frames."""
    draft = _claim_draft(path)
    recorder = None
    try:
        with h5netcdf.File(draft, "w", rdcc_nbytes=0) as file:
            recorder = FileRecorder(header, file)
            yield recorder
            file.attrs["status"] = "complete"
    except BaseException as error:
        if recorder is None or not recorder.frames:
            draft.unlink()
        else:
            kept = draft if path.exists() else draft.replace(path)
            error.add_note(f"The {recorder.frames:,} frames saved so far are in {kept}.")
        if isinstance(error, OSError):
            raise RunError(f"{path}: could not be written. Is the disk full?") from None
        raise
    try:
        draft.replace(path)
    except OSError:
        raise RunError(f"{path} is held open by another program. The result is in {draft}: rename it.") from None


def _claim_draft(path: Path) -> Path:
    for number in itertools.count(1):
        draft = path.with_name(f"{path.stem}.partial{number if number > 1 else ''}{path.suffix}")
        try:
            draft.touch(exist_ok=False)
            return draft
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot write here ({error.strerror}). Choose another name.", file=path) from None
    raise AssertionError
