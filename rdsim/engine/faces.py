"""The faces between cells, as lists, and what flows through them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

X, Y = 0, 1


@dataclass(frozen=True)
class Faces:
    """The faces of a grid, each with the cells on its two sides.

    Cells are numbered over the land alone. The *edges*, which have land on one side only, come last.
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
        """The faces with land on both sides."""
        return slice(len(self.axis) - len(self.inward))

    @property
    def edges(self) -> slice:
        """The faces with land on one side only."""
        return slice(len(self.axis) - len(self.inward), None)

    @cached_property
    def inside(self) -> np.ndarray:
        """The cell at each edge."""
        return self.cells[0, self.edges]

    @cached_property
    def outward(self) -> np.ndarray:
        """The direction of each edge: 1 if it faces east or north, and otherwise −1."""
        return np.sign(self.depths[0, self.edges] - self.depths[1, self.edges])

    def out_and_back(self, one_way: np.ndarray) -> np.ndarray:
        """The rates [outward | inward, edge], from those that are given as [forward | backward, face]."""
        return np.where(self.outward > 0, one_way[:, self.edges], one_way[::-1, self.edges])

    def repeated(self, times: int) -> "Faces":
        """So many copies, whose cells are numbered one copy after another."""
        numbers = np.arange(len(self.axis))
        inner = numbers[self.inner]
        edges = numbers[self.edges]
        face = np.r_[np.tile(inner, times), np.tile(edges, times)]  # that each new one is a copy of
        first_cell = len(self.widths) * np.arange(times)  # of each copy
        return Faces(
            cells=self.cells[:, face] + np.r_[first_cell.repeat(len(inner)), first_cell.repeat(len(edges))],
            depths=self.depths[:, face],
            axis=self.axis[face],
            resistance=self.resistance[face],
            inward=(first_cell[:, None] + self.inward).ravel(),
            widths=np.tile(self.widths, times),
        )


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
        v = self.velocity
        share = faces.depths[1] / faces.depths.sum(axis=0)  # of the cell before, in the value on the face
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
    """The faces of a square grid. `barriers` is the resistance of the one before each cell, [axis, row, column]."""
    cells = np.arange(np.count_nonzero(land), dtype=np.int32)
    numbers = np.full(land.shape, -1, np.int32)
    numbers[land] = cells
    inner = []
    edges = []
    for axis in (X, Y)[:dimensions]:
        before, after = _neighbours(numbers, axis, is_ring=periodic[axis] and land.shape[1 - axis] > 1)
        resistance = np.zeros(len(cells)) if barriers is None else barriers[axis][land]
        is_joined = before >= 0
        pairs = np.array([before[is_joined], cells[is_joined]])
        inner.append(_listed(pairs, (0.5, 0.5), axis, resistance[is_joined], inward=cells[:0]))
        if with_edges and not periodic[axis]:
            for outside, further_in, depths in ((before, after, (0, 0.5)), (after, before, (0.5, 0))):
                inside = cells[outside < 0]
                inward = np.where(further_in < 0, cells, further_in)[inside]
                edges.append(_listed(np.array([inside, inside]), depths, axis, np.zeros(len(inside)), inward))
    pairs, depths_in_cells, axes, resistance, inward = (
        np.concatenate(each, axis=-1) for each in zip(*inner, *edges, strict=True)
    )
    return Faces(pairs, spacing * depths_in_cells, axes, resistance, inward, np.full(len(cells), spacing))


def ring_faces(widths: np.ndarray) -> Faces:
    """The faces of cells along x, the last of which is joined to the first. One cell alone has none."""
    after = np.arange(len(widths) if len(widths) > 1 else 0)
    cells = np.array([np.roll(after, 1), after])
    return Faces(
        cells=cells,
        depths=widths[cells] / 2,
        axis=np.full(len(after), X),
        resistance=np.zeros(len(after)),
        inward=after[:0],
        widths=widths,
    )


def _neighbours(numbers: np.ndarray, axis: int, *, is_ring: bool) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the cells before and after each cell of land. Both here and in `numbers`, −1 is none."""
    land = numbers >= 0
    padded = np.pad(numbers, 1, "wrap") if is_ring else np.pad(numbers, 1, constant_values=-1)
    if axis == X:
        return padded[1:-1, :-2][land], padded[1:-1, 2:][land]
    return padded[:-2, 1:-1][land], padded[2:, 1:-1][land]


def _listed(
    pairs: np.ndarray, depths: tuple[float, float], axis: int, resistance: np.ndarray, inward: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The first five fields of Faces, for some that share their axis and their depths, which are in cells."""
    count = len(resistance)
    return pairs, np.repeat(depths, count).reshape(2, count), np.full(count, axis, np.int8), resistance, inward
