"""Turns rivers and fences into the resistance of the faces that they cut.

A barrier passes flux = P × the jump across it, so its resistance 1/P stands in series with that of the cells, and
does not fade as they shrink. A face is cut when the barrier passes between the centres on its two sides; the cut
faces then form an unbroken staircase. That is longer than the line itself, so a face whose normal is at an angle α
to the barrier's gets P |cos α|, and the staircase passes just what the line would.
"""

import numpy as np

from rdsim.domain.grid import Grid

# No line through round coordinates then runs through a centre, where it would be on neither side.
_NUDGE = np.array([1e-7, 0.618034e-7])


def resistance(lines: list[np.ndarray], permeability: float, grid: Grid) -> np.ndarray:
    """The resistance that barriers add to the face before each cell, as [axis, row, column] with x as axis 0."""
    added = np.zeros((2, *grid.land.shape))
    for line in lines:
        points = line / grid.spacing - 0.5 + _NUDGE  # Cell centres are now at whole numbers.
        for faces, order in ((added[0], [0, 1]), (added[1].T, [1, 0])):
            lanes, cells, cosines = _crossings(points[:-1, order], points[1:, order], *faces.shape)
            np.add.at(faces, (lanes, cells), 1 / (permeability * cosines) if permeability else np.inf)
    return added


def share_bypassed(added: np.ndarray, land: np.ndarray) -> float:
    """Of the faces on land that barriers cut, the share whose two sides are still joined some other way."""
    from scipy import ndimage

    inner_x = land[:, 1:] & land[:, :-1]  # faces with land on both sides
    inner_y = land[1:] & land[:-1]
    cut_x = inner_x & (added[0, :, 1:] > 0)
    cut_y = inner_y & (added[1, 1:] > 0)

    ways = np.zeros(2 * np.array(land.shape) - 1, bool)  # The cells, with their faces between them.
    ways[::2, ::2] = land
    ways[::2, 1::2] = inner_x & ~cut_x
    ways[1::2, ::2] = inner_y & ~cut_y
    piece = ndimage.label(ways)[0][::2, ::2]

    joined_x = (piece[:, 1:] == piece[:, :-1])[cut_x]
    joined_y = (piece[1:] == piece[:-1])[cut_y]
    joined = np.concatenate([joined_x, joined_y])
    return float(joined.mean()) if joined.size else 0.0


def _crossings(starts: np.ndarray, ends: np.ndarray, lanes: int, cells: int) -> tuple[np.ndarray, ...]:
    """For each crossing of a lane by a segment: the lane, the cell after the crossing, and cos α.

    A lane joins the centres of one row or column of cells. The segments' ends are given as (along, across) the lanes.
    """
    first_lane = np.clip(np.ceil(np.minimum(starts[:, 1], ends[:, 1])), 0, lanes).astype(int)
    stop_lane = np.clip(np.ceil(np.maximum(starts[:, 1], ends[:, 1])), 0, lanes).astype(int)
    segment = np.repeat(np.arange(len(starts)), stop_lane - first_lane)  # of each crossing
    number_in_segment = np.arange(len(segment)) - np.searchsorted(segment, segment)
    lane = first_lane[segment] + number_in_segment

    start = starts[segment]
    run = (ends - starts)[segment]
    cell = np.ceil(start[:, 0] + (lane - start[:, 1]) * run[:, 0] / run[:, 1])
    cosine = np.abs(run[:, 1]) / np.hypot(*run.T)
    within = (cell > 0) & (cell < cells)
    return lane[within], cell[within].astype(int), cosine[within]
