"""How the grid is shared between threads, and each one's scratch memory."""

from typing import NamedTuple

import numpy as np

from rdsim.compiler.vectors import LANES
from rdsim.engine.machinery.layout import aligned, patches

STRIP = 512
"""The most columns that are worked on together. Few enough that a strip stays in the processor's cache."""

# What a step measures: the rows of Workspace.measures, each a maximum over the grid. See `control.trial.Trial`.
MEASURES = 8
PREDICTION_ERROR, DEFECT, PEAK, DEFICIT, GROWTH, DECAY, LOCAL_ERROR, TRACE_ERROR = range(MEASURES)

# The scratch rows. RATES is the first of three: f now, before and earlier. DEFECTS is f new less its extrapolation.
SPREAD, PIVOT, SOLVED, DEFECTS, RATES = range(5)

# What the elimination of half a strip leaves for the other half, at the row where they meet.
PASSED, CARRY, VALUE = range(3)

# What is known of each lane of a bundle: where its values and its faces begin, and a number for its factors.
ROWS, FACES, KIND = range(3)

# What a thread is working on, in Workspace.task.
SHARE, STEP, PHASE = range(3)


class Segment(NamedTuple):
    """Part of one row of the padded grid, in whole vectors."""

    row: int
    start: int  # its first column
    stop: int  # the column after its last


class Levels(NamedTuple):
    """The state at four successive times, each indexed [compartment, row, column]."""

    earlier: np.ndarray
    before: np.ndarray
    now: np.ndarray
    new: np.ndarray


class Shares(NamedTuple):
    """The pieces of work in a pass over the grid, and the memory that they share.

    The grid is cut into a southern and a northern half, whatever the number of threads, and each half into slots.
    Share n is slot n % slots of half n // slots. So with two threads, each keeps to its own rows in every pass.
    """

    patches: np.ndarray  # in order of row
    first_patch: np.ndarray  # of each share along x, and last the number of patches
    bundles: np.ndarray  # their rows: [patch, mobile compartment, ROWS | FACES | KIND, lane]
    strips: np.ndarray  # the (start, stop) columns of the shares along y: [round, slot, 2]
    middle: int  # the first row of the northern half
    y_carry: np.ndarray  # [slot, group, row, column of the strip]
    seams: np.ndarray  # [share, PASSED | CARRY | VALUE, group or compartment, column of the strip]
    solves: bool = True  # If not, the sweeps only form the right-hand side and add δ; a stage between them finds it.


class Workspace(NamedTuple):
    """One thread's scratch memory."""

    member: int  # the thread's number
    task: np.ndarray  # the SHARE, the STEP and the PHASE that it is at
    watched: np.ndarray  # the compartments whose growth is measured
    rows: np.ndarray  # [scratch row, compartment or group, column of the strip]
    x_factors: np.ndarray  # pivot, carry, and room for a right-hand side; on a line, the first two for each group
    factored: np.ndarray  # the θ and the KIND of those factors
    measures: np.ndarray  # [measure, compartment, LANES]


def share_out(land: np.ndarray, group: np.ndarray, x_faces: np.ndarray, members: int) -> Shares:
    """Cut a padded mask into shares of about equal work for so many threads.

    `group` is each compartment's group of D, and `x_faces` numbers the conductances along each row for each group.
    """
    height, width = land.shape
    pieces = patches(land)
    slots = -(-members // 2)

    top, bottom, start, stop = pieces.T
    areas = (bottom - top) * (stop - start)
    middle = int(np.r_[top, 1][_firsts(areas, 2)[1]])
    southern = int(np.searchsorted(top, middle))  # the number of patches in that half
    first_patch = np.r_[_firsts(areas[:southern], slots)[:-1], southern + _firsts(areas[southern:], slots)]

    mobile = np.flatnonzero(group >= 0)
    return Shares(
        patches=pieces,
        first_patch=first_patch,
        bundles=_bundles(pieces, mobile, x_faces[group[mobile]], land.shape),
        strips=_strips(pieces, width, slots),
        middle=middle,
        y_carry=aligned(slots, len(x_faces), height, _strip_room(width)),
        seams=aligned(2 * slots, 3, len(group), _strip_room(width)),
    )


def workspaces(shape: tuple[int, ...], groups: int, watched: np.ndarray, measures: np.ndarray) -> list[Workspace]:
    """A Workspace for each thread that has `measures`, for a padded grid with so many `groups` of D."""
    height, width = shape
    is_line = height == 3
    return [
        Workspace(
            member=member,
            task=aligned(3, dtype=np.int64),
            watched=watched,
            rows=aligned(RATES + 3, own.shape[1], _strip_room(width)),
            x_factors=aligned(2 * groups, width) if is_line else aligned(3, width * LANES + LANES),
            factored=aligned(2),
            measures=own,
        )
        for member, own in enumerate(measures)
    ]


def _strips(pieces: np.ndarray, width: int, slots: int) -> np.ndarray:
    """`Shares.strips`: each slot gets about as many cells, in as many rounds as keep its strips within STRIP."""
    top, bottom, start, stop = pieces.T
    changes = np.bincount(start, bottom - top, width + 1) - np.bincount(stop, bottom - top, width + 1)
    rows_in_use = np.cumsum(changes)[LANES:width:LANES]  # in each column of vectors
    firsts = _firsts(rows_in_use, slots)
    vectors = np.diff(firsts)  # across each slot
    rounds = -(-vectors.max() * LANES // STRIP)
    cuts = LANES + LANES * (firsts[:-1] + vectors * np.arange(rounds + 1)[:, None] // rounds)
    return np.stack([cuts[:-1], cuts[1:]], -1)


def _strip_room(width: int) -> int:
    """Room for a strip, in an odd number of cache lines."""
    return min(STRIP, width) | LANES


def _firsts(costs: np.ndarray, members: int) -> np.ndarray:
    """Where consecutive runs of about equal cost begin, and where the last ends."""
    middles = np.cumsum(costs) - costs / 2
    return np.array([0, *np.searchsorted(middles, costs.sum() * np.arange(1, members) / members), len(costs)])


def _bundles(pieces: np.ndarray, mobile: np.ndarray, x_faces: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`Shares.bundles`. Those with the same faces in the same columns are of one KIND, and share their factors."""
    top, bottom, start, stop = pieces.T[:, :, None, None]
    row = np.minimum(top + np.arange(LANES), bottom - 1)  # A bundle that is not full repeats its last row.
    faces = x_faces[np.arange(len(mobile))[:, None], row] * shape[1]
    numbers: dict[bytes, int] = {}
    likeness = np.concatenate([faces + start, faces + stop], axis=-1).reshape(-1, 2 * LANES)
    kind = np.array([numbers.setdefault(each.tobytes(), len(numbers)) for each in likeness], np.int64)
    starts = (mobile[:, None] * shape[0] + row) * shape[1]
    return np.ascontiguousarray(np.stack([starts, faces, kind.repeat(LANES).reshape(faces.shape)], axis=2))
