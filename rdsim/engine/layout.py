"""How a grid lies in memory, and how it is cut into pieces of work."""

from dataclasses import dataclass

import numpy as np

BAND = 4
"""Rows that are swept together along x."""

STRIP = 256
"""The most columns that are swept together along y."""


@dataclass(frozen=True)
class Layout:
    """A grid of `rows` × `columns` cells inside a border of empty ones.

    The border spares every stencil a test for the edge. The pieces of work depend on the grid alone and
    never on the number of threads, so that neither does the result.
    """

    rows: int
    columns: int

    @property
    def padded(self) -> tuple[int, int]:
        # An odd number of cache lines per row keeps the rows of a band out of each other's cache sets.
        lines = -(-(self.columns + 2) // 8) | 1
        return -(-self.rows // BAND) * BAND + 2, 8 * lines

    def zeros(self, *leading: int, dtype: type = np.float64) -> np.ndarray:
        return np.zeros((*leading, *self.padded), dtype)

    def inside(self, padded: np.ndarray) -> np.ndarray:
        """A view of the grid's own cells."""
        return padded[..., 1 : self.rows + 1, 1 : self.columns + 1]

    def pad(self, cells: np.ndarray) -> np.ndarray:
        padded = self.zeros(*cells.shape[:-2], dtype=cells.dtype.type)
        self.inside(padded)[...] = cells
        return padded

    def strips(self) -> np.ndarray:
        """The (start, stop) columns of each strip. They come in pairs, to share evenly between threads."""
        count = 1 if self.rows == 1 else 2 * -(-self.columns // (2 * STRIP))
        edges = 1 + np.linspace(0, self.columns, count + 1).astype(np.int64)
        return np.column_stack([edges[:-1], edges[1:]])


def spans(land: np.ndarray) -> np.ndarray:
    """For each row of a padded mask, the (start, stop) columns that hold all its land; (1, 1) for none."""
    first = land.argmax(axis=1)
    last = land.shape[1] - land[:, ::-1].argmax(axis=1)
    return np.where(np.any(land, axis=1, keepdims=True), np.column_stack([first, last]), 1)
