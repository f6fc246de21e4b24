"""The connected pieces of a mask. SciPy's `label` takes longer to import than a small run takes."""

import numpy as np


def pieces_of(mask: np.ndarray) -> np.ndarray:
    """The piece of each cell, [row, column]: 0 outside, and from 1 in order of each piece's first cell.

    Cells are connected through their faces. The unbroken runs along each row are merged by union–find.
    """
    starts = mask.copy()
    starts[:, 1:] &= ~mask[:, :-1]
    run = np.cumsum(starts, dtype=np.int32).reshape(mask.shape)  # the number of each cell's run
    touching = mask[1:] & mask[:-1] & (starts[1:] | starts[:-1])  # once for each two runs that meet
    below = run[:-1][touching]
    above = run[1:][touching]

    root = np.arange(run.max(initial=0) + 1, dtype=np.int32)  # the earliest run that each is known to be joined to
    while (root[below] != root[above]).any():
        np.minimum.at(root, np.maximum(root[below], root[above]), np.minimum(root[below], root[above]))
        while (root != root[root]).any():
            root = root[root]
    piece_of_run = np.unique(root, return_inverse=True)[1].astype(np.int32)
    return piece_of_run[run] * mask
