"""How a grid lies in memory, and how it is cut into pieces of work."""

import math
from dataclasses import dataclass

import numpy as np

from rdsim.compiler.vectors import LANES


@dataclass(frozen=True)
class Layout:
    """A grid of `rows` × `columns` cells inside a border of empty ones.

    The border spares every stencil a test for the edge. It is one row deep, and a whole vector wide so that
    vectors start on cache lines. The west border of each row is also the east border of the last.
    """

    rows: int
    columns: int

    @property
    def shape(self) -> tuple[int, int]:
        """The shape without the border."""
        return self.rows, self.columns

    @property
    def padded(self) -> tuple[int, int]:
        """The shape with the border."""
        vectors = -(-self.columns // LANES) + 1
        # An odd number of cache lines per row keeps neighbouring rows out of each other's cache sets.
        return self.rows + 2, LANES * (vectors | 1)

    def zeros(self, *leading: int, dtype: type = np.float64) -> np.ndarray:
        """Padded planes of zeros, with any leading axes."""
        return aligned(*leading, *self.padded, dtype=dtype)

    def inside(self, padded: np.ndarray) -> np.ndarray:
        """A view of the grid's own cells."""
        return padded[..., 1 : self.rows + 1, LANES : self.columns + LANES]

    def pad(self, cells: np.ndarray) -> np.ndarray:
        """A copy of some planes, with the border around each."""
        padded = self.zeros(*cells.shape[:-2], dtype=cells.dtype.type)
        self.inside(padded)[...] = cells
        return padded


def aligned(*shape: int, dtype: type = np.float64) -> np.ndarray:
    """Zeros that start on a cache line, and are followed by at least a vector more."""
    size = math.prod(shape)
    line = 64 // np.dtype(dtype).itemsize
    memory: np.ndarray = np.zeros(size + 2 * line, dtype)
    first = -memory.ctypes.data // memory.itemsize % line
    return memory[first : first + size].reshape(shape)


def patches(land: np.ndarray) -> np.ndarray:
    """The (top, bottom, start, stop) of rectangles that cover a padded mask and leave out the open sea.

    Each is an unbroken run of LANES × LANES tiles with some land in them. They are in order of row, and depend on
    the grid alone and never on the number of threads, so that neither does the result.
    """
    tops = np.arange(1, len(land) - 1, LANES)
    tiles = np.logical_or.reduceat(land, tops).reshape(len(tops), -1, LANES).any(axis=2)
    band, edge = np.nonzero(np.diff(tiles, prepend=False, append=False))  # By turns, a run begins and one ends.
    top = tops[band[::2]]
    bottom = np.minimum(top + LANES, len(land) - 1)
    return np.column_stack([top, bottom, LANES * edge[::2], LANES * edge[1::2]])
