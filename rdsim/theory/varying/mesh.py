"""A system on a mesh of nodes, each a cell at a time of the period, and its transport as sparse matrices.

Time is one more direction in which the state is carried. On functions that repeat, −∂/∂t is the backward difference
(u[k−1] − u[k]) / Δt[k] around a ring. So seasons, patches and landscapes are all one kind of problem.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdsim.engine.faces import Faces, X
from rdsim.model.movement import Movement
from rdsim.model.system import System


class Links(NamedTuple):
    """The entries of a sparse matrix. Each carries from one node to another, which is `east` of it by so much."""

    to: np.ndarray
    source: np.ndarray
    rate: np.ndarray
    east: np.ndarray

    def matrix(self, size: int, factor: Any = 1.0) -> Any:
        """The square sparse matrix of these links, with their rates multiplied by `factor`."""
        from scipy.sparse import csr_array

        return csr_array((self.rate * factor, (self.to, self.source)), shape=(size, size))


def joined(parts: list[Links]) -> Links:
    """The links of the sum of several matrices."""
    return Links(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def among(blocks: np.ndarray) -> Links:
    """The links among the compartments within each node, from a matrix for each: [row, column, node].

    The unknowns are numbered compartment by compartment.
    """
    row, column, node = np.nonzero(blocks)
    size = blocks.shape[-1]
    return Links(row * size + node, column * size + node, blocks[row, column, node], np.zeros(len(node)))


@dataclass(frozen=True)
class Mesh:
    """A system on nodes, each of which is a cell at one time of a period.

    Nodes are numbered cell by cell, one time after another. The system's fields, and its t, have a value at each.
    """

    system: System
    faces: Faces
    held: np.ndarray | None = None  # as for Movement
    durations: np.ndarray | None = None  # of the times of a period

    @property
    def size(self) -> int:
        """The number of nodes."""
        return len(self.faces.widths)

    @property
    def times(self) -> int:
        """The number of times in a period, which is 1 without seasons."""
        return 1 if self.durations is None else len(self.durations)

    @cached_property
    def movement(self) -> Movement:
        """The flows through the faces."""
        return Movement(self.system, self.faces, self.held)

    def transport(self, compartments: list[int], state: np.ndarray) -> tuple[Links, np.ndarray]:
        """The operator L − ∂/∂t for some compartments, and what held edges supply to them, [compartment, node]."""
        parts = [among(np.zeros((0, 0, 0)))]  # No links, so that there is always something to join.
        supplies = np.zeros((len(compartments), self.size))
        for n, c in enumerate(compartments):
            own = self._in_time()
            if c in self.movement.mobile:
                own += self._in_space(c, state, supplies[n])
            offset = n * self.size
            parts += [each._replace(to=each.to + offset, source=each.source + offset) for each in own]
        return joined(parts), supplies

    def _in_time(self) -> list[Links]:
        """The links of −∂/∂t, around the ring of times."""
        if self.durations is None:
            return []
        cells = self.size // self.times
        nodes = np.arange(self.size)
        rate = np.repeat(1 / self.durations, cells)
        still = np.zeros(self.size)
        return [Links(nodes, np.roll(nodes, cells), rate, still), Links(nodes, nodes, -rate, still)]

    def _in_space(self, c: int, state: np.ndarray, supply: np.ndarray) -> list[Links]:
        """The links of L for one compartment. What held edges give to each node is added to `supply`."""
        faces = self.faces
        rates = self.movement.flow(c, state=state).one_way(faces)
        east = (faces.depths.sum(axis=0) * (faces.axis == X))[faces.inner]
        parts = []
        for cells, one_way, sign in zip((faces.cells, faces.cells[::-1]), rates, (1, -1), strict=True):
            source, to = (side[faces.inner] for side in cells)
            rate = one_way[faces.inner]
            parts.append(Links(to, source, rate / faces.widths[to], sign * east))
            parts.append(Links(source, source, -rate / faces.widths[source], 0 * east))
        out, back = faces.out_and_back(rates) / faces.widths[faces.inside]
        np.add.at(supply, faces.inside, back * np.nan_to_num(self.movement.held[c]))
        return [*parts, Links(faces.inside, faces.inside, -out, 0 * out)]
