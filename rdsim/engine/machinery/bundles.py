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
    """A bundle of rows that is not full repeats its last. Columns have the border to spare."""
    count, length, pitch = shape[axis], shape[1 - axis], Layout(*shape).padded[1]
    lines = np.arange(-(-count // LANES) * LANES).reshape(-1, LANES)
    starts = pitch + LANES + (lines if axis else np.minimum(lines, count - 1) * pitch)
    shares = np.array_split(np.arange(len(lines)), members)
    return [Bundles(axis, length, pitch, starts[own], LANES * int(own[:1].sum())) for own in shares]


@inline
def as_lines(starts: np.ndarray) -> Lines:
    return starts[0], starts[1], starts[2], starts[3], starts[4], starts[5], starts[6], starts[7]


@inline
def gather(lines: Bundles, plane: np.ndarray, starts: np.ndarray, ahead: int, out: np.ndarray) -> None:
    """Copy a bundle out, from so many cells `ahead` along its lines."""
    if lines.axis:
        for i in range(lines.length):
            store(out, i * LANES, load(plane, starts[0] + (i + ahead) * lines.pitch))
    else:
        for i in range(0, lines.length, LANES):
            transpose(plane, as_lines(starts), i + ahead, out, TILE, i * LANES)


@inline
def scatter(lines: Bundles, values: np.ndarray, plane: np.ndarray, starts: np.ndarray) -> None:
    if lines.axis:
        for i in range(lines.length):
            store(plane, starts[0] + i * lines.pitch, load(values, i * LANES))
    else:
        for i in range(0, lines.length, LANES):
            transpose(values, TILE, i * LANES, plane, as_lines(starts), i)
