"""The faces between cells, as lists, and what flows through them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

X, Y = 0, 1


@dataclass(frozen=True)
class Faces:
    """Cells are numbered over the land alone. The *edges*, which have land on one side only, come last.

    A wall is no face at all. A periodic domain has no edges: a face joins the last cell of each line to the first.
    """

    cells: np.ndarray  # [before | after, face]; at an edge, both are the cell inside
    depths: np.ndarray  # [before | after, face]: from the face to each centre, and 0 outside an edge
    axis: np.ndarray
    resistance: np.ndarray  # of a barrier, in time per length
    inward: np.ndarray  # [edge]: the next cell further in, or else the same
    widths: np.ndarray  # [cell]

    @property
    def inner(self) -> slice:
        return slice(len(self.axis) - len(self.inward))

    @property
    def edges(self) -> slice:
        return slice(len(self.axis) - len(self.inward), None)

    @cached_property
    def inside(self) -> np.ndarray:
        """The cell at each edge."""
        return self.cells[0, self.edges]

    @cached_property
    def outward(self) -> np.ndarray:
        """Of each edge: 1 if it faces east or north, and otherwise −1."""
        return np.sign(self.depths[0, self.edges] - self.depths[1, self.edges])

    def out_and_back(self, one_way: np.ndarray) -> np.ndarray:
        """At each edge, of what is given [forward | backward, face]."""
        return np.where(self.outward > 0, one_way[:, self.edges], one_way[::-1, self.edges])

    def repeated(self, times: int) -> "Faces":
        """So many copies, whose cells are numbered one copy after another."""
        inner, edges = (np.arange(len(self.axis))[part] for part in (self.inner, self.edges))
        face, first = np.r_[np.tile(inner, times), np.tile(edges, times)], len(self.widths) * np.arange(times)
        cells = self.cells[:, face] + np.r_[first.repeat(len(inner)), first.repeat(len(edges))]
        inward, widths = (first[:, None] + self.inward).ravel(), np.tile(self.widths, times)
        return Faces(cells, self.depths[:, face], self.axis[face], self.resistance[face], inward, widths)


class Flow(NamedTuple):
    """The flux of one compartment through each face is conductance × (before − after) + velocity × the value on it."""

    conductance: np.ndarray
    velocity: np.ndarray | None

    def one_way(self, faces: Faces) -> np.ndarray:
        """The flux as forward × before − backward × after: [forward | backward, face], neither of them negative.

        The value on a face is interpolated, which is of second order, wherever velocity × spacing / D is at most 2.
        Beyond that, and at an edge, it is the one upstream.
        """
        if self.velocity is None:
            return np.array([self.conductance, self.conductance])
        v, share = self.velocity, faces.depths[1] / faces.depths.sum(axis=0)
        share[faces.edges] = v[faces.edges] > 0
        forward = np.maximum(self.conductance + share * v, np.maximum(v, 0))
        return np.array([forward, forward - v])

    def is_smeared(self, faces: Faces) -> bool:
        """Whether `one_way` has to add to the diffusion."""
        if self.velocity is None:
            return False
        return bool((np.abs(self.velocity) > 2.001 * self.conductance)[faces.inner].any())


def grid_faces(
    land: np.ndarray,
    spacing: float,
    dimensions: int,
    barriers: np.ndarray | None = None,
    periodic: tuple[bool, bool] = (False, False),
    with_edges: bool = False,
) -> Faces:
    """`barriers` is the resistance of the face before each cell, [axis, row, column]."""
    numbers = np.full(land.shape, -1, np.int32)
    numbers[land] = cells = np.arange(np.count_nonzero(land), dtype=np.int32)
    inner, edges = [], []
    for axis in (X, Y)[:dimensions]:
        is_ring = periodic[axis] and land.shape[1 - axis] > 1
        padded = np.pad(numbers, 1, "wrap") if is_ring else np.pad(numbers, 1, constant_values=-1)
        before, after = (padded[1:-1, :-2], padded[1:-1, 2:]) if axis == X else (padded[:-2, 1:-1], padded[2:, 1:-1])
        before, after = before[land], after[land]
        resistance = np.zeros(len(cells)) if barriers is None else barriers[axis][land]
        inner.append(_listed(before >= 0, before, cells, (0.5, 0.5), axis, resistance, cells))
        if with_edges and not periodic[axis]:
            for outside, inward, halves in ((before, after, (0, 0.5)), (after, before, (0.5, 0))):
                inward = np.where(inward < 0, cells, inward)
                edges.append(_listed(outside < 0, cells, cells, halves, axis, np.zeros(len(cells)), inward))
    pairs, depths, axes, resistance, inward = (
        np.concatenate(each, axis=-1) for each in zip(*inner, *edges, strict=True)
    )
    first_edge = sum(len(part[-1]) for part in inner)
    return Faces(pairs, spacing * depths, axes, resistance, inward[first_edge:], np.full(len(cells), spacing))


def ring_faces(widths: np.ndarray) -> Faces:
    """Of cells along x, the last of which is joined to the first. One cell alone has none."""
    after = np.arange(len(widths) if len(widths) > 1 else 0)
    cells = np.array([np.roll(after, 1), after])
    return Faces(cells, widths[cells] / 2, np.full(len(after), X), np.zeros(len(after)), after[:0], widths)


def _listed(
    chosen: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    depths: tuple[float, float],
    axis: int,
    resistance: np.ndarray,
    inward: np.ndarray,
) -> tuple[np.ndarray, ...]:
    count = np.count_nonzero(chosen)
    pairs, both = np.array([before[chosen], after[chosen]]), np.repeat(depths, count).reshape(2, count)
    return pairs, both, np.full(count, axis, np.int8), resistance[chosen], inward[chosen]
