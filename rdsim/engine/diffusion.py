"""The diffusion operator L = Lx + Ly in flux form.

    (Lx u)[i] = g[i] (u[i−1] − u[i]) + g[i+1] (u[i+1] − u[i]),      g = D on the face / spacing²

What leaves one cell enters its neighbour, so mass is conserved. A coast or a wall is a face with g = 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdsim.engine.jit import inline
from rdsim.engine.layout import Layout

IMMOBILE = -1
X, Y = 0, 1


class Diffusion(NamedTuple):
    """The operator, and the factors of 1 − θL. Arrays are indexed [group, axis, row, column]."""

    group: np.ndarray  # per compartment: those with equal D share a group, and D = 0 is IMMOBILE
    face: np.ndarray  # g on the face between a cell and the one before it
    pivot: np.ndarray  # these two are described in `tridiagonal`
    carry: np.ndarray


def discretise(
    diffusivities: Sequence[float | np.ndarray], land: np.ndarray, spacing: float, barriers: np.ndarray | None = None
) -> Diffusion:
    """Build the operator from each compartment's D: a number, or one value for each cell.

    `barriers` is a further resistance, in time per length, of each face: [axis, row, column].
    """
    distinct: list[float | np.ndarray] = []
    group = np.full(len(diffusivities), IMMOBILE)
    for compartment, D in enumerate(diffusivities):
        if np.any(D):
            twins = [index for index, other in enumerate(distinct) if np.array_equal(D, other)]
            group[compartment] = twins[0] if twins else len(distinct)
            if not twins:
                distinct.append(D)

    layout = Layout(*land.shape)
    face, pivot, carry = (layout.zeros(len(distinct), 2) for _ in range(3))
    extra = np.broadcast_to(0.0 if barriers is None else spacing * barriers, (2, *land.shape))
    for faces, D in zip(layout.inside(face), distinct, strict=True):
        with np.errstate(divide="ignore", over="ignore"):
            # Two half cells in series: the harmonic mean, which is 0 beside a cell that does not conduct.
            resistance = spacing**2 / 2 / np.abs(np.where(land, D, 0.0))
        faces[X, :, 1:] = 1 / (resistance[:, 1:] + resistance[:, :-1] + extra[X, :, 1:])
        faces[Y, 1:, :] = 1 / (resistance[1:, :] + resistance[:-1, :] + extra[Y, 1:, :])
    return Diffusion(group, face, pivot, carry)


@inline
def inflow(u: np.ndarray, face: np.ndarray, row: int, start: int, stop: int, out: np.ndarray) -> None:
    """Write L u for part of one row to `out`."""
    here, west, east = u[row, start:stop], u[row, start - 1 :], u[row, start + 1 :]
    south, north = u[row - 1, start:], u[row + 1, start:]
    g_west, g_east = face[X, row, start:], face[X, row, start + 1 :]
    g_south, g_north = face[Y, row, start:], face[Y, row + 1, start:]
    for i in range(len(here)):
        along_x = g_west[i] * (west[i] - here[i]) + g_east[i] * (east[i] - here[i])
        along_y = g_south[i] * (south[i] - here[i]) + g_north[i] * (north[i] - here[i])
        out[i] = along_x + along_y
