"""Whole lines of the grid, LANES at a time, laid out as [cell, lane] for a recurrence along them."""

from typing import NamedTuple

import numpy as np

from rdsim.compiler.jit import inline
from rdsim.compiler.vectors import LANES, load, store, transpose
from rdsim.engine.machinery.layout import Layout

Lines = tuple[int, ...]
"""Where each of LANES rows begins in a flattened array."""

TILE = tuple(range(0, LANES * LANES, LANES))


class Bundles(NamedTuple):
    """One thread's share of the rows (axis 0) or of the columns (axis 1)."""

    axis: int
    length: int  # of a line
    pitch: int  # of a padded row
    starts: np.ndarray  # [bundle, lane]: where each line begins in a flattened plane
    first: int  # the number of its first line


def bundles_along(axis: int, shape: tuple[int, ...], members: int) -> list[Bundles]:
    """The lines along an axis in bundles, shared out between so many threads."""
    count = shape[axis]
    length = shape[1 - axis]
    pitch = Layout(*shape).padded[1]
    lines = np.arange(-(-count // LANES) * LANES).reshape(-1, LANES)
    # A bundle of rows that is not full repeats its last. Columns have the border to spare.
    offsets = lines if axis else np.minimum(lines, count - 1) * pitch
    starts = pitch + LANES + offsets
    shares = []
    for own in np.array_split(np.arange(len(lines)), members):
        first = LANES * int(own[0]) if len(own) else 0
        shares.append(Bundles(axis, length, pitch, starts[own], first))
    return shares


@inline
def as_lines(starts: np.ndarray) -> Lines:
    """The starts of a bundle as a tuple, which is what `transpose` takes."""
    return starts[0], starts[1], starts[2], starts[3], starts[4], starts[5], starts[6], starts[7]


@inline
def gather(lines: Bundles, plane: np.ndarray, starts: np.ndarray, ahead: int, out: np.ndarray) -> None:
    """Copy a bundle out of a plane, from so many cells `ahead` along its lines."""
    if lines.axis:
        for i in range(lines.length):
            store(out, i * LANES, load(plane, starts[0] + (i + ahead) * lines.pitch))
    else:
        for i in range(0, lines.length, LANES):
            transpose(plane, as_lines(starts), i + ahead, out, TILE, i * LANES)


@inline
def scatter(lines: Bundles, values: np.ndarray, plane: np.ndarray, starts: np.ndarray) -> None:
    """Copy a bundle back into a plane."""
    if lines.axis:
        for i in range(lines.length):
            store(plane, starts[0] + i * lines.pitch, load(values, i * LANES))
    else:
        for i in range(0, lines.length, LANES):
            transpose(values, TILE, i * LANES, plane, as_lines(starts), i)
