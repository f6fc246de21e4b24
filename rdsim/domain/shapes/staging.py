"""Prepares a file of shapes for GDAL: a checked copy, in a folder where there is nothing else to be found."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rdsim.domain.shapes.archives import unzip
from rdsim.domain.shapes.encodings import TEXT_FORMATS, rewrite_as_utf8, shapefile_encoding
from rdsim.domain.shapes.formats import ARCHIVES, BEGINNINGS, FORMATS, check_contents
from rdsim.errors import InputError
from rdsim.inputs.text import SIDE_FILES, beside, check_readable

LIMIT_MB = 1000


class Source(NamedTuple):
    """What to give pyogrio: the copy, any layer that is still to be chosen, and the driver's options."""

    path: Path
    layer: str | None
    options: Mapping[str, Any]


def stage(path: Path, layer: str | None, folder: Path) -> Source:
    """Copy or unpack a file of shapes into `folder`, and check it."""
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(
            f"'{path}' is not a map of shapes. Use {', '.join(BEGINNINGS)}, .kmz or a .zip of one.",
            code="format-unknown",
        )
    family = [path, *beside(path, *SIDE_FILES.get(suffix, ()))]
    for file in family:
        check_readable(file)

    if suffix in ARCHIVES:
        copy, layer = unzip(path, layer, folder, LIMIT_MB)
        original = copy
    else:
        copy = _copy(family, folder)
        original = path  # so that a notice of its encoding names it
    if copy.suffix in TEXT_FORMATS:
        copy = rewrite_as_utf8(copy, original, path, LIMIT_MB)
    if copy.suffix != ".gdb":
        check_contents(copy, path)
    return Source(copy, layer, _options(copy, path))


def _copy(family: list[Path], folder: Path) -> Path:
    """Copy a file and its side files under a name of our own. Returns the copy of the first."""
    if sum(file.stat().st_size for file in family) > LIMIT_MB * 2**20:
        raise InputError(
            f"the file is larger than the limit of {LIMIT_MB} MB for shapes.", file=family[0], code="too-large"
        )
    copies = [folder / f"layer{file.suffix.lower()}" for file in family]
    for file, copy in zip(family, copies, strict=True):
        shutil.copyfile(file, copy)
    return copies[0]


def _options(copy: Path, shown: Path) -> dict[str, Any]:
    if copy.suffix == ".shp":
        return {"encoding": shapefile_encoding(copy, shown)}
    if copy.suffix in (".geojson", ".json"):
        return {"DATE_AS_STRING": "YES"}  # or the code 11-02-30 would be a date
    return {}
