"""The diffusion operator L = Lx + Ly in flux form.

    (Lx u)[i] = g[i] (u[i−1] − u[i]) + g[i+1] (u[i+1] − u[i]),      g = D on the face / spacing²

What leaves one cell enters its neighbour, so mass is conserved. A coast or a wall is a face with g = 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdsim.compiler.jit import inline
from rdsim.compiler.vectors import LANES, Index, Vector, load, shifted, store
from rdsim.engine.faces import X, Y
from rdsim.engine.machinery.layout import Layout, aligned
from rdsim.engine.machinery.workspace import SPREAD, Levels, Segment

IMMOBILE = -1


class Diffusion(NamedTuple):
    """The diffusion operator, as the conductance g of each face.

    The g of the face between a cell and the one before it is faces[rows[group, axis, row], column].
    Rows that are alike are stored once, so a rectangle with uniform D takes no time to fetch from memory.
    """

    group: np.ndarray  # per compartment: those with equal D share a group, and D = 0 is IMMOBILE
    rows: np.ndarray
    faces: np.ndarray


def discretise(
    diffusivities: Sequence[float | np.ndarray], land: np.ndarray, spacing: float, barriers: np.ndarray | None = None
) -> Diffusion:
    """Build the operator from each compartment's D: a number, or one value for each cell.

    `barriers` is a further resistance, in time per length, of each face: [axis, row, column].
    """
    group, distinct = _grouped(diffusivities)
    layout = Layout(*land.shape)
    rows = np.zeros((len(distinct), 2, layout.rows + 2), np.int64)
    numbers = {np.zeros(layout.columns).tobytes(): 0}  # of each different row of g
    for numbered, D in zip(rows, distinct, strict=True):
        for axis, g in enumerate(conductances(np.where(land, D, 0.0), spacing, barriers)):
            numbered[axis, 1:-1] = [numbers.setdefault(row.tobytes(), len(numbers)) for row in g]
    faces = aligned(len(numbers) + 1, layout.padded[1])  # The spare row is the east border of the last.
    for row, number in numbers.items():
        faces[number, LANES : LANES + layout.columns] = np.frombuffer(row)
    return Diffusion(group, rows, faces)


def _grouped(diffusivities: Sequence[float | np.ndarray]) -> tuple[np.ndarray, list[float | np.ndarray]]:
    """The group of each compartment, and the D of each group."""
    distinct: list[float | np.ndarray] = []
    group = np.full(len(diffusivities), IMMOBILE)
    for compartment, D in enumerate(diffusivities):
        if not np.any(D):
            continue
        twins = [index for index, other in enumerate(distinct) if np.array_equal(D, other)]
        if twins:
            group[compartment] = twins[0]
        else:
            group[compartment] = len(distinct)
            distinct.append(D)
    return group, distinct


def tangling(diffusion: Diffusion, columns: int) -> float:
    """How far Lx and Ly are from commuting: the largest g, or 0 if they do, as on a rectangle with uniform D."""
    faces = diffusion.faces[:, LANES : LANES + columns]
    along = diffusion.rows[:, X, 1:-1]
    across = diffusion.rows[:, Y, 2:-1]
    are_rows_alike = (along == along[:, :1]).all()
    are_columns_alike = not np.ptp(faces[np.unique(across)], axis=1).any()
    return 0.0 if are_rows_alike and are_columns_alike else float(faces.max())


def conductances(D: np.ndarray, spacing: float, barriers: np.ndarray | None) -> np.ndarray:
    """The g of the face before each cell, [axis, row, column], given a D that is 0 off the land."""
    extra = np.broadcast_to(0.0 if barriers is None else spacing * barriers, (2, *D.shape))
    with np.errstate(divide="ignore", over="ignore"):
        # Two half cells in series: the harmonic mean, which is 0 beside a cell that does not conduct.
        resistance = spacing**2 / 2 / np.abs(D)
    g = np.zeros((2, *D.shape))
    g[X, :, 1:] = 1 / (resistance[:, 1:] + resistance[:, :-1] + extra[X, :, 1:])
    g[Y, 1:, :] = 1 / (resistance[1:, :] + resistance[:-1, :] + extra[Y, 1:, :])
    return g


@inline
def inflow(diffusion: Diffusion, u: Levels, lead: float, c: int, segment: Segment, out: np.ndarray) -> None:
    """Write L (now + lead × (now − before)) for a segment to the beginning of out[SPREAD, c]."""
    row, start, stop = segment
    faces = diffusion.faces
    group = diffusion.group[c]
    along = diffusion.rows[group, X, row]
    south = diffusion.rows[group, Y, row]
    north = diffusion.rows[group, Y, row + 1]
    here = _ahead(u, lead, (c, row, start - LANES))
    following = _ahead(u, lead, (c, row, start))
    for i in range(start, stop, LANES):
        last = here
        here = following
        following = _ahead(u, lead, (c, row, i + LANES))
        flow = load(faces, (along, i)) * (shifted(here, 1, last) - here)
        flow = flow + load(faces, (along, i + 1)) * (shifted(here, -1, following) - here)
        if u.now.shape[1] > 3:  # more than one row, and its border
            from_south = load(faces, (south, i)) * (_ahead(u, lead, (c, row - 1, i)) - here)
            flow = flow + (from_south + load(faces, (north, i)) * (_ahead(u, lead, (c, row + 1, i)) - here))
        store(out, (SPREAD, c, i - start), flow)


@inline
def _ahead(u: Levels, lead: float, index: Index) -> Vector:
    """The state with the lead added."""
    now = load(u.now, index)
    return now + lead * (now - load(u.before, index))
