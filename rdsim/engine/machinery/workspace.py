"""Each thread's share of the grid, and its scratch memory."""

from typing import NamedTuple

import numpy as np

from rdsim.engine.machinery.jit import inline
from rdsim.engine.machinery.layout import aligned, patches
from rdsim.engine.machinery.vectors import LANES, store

STRIP = 512
"""The most columns that are worked on together. Few enough that a strip stays in the processor's cache."""

# What a step measures: the rows of Workspace.measures, each a maximum over the grid. See `stepper.Trial`.
PREDICTION_ERROR, DEFECT, PEAK, DEFICIT, GROWTH, DECAY = range(6)

# The scratch rows. RATES is the first of four: f now, before, earlier and new.
SPREAD, PIVOT, PASSED, NORTH, RATES = range(5)

# What is known of each lane of a bundle: where its values and its faces begin, and a number for its factors.
ROWS, FACES, KIND = range(3)


class Levels(NamedTuple):
    """The state at four successive times, each indexed [compartment, row, column]."""

    earlier: np.ndarray
    before: np.ndarray
    now: np.ndarray
    new: np.ndarray


class Workspace(NamedTuple):
    patches: np.ndarray  # of the whole grid
    own_patches: np.ndarray  # to sweep along x
    bundles: np.ndarray  # the rows of those, LANES at a time: [patch, bundle, ROWS | FACES | KIND, lane]
    own_strips: np.ndarray  # (start, stop) columns, to sweep along y
    watched: np.ndarray
    rows: np.ndarray  # [scratch row, compartment or group, STRIP]
    x_factors: np.ndarray  # [3, column × LANES]: pivot, carry, and room for a right-hand side
    factored: np.ndarray  # the θ and the KIND of those factors
    y_carry: np.ndarray  # [group, row, STRIP]
    measures: np.ndarray  # [measure, compartment, LANES]


@inline
def clear(rows: np.ndarray) -> None:
    for i in range(0, rows.size, LANES):
        store(rows, i, 0.0)


def workspaces(
    land: np.ndarray, mobile: np.ndarray, x_faces: np.ndarray, groups: int, watched: np.ndarray, measures: np.ndarray
) -> list[Workspace]:
    """Share a padded mask between as many threads as there are `measures`.

    `x_faces` numbers the conductances along each row of each `mobile` compartment, which have so many `groups` of D.
    """
    members, (height, width) = len(measures), land.shape
    compartments = measures.shape[2]
    pieces = patches(land)
    top, bottom, start, stop = pieces.T
    edges = np.bincount(start, bottom - top, width + 1) - np.bincount(stop, bottom - top, width + 1)
    columns = np.arange(0, width, LANES)
    shares = zip(
        _share(pieces, (bottom - top) * (stop - start), members),
        _share(columns[1:], np.cumsum(edges)[columns[1:]], members),
        measures,
        strict=True,
    )
    return [
        Workspace(
            pieces,
            own_patches,
            _bundles(own_patches, mobile, x_faces, land.shape),
            _strips(own_columns),
            watched,
            rows=aligned(RATES + 4, compartments, STRIP),
            x_factors=aligned(3, width * LANES),
            factored=np.zeros(2),
            y_carry=aligned(groups, height, STRIP),
            measures=own_measures,
        )
        for own_patches, own_columns, own_measures in shares
    ]


def _share(pieces: np.ndarray, costs: np.ndarray, members: int) -> list[np.ndarray]:
    """Split `pieces` into consecutive runs of about equal cost."""
    middles = np.cumsum(costs) - costs / 2
    return np.split(pieces, np.searchsorted(middles, costs.sum() * np.arange(1, members) / members))


def _bundles(pieces: np.ndarray, mobile: np.ndarray, x_faces: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Deal out the rows of each mobile compartment in turn. So on a line, a bundle is of different compartments."""
    top, bottom, start, stop = pieces.T[:, :, None, None]
    # A bundle that is not full repeats its last row.
    number = np.minimum(np.arange(len(mobile) * LANES).reshape(-1, LANES), len(mobile) * (bottom - top) - 1)
    compartment, row = mobile[number // (bottom - top)], top + number % (bottom - top)
    faces = x_faces[number // (bottom - top), row] * shape[1]
    likeness = np.concatenate([faces + start, faces + stop], axis=-1).reshape(-1, 2 * LANES)
    kind = np.unique(likeness, axis=0, return_inverse=True)[1].repeat(LANES).reshape(faces.shape)
    return np.stack([(compartment * shape[0] + row) * shape[1], faces, kind], axis=2)


def _strips(columns: np.ndarray) -> np.ndarray:
    """Join the vectors that start at `columns` into as few strips as will hold them."""
    parts = np.array_split(columns, -(-len(columns) * LANES // STRIP)) if len(columns) else []
    return np.array([(part[0], part[-1] + LANES) for part in parts], np.int64).reshape(-1, 2)
