"""Advection, −∇·(v u), in flux form. With cells a, b, c | d, e in the direction of the flow, the value on the face is

    c + limit(((c − b) + 2 (d − c)) / 6)

which is of third order, and so adds no diffusion of its own. Koren's (1993) limit keeps it between the neighbours, so
that a step gets no ripples. It is widened by the least of the three curvatures where they agree, so that a smooth peak
is not flattened (after Suresh & Huynh, 1997). A density on a face is kept from 0 to 2c, so that no cell can lose more
than it has. Every term is a multiple of the values nearby, so the far tail of a front keeps its relative accuracy.
"""

import numpy as np

from rdsim.compiler.jit import inline, kernel
from rdsim.engine.faces import Faces


def stencils(faces: Faces) -> np.ndarray:
    """The three cells before each face and the three after it, [face, 6]. They stop at a wall or a barrier.

    Beyond each edge lies one ghost, numbered after the cells.
    """
    count = len(faces.widths)
    sides = faces.cells.copy()
    outer_side = np.where(faces.outward > 0, 1, 0)
    sides[outer_side, np.arange(len(faces.axis))[faces.edges]] = count + np.arange(len(faces.inside))
    found = np.empty((len(faces.axis), 6), np.int32)
    for axis in np.unique(faces.axis):
        own = faces.axis == axis
        before, after = sides[:, own & (faces.resistance == 0)]
        back = np.arange(count + len(faces.inside))  # each cell's neighbour, or itself where the way is barred
        on = back.copy()
        back[after] = before
        on[before] = after
        before, after = sides[:, own]
        found[own] = np.column_stack([back[back[before]], back[before], before, after, on[after], on[on[after]]])
    return found


def with_ghosts(u: np.ndarray, faces: Faces, velocity: np.ndarray, held: np.ndarray) -> np.ndarray:
    """The cells' values, followed by one for the ghost beyond each edge.

    They are such that the flow brings in the value that an edge is held at, and takes out whatever reaches it.
    """
    if not held.size:
        return u
    inside = u[faces.inside]
    enters = velocity[faces.edges] * faces.outward < 0
    ghosts = np.where(enters, 2 * held - inside, 2 * inside - u[faces.inward])
    return np.concatenate([u, np.where(np.isnan(held), inside, ghosts)])


@kernel
def advect(
    u: np.ndarray,
    cells: int,
    stencil: np.ndarray,
    velocity: np.ndarray,
    resistance: np.ndarray,
    is_signed: bool,
    gain: np.ndarray,
) -> None:
    """Add the flux into each cell to `gain`. Both it and `u` have ghosts after so many `cells`."""
    for face, v in enumerate(velocity):
        if v == 0:
            continue
        line = stencil[face]
        first = 0 if v > 0 else 5  # the cell furthest upstream
        way = 1 if v > 0 else -1
        a = u[line[first]]
        b = u[line[first + way]]
        c = u[line[first + 2 * way]]
        d = u[line[first + 3 * way]]
        e = u[line[first + 4 * way]]
        enters = line[first + 2 * way] >= cells
        value = (c + d) / 2 if enters or resistance[face] else c + _correction(a, b, c, d, e)
        if not is_signed:
            value = max(value if enters else min(value, 2 * c), 0.0)
        gain[line[2]] -= v * value
        gain[line[3]] += v * value


@inline
def _correction(a: float, b: float, c: float, d: float, e: float) -> float:
    """What is added to c for the value on the face, after limiting."""
    bound = _minmod(c - b, d - c)
    slack = abs(_minmod(_minmod(a - 2 * b + c, b - 2 * c + d), c - 2 * d + e))
    return min(max((c - b + 2 * (d - c)) / 6, min(bound, 0.0) - slack), max(bound, 0.0) + slack)


@inline
def _minmod(first: float, second: float) -> float:
    """The one nearer to 0, or 0 if they differ in sign."""
    return max(min(first, second), 0.0) + min(max(first, second), 0.0)
