"""Writes results as NetCDF-4, and takes a run apart again into its journal and checkpoint, to resume it."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from rdsim.clock import Clock
from rdsim.errors import InputError
from rdsim.results.checkpoint import BLOCK, NAME, Checkpoint, write_checkpoint
from rdsim.results.header import Variable, date_variable
from rdsim.results.journal import Journal
from rdsim.results.staging import Draft


def create_variable(file: Any, name: str, variable: Variable) -> Any:
    """Add a variable to an open NetCDF file. A field is compressed, in one chunk for each frame."""
    options: dict[str, Any] = {}
    if "x" in variable.dimensions and name != "x":
        chunks = tuple(file.dimensions[axis].size if axis in ("x", "y") else 1 for axis in variable.dimensions)
        options = {"chunks": chunks, "compression": "gzip", "compression_opts": 1, "shuffle": True, "fillvalue": np.nan}
    dtype = variable.dtype
    values = variable.values
    if dtype == "str":
        dtype = h5py.string_dtype()
        values = np.asarray(values, object)
    created = file.create_variable(name, variable.dimensions, dtype, data=values, **options)
    created.attrs.update(variable.attributes)
    if "grid_mapping" in variable.attributes:  # rioxarray looks for it among the coordinates.
        created.attrs["coordinates"] = variable.attributes["grid_mapping"]
    return created


def add_dates(file: Any, clock: Clock, times: np.ndarray) -> None:
    """Add the coordinate `date` to every variable that follows time."""
    for name, variable in file.variables.items():
        if "time" in variable.dimensions and name != "time":
            variable.attrs["coordinates"] = f"date {variable.attrs.get('coordinates', '')}".strip()
    create_variable(file, "date", date_variable(clock, times))


def write_variables(
    draft: Draft, variables: Mapping[str, Variable], attributes: Mapping[str, Any], clock: Clock
) -> None:
    """Write a result whose values are all in memory."""
    with h5netcdf.File(draft, "w") as file:
        file.dimensions = {name: len(each.values) for name, each in variables.items() if each.dimensions == (name,)}
        for name, variable in variables.items():
            create_variable(file, name, variable)
        if clock.start:
            add_dates(file, clock, variables["time"].values)
        file.attrs.update(attributes)


def write_result(draft: Draft, journal: Journal, checkpoint: Checkpoint | None, status: str) -> None:
    """Write the result of a run from its journal, with the checkpoint from which it can be resumed."""
    header = journal.header
    with h5netcdf.File(draft, "w") as file:
        file.dimensions = {"time": journal.frames, **header.dimensions}
        for name, variable in header.variables().items():
            create_variable(file, name, variable)
        if header.has_dates:
            add_dates(file, header.clock, np.zeros(journal.frames))
        for name, values in header.arrivals(journal.arrival).items():
            file[name][...] = values
        file.attrs.update({**header.global_attributes(), "status": status, **journal.findings})
        if checkpoint and checkpoint.size:
            _add_checkpoint(file, checkpoint)
    draft.check()
    _copy_frames(draft, journal)


def _add_checkpoint(file: Any, checkpoint: Checkpoint) -> None:
    group = file.create_group(NAME)
    group.dimensions = {"value": checkpoint.size}
    group.attrs["record"] = json.dumps(checkpoint.record)
    values = group.create_variable("values", ("value",), "float64")
    for number, block in enumerate(checkpoint.blocks(BLOCK)):
        first = number * BLOCK
        values[first : first + len(block)] = block


def _copy_frames(draft: Draft, journal: Journal) -> None:
    """Fill in the variables that follow time. The journal's chunks are compressed already, and go in as they are."""
    header = journal.header
    with h5py.File(draft, "r+") as file:
        fields = [file[name].id for name in header.compartments]
        series = [np.empty(file[name].shape) for name in header.series]
        for frame, (numbers, chunks) in enumerate(journal.entries()):
            for values, row in zip(series, numbers, strict=True):
                values[frame : frame + 1] = row
            for field, chunk in zip(fields, chunks, strict=True):
                field.write_direct_chunk(_chunk_start(frame, len(header.sizes)), chunk)
            draft.check()
        for name, values in zip(header.series, series, strict=True):
            file[name][...] = values
        if header.has_dates:
            file["date"][...] = header.clock.seconds(series[0])


def _chunk_start(frame: int, dimensions: int) -> tuple[int, ...]:
    """The index of the first value of a frame, by which HDF5 knows its chunk."""
    return (frame, *[0] * dimensions)


def stored_record(path: Path) -> dict[str, Any] | None:
    """The record of the checkpoint in a result, if it has one."""
    with h5py.File(path, "r") as file:
        return json.loads(file[NAME].attrs["record"]) if NAME in file else None


def unpack_result(path: Path, record: dict[str, Any], journal: Journal, folder: Path) -> None:
    """Put back in `folder` the journal and the checkpoint that a result was made of."""
    header = journal.header
    with h5py.File(path, "r") as file:
        series = [file[name][...] for name in header.series]
        fields = [file[name] for name in header.compartments]
        if not all(map(_is_stored_as_written, fields)):
            raise ValueError("stored again by another program")
        level = file["arrival_time"].attrs["level"].item()
        if level != header.arrival[1]:
            raise InputError(
                f"its arrival level was {level:g}, and this version of rdsim chooses {header.arrival[1]:g}. "
                "Start again with --overwrite (overwrite=True in Python).",
                file=path,
                code="other-release",
            )
        for frame in range(record["frames"]):
            start = _chunk_start(frame, len(header.sizes))
            chunks = [field.id.read_direct_chunk(start)[1] for field in fields]
            journal.append([values[frame] for values in series], chunks)
        journal.sync()
        values = file[NAME]["values"]
        blocks = (values[first : first + BLOCK] for first in range(0, len(values), BLOCK))
        write_checkpoint(folder, record, blocks)


def _is_stored_as_written(field: Any) -> bool:
    """Whether a field still has the chunks and the compression of a journal."""
    return field.chunks == (1, *field.shape[1:]) and field.compression == "gzip" and field.shuffle
