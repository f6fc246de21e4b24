"""Unpacks one map of shapes from a .zip or a .kmz."""

import shutil
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from rdsim.domain.shapes.formats import BEGINNINGS, choose_layer
from rdsim.errors import InputError
from rdsim.inputs.text import SIDE_FILES

_SURELY_MAPS = {*BEGINNINGS, ".gdb"} - {".json"}  # Beside other maps, a .json is more likely to be metadata.


def unzip(path: Path, layer: str | None, folder: Path, limit_mb: int) -> tuple[Path, str | None]:
    """Unpack one map's files into `folder`, under a name of our own.

    `layer` chooses among several maps. Returns the map's path, and the layer if that is still to be chosen within it.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = _files_in(archive)
            maps = _maps_among(members, is_kmz=path.suffix.lower() == ".kmz")
            chosen = maps[choose_layer(list(maps), layer)]
            copy = folder / f"layer{chosen.suffix.lower()}"
            parts = _parts_of(chosen, members, copy)
            if sum(member.file_size for member in parts.values()) > limit_mb * 2**20:
                raise InputError(f"it unpacks to more than the limit of {limit_mb} MB.", code="too-large")
            for target, member in parts.items():
                target.parent.mkdir(exist_ok=True)
                with archive.open(member) as packed, target.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except (zipfile.BadZipFile, OSError, RuntimeError, zlib.error):
        raise InputError(
            "this zip file is damaged or locked. Unpack it, and name the file of shapes.", code="file-invalid"
        ) from None
    is_layer_spent = len(maps) > 1 or layer == chosen.stem
    return copy, None if is_layer_spent else layer


def _files_in(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The members by their paths, without folders and what macOS adds."""
    files = {}
    for member in archive.infolist():
        if "__MACOSX" not in member.filename and not member.is_dir():
            files[PurePosixPath(member.filename.replace("\\", "/"))] = member
    return files


def _maps_among(files: Iterable[PurePosixPath], *, is_kmz: bool) -> dict[str, PurePosixPath]:
    """The maps, by their stems. A geodatabase is a folder."""
    names = [file.parent if file.parent.suffix.lower() == ".gdb" else file for file in files]
    maps = {name.stem: name for name in names if name.suffix.lower() in _SURELY_MAPS}
    if not maps:
        maps = {name.stem: name for name in names if name.suffix.lower() == ".json"}
    if is_kmz and any(name.parent.name == "layers" for name in maps.values()):
        maps.pop("doc", None)  # It only lists the others.
    return maps


def _parts_of(
    chosen: PurePosixPath, members: dict[PurePosixPath, zipfile.ZipInfo], copy: Path
) -> dict[Path, zipfile.ZipInfo]:
    """The members that make up one map, by where each is to go: the files in a geodatabase, or the side files."""
    suffixes = (copy.suffix, *SIDE_FILES.get(copy.suffix, ()))
    parts = {}
    for name, member in members.items():
        suffix = name.suffix.lower()
        if name.parent == chosen:
            parts[copy / name.name] = member
        elif name.with_suffix("") == chosen.with_suffix("") and suffix in suffixes:
            parts[copy.with_suffix(suffix)] = member
    return parts
