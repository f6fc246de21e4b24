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
    """The entries of a matrix. Each carries from one node to another, which is `east` of it by so much."""

    to: np.ndarray
    source: np.ndarray
    rate: np.ndarray
    east: np.ndarray

    def matrix(self, size: int, factor: Any = 1.0) -> Any:
        from scipy.sparse import csr_array

        return csr_array((self.rate * factor, (self.to, self.source)), shape=(size, size))


def joined(parts: list[Links]) -> Links:
    return Links(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def among(blocks: np.ndarray) -> Links:
    """Those of a matrix at each node, [row, column, node], with the unknowns numbered compartment by compartment."""
    row, column, node = np.nonzero(blocks)
    size = blocks.shape[-1]
    return Links(row * size + node, column * size + node, blocks[row, column, node], np.zeros(len(node)))


@dataclass(frozen=True)
class Mesh:
    """Nodes are numbered cell by cell, one time after another. The system's fields, and its t, have a value at each."""

    system: System
    faces: Faces
    held: np.ndarray | None = None  # as for Movement
    durations: np.ndarray | None = None  # of the times of a period

    @property
    def size(self) -> int:
        return len(self.faces.widths)

    @cached_property
    def movement(self) -> Movement:
        return Movement(self.system, self.faces, self.held)

    def transport(self, compartments: list[int], state: np.ndarray) -> tuple[Links, np.ndarray]:
        """The operator L − ∂/∂t for some compartments, and what held edges supply to them, [compartment, node]."""
        parts, supplies = [among(np.zeros((0, 0, 0)))], np.zeros((len(compartments), self.size))
        for n, c in enumerate(compartments):
            own = [*self._in_time(), *(self._in_space(c, state, supplies[n]) if c in self.movement.mobile else [])]
            parts += [each._replace(to=each.to + n * self.size, source=each.source + n * self.size) for each in own]
        return joined(parts), supplies

    def _in_time(self) -> list[Links]:
        if self.durations is None:
            return []
        cells, nodes = self.size // len(self.durations), np.arange(self.size)
        rate, still = np.repeat(1 / self.durations, cells), np.zeros(self.size)
        return [Links(nodes, np.roll(nodes, cells), rate, still), Links(nodes, nodes, -rate, still)]

    def _in_space(self, c: int, state: np.ndarray, supply: np.ndarray) -> list[Links]:
        faces, parts = self.faces, []
        rates = self.movement.flow(c, state=state).one_way(faces)
        east = (faces.depths.sum(axis=0) * (faces.axis == X))[faces.inner]
        for (source, to), rate, way in zip((faces.cells, faces.cells[::-1]), rates, (1, -1), strict=True):
            source, to, rate = source[faces.inner], to[faces.inner], rate[faces.inner]
            parts += [Links(to, source, rate / faces.widths[to], way * east)]
            parts += [Links(source, source, -rate / faces.widths[source], 0 * east)]
        out, back = faces.out_and_back(rates) / faces.widths[faces.inside]
        np.add.at(supply, faces.inside, back * np.nan_to_num(self.movement.held[c]))
        return [*parts, Links(faces.inside, faces.inside, -out, 0 * out)]
