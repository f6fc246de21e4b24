"""One band of a raster, whatever its format, and what a scenario says about how to read it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj

from rdsim.errors import InputError, notify, suggest


class RasterOptions(NamedTuple):
    """What a scenario says about how to read a raster. `counts` is whether each pixel holds a count."""

    variable: str | None
    band: int | str | None
    nodata: Sequence[float] | None
    classes: Mapping[float, float] | None
    fill: float | None
    counts: bool


@dataclass(frozen=True)
class Band:
    """One band of an open raster: where it lies, what it is called, and a way to read its pixels."""

    shape: tuple[int, int]  # rows and columns
    transform: Any  # from (column, row) to the x and y of its CRS
    is_placed: bool  # whether the file, or its world file, gave that
    crs: pyproj.CRS | None
    read: Callable[[slice, slice], np.ma.MaskedArray]  # some rows and columns, as they are stored
    scaling: tuple[float, float]  # the file's own factor and offset
    has_legend: bool  # a table of colours or of meanings, as a map of classes has
    description: str  # the words that say what it holds


class Layer(NamedTuple):
    """One of the maps in a raster."""

    keys: dict[str, Any]  # those of a scenario that choose it
    description: str  # as for its Band


def choose_band(path: Path, names: Sequence[str], wanted: int | str | None) -> int:
    """The index of a band that is given by its number from 1, or by its name."""
    if wanted is None:
        if len(names) > 1:
            notify("first-band-used", f"{path} has {len(names)} bands. The first is used. Choose another with `band`.")
        return 0
    if isinstance(wanted, int) and 1 <= wanted <= len(names):
        return wanted - 1
    if str(wanted) in names:
        return names.index(str(wanted))
    by_name = f" Or give its name. {suggest(str(wanted), filter(None, names))}" if any(names) else ""
    raise InputError(
        f"'{path}' has no band {wanted!r}. Give a number from 1 to {len(names)}.{by_name}", code="unknown-name"
    )
