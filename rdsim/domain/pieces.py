"""The connected pieces of a mask. SciPy's `label` takes longer to import than a small run takes."""

import numpy as np


def pieces_of(mask: np.ndarray) -> np.ndarray:
    """A number for each cell, [row, column]: 0 outside, and from 1 in order of each piece's first cell.

    Cells are connected through their faces.
    """
    starts = mask.copy()
    starts[:, 1:] &= ~mask[:, :-1]
    run = np.cumsum(starts, dtype=np.int32).reshape(mask.shape)  # the number of each unbroken run along a row
    touching = mask[1:] & mask[:-1] & (starts[1:] | starts[:-1])
    first, (below, above) = np.arange(run.max(initial=0) + 1, dtype=np.int32), (run[:-1][touching], run[1:][touching])
    while (first[below] != first[above]).any():
        np.minimum.at(first, np.maximum(first[below], first[above]), np.minimum(first[below], first[above]))
        while (first != first[first]).any():
            first = first[first]
    return np.unique(first, return_inverse=True)[1].astype(np.int32)[run] * mask
