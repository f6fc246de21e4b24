"""A scenario with its data files and arrays replaced by digests of their contents.

That lets it travel to a worker, and tells whether it has changed.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rdsim.inputs.schema import Table
from rdsim.inputs.tables.sheet import Sheet
from rdsim.inputs.text import SIDE_FILES, beside, reading
from rdsim.model.model import Model, model_from_json
from rdsim.scenario.schema import Scenario


@dataclass(frozen=True)
class DataDigest:
    """Stands for an array, or for a file and those that go with it."""

    digest: str
    name: str = field(default="", repr=False)  # of the file


class Packer:
    """Packs scenarios, and reads any file that they share only once."""

    def __init__(self) -> None:
        self._sources: dict[DataDigest, Any] = {}
        self._known: dict[Path | int, tuple[DataDigest, Any]] = {}

    def pack(self, value: Any) -> Any:
        """The keys of a scenario that bear on its run, as plain values and digests. A time from a date stays Dated."""
        if isinstance(value, Model):
            return json.loads(value.model_dump_json())
        if isinstance(value, Table):
            value = _keys_that_bear_on_run(value)
        if isinstance(value, dict):
            return {key: self.pack(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [self.pack(item) for item in value]
        if isinstance(value, Path | Sheet) or np.ndim(value):
            return self._data(value)
        return value

    def contents(self) -> dict[DataDigest, Any]:
        """What each digest stands for: an array, or the bytes of files by name."""
        contents = {}
        for data, source in self._sources.items():
            contents[data] = {file.name: _bytes_of(file) for file in source} if data.name else source
        return contents

    def _data(self, value: Any) -> DataDigest:
        """The digest of a file, a sheet or an array."""
        is_file = isinstance(value, Path)
        key = value if is_file else id(value)
        if key not in self._known:
            source = with_side_files(value) if is_file else value
            digest = hashlib.sha256()
            for piece in _pieces(source):
                digest.update(piece)
            data = DataDigest(digest.hexdigest()[:32], value.name if is_file else "")
            self._known[key] = data, value  # Keeping the value keeps its id from being used again.
            self._sources[data] = source
        return self._known[key][0]


def _keys_that_bear_on_run(table: Table) -> dict[str, Any]:
    """The keys of a table that have a value, as a file spells them, but for [sweep]."""
    keys = {}
    for name, info in type(table).model_fields.items():
        value = getattr(table, name)
        if name != "sweep" and value is not None:
            keys[info.alias or name] = value
    return keys


def unpack(keys: dict[str, Any], contents: Mapping[DataDigest, Any], folder: Path) -> Scenario:
    """The scenario again, with its files written under `folder` unless they are there already."""

    def restore(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: restore(item) for key, item in value.items()}
        if isinstance(value, list):
            return [restore(item) for item in value]
        if not isinstance(value, DataDigest):
            return value
        if not value.name:
            return contents[value]
        path = folder / value.digest / value.name
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            # The file itself comes last, so that if it is there its side files are too.
            for name in sorted(contents[value], key=lambda name: name == value.name):
                path.with_name(name).write_bytes(contents[value][name])
        return path

    return Scenario(**restore(keys) | {"model": model_from_json(json.dumps(keys["model"]))})


def fingerprint(keys: dict[str, Any]) -> dict[str, str]:
    """A digest of each value of a packed scenario, by its dotted key. The order of the equations counts too."""
    flat = dict(_leaves(keys, "")) | {"model.equations": list(keys["model"]["equations"])}
    return {key: hashlib.sha256(repr(value).encode()).hexdigest()[:16] for key, value in sorted(flat.items())}


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    """Each value that is not a table or a list of tables, with its dotted key."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list) and any(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, start=1):
            yield from _leaves(item, f"{key}[{number}]")
    elif value != []:
        yield key, value


def with_side_files(path: Path) -> list[Path]:
    """A file and its side files. One that is missing is left for its reader to report."""
    if not path.is_file():
        return []
    suffix = path.suffix.lower()
    if suffix in (*SIDE_FILES, ".geojson", ".json", ".zip", ".csv", ".xlsx"):
        return [path, *beside(path, *SIDE_FILES.get(suffix, ()))]
    from rdsim.domain.rasters.formats import DRIVERS, side_files  # GDAL is slow to import.

    return [path, *(side_files(path) if suffix in DRIVERS else [])]


def _bytes_of(path: Path) -> bytes:
    with reading(path) as file:
        return file.read()


def _pieces(source: Any) -> Iterator[bytes]:
    """The bytes that make the digest of a sheet, a list of files or an array. Checkpoints hold such digests."""
    if isinstance(source, Sheet):
        yield repr((source.header, source.rows)).encode()
        return
    if isinstance(source, list):
        for path in source:
            with reading(path) as file:
                yield hashlib.file_digest(file, "sha256").digest()
        return
    axes = [source.coords[name] for name in getattr(source, "dims", ()) if name in source.coords]
    yield repr((getattr(source, "dims", ()), source.shape)).encode()
    for array in (source, *axes):
        yield np.asarray(array, np.float64).tobytes()
