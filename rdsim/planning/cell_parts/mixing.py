"""How the animals of one part of a well-mixed cell change, while the solver follows the whole cell.

Every individual of a compartment has the cell's rates, whichever part it is in. So a part's amounts a obey

    da/dt = A a + w b

where A holds the rates for each individual, of moving to another compartment, dying, or leaving the cell. b is the
cell's births and newcomers, of which the part has its usual share w. A and b are taken as their means between two known
states of the cell. That is exact for constant rates, such as of waning, and approximate for the force of infection.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rdsim.model.evaluate import evaluate
from rdsim.model.system import System
from rdsim.model.transitions import flows_of
from rdsim.planning.spatial.data_files import DataFiles

_MOMENTS = (1 / 6, 1 / 2, 5 / 6)  # of an interval, at which the rates are taken
_BATCH = 1 << 20  # numbers in the matrices of the cells that are mixed at once
_TRACE = 1e-30  # stands for an empty compartment, so that it too has rates for each individual
_MOST_TURNOVERS = 1e6  # in an interval, beyond which nothing more is forgotten


class Mixing:
    """Gives the matrices that carry the parts of well-mixed cells from one time to a later one.

    Their rows are the compartments, the counts of new infections, and last the births.
    """

    def __init__(self, system: System, counted: Sequence[str], files: DataFiles) -> None:
        self._system = system
        self._grid = files.grid
        model = system.model
        self._flows = files.memo.recall("flows", (), lambda: flows_of(model))
        self._rows: dict[str | None, int] = {name: row for row, name in enumerate(model.compartments)}
        self._counters = {name: row for row, name in enumerate(counted, len(model.compartments))}
        self.size = len(model.compartments) + len(counted) + 1
        self._rows[None] = self.size - 1

    def batches(self, cells: np.ndarray) -> Iterator[np.ndarray]:
        """The cells, in lots whose propagators take little memory."""
        step = max(1, _BATCH // self.size**2)
        return (cells[first : first + step] for first in range(0, len(cells), step))

    def propagators(
        self, cells: np.ndarray, before: np.ndarray, after: np.ndarray, since: np.ndarray, time: float
    ) -> np.ndarray:
        """exp([[A, b], [0, 0]] Δt), as [cell, to, from], given the cells' densities at `since` and at `time`."""
        system = self._system.at(cells)
        interval = time - since
        exponents = np.zeros((self.size, self.size, len(cells)))
        for moment in _MOMENTS:
            state = before + moment * (after - before)
            state[state == 0] = _TRACE
            with np.errstate(all="ignore"):
                self._add_rates(exponents, system, state, since + moment * interval, interval / len(_MOMENTS))
        return _exponentials(np.ascontiguousarray(exponents.transpose(2, 0, 1)))

    def _add_rates(
        self, exponents: np.ndarray, system: System, state: np.ndarray, times: np.ndarray, span: np.ndarray
    ) -> None:
        """Add the rates for each individual at one moment, times `span`, to the `exponents`, [to, from, cell]."""
        model = system.model
        rows = self._rows
        values = system.values(state, times)

        def add(source: str | None, target: str | None, rate: Any) -> None:
            moved = span * np.nan_to_num(np.maximum(rate, 0.0), posinf=0.0)
            if source:
                moved = np.minimum(moved / np.abs(state[rows[source]]), _MOST_TURNOVERS)
                exponents[rows[source], rows[source]] -= moved
            if target:
                exponents[rows[target], rows[source]] += moved
            if target in self._counters and source not in model.infected:
                exponents[self._counters[target], rows[source]] += moved

        for flow in self._flows:
            rate = evaluate(flow.rate, values)
            add(flow.source, flow.target, rate)
            if np.any(rate < 0):
                add(flow.target, flow.source, -rate)

        # Those who leave the cell are taken to be replaced by as many newcomers.
        spacing = self._grid.spacing
        for name in filter(system.moves, model.compartments):
            D, *velocity = (np.abs(evaluate(part, values)) for part in system.transport(name))
            leaving = 2 * self._grid.dimensions * D / spacing**2 + sum(velocity) / spacing
            turnovers = np.minimum(span * np.nan_to_num(leaving), _MOST_TURNOVERS)
            exponents[rows[name], rows[name]] -= turnovers
            exponents[rows[name], rows[None]] += turnovers * np.abs(state[rows[name]])


def _exponentials(matrices: np.ndarray) -> np.ndarray:
    """The exponential of each of a stack of rate matrices, by scaling and squaring.

    SciPy's `expm` takes them one at a time.
    """
    fastest = np.abs(np.diagonal(matrices, axis1=1, axis2=2)).max()
    squarings = int(np.ceil(np.log2(max(8 * fastest, 1.0))))
    scaled = matrices / 2**squarings
    identity = np.eye(matrices.shape[1])
    found = identity + scaled / 6
    for order in range(5, 0, -1):
        found = identity + scaled @ found / order
    found = np.maximum(found, 0.0)
    for _ in range(squarings):
        found = found @ found
    return found
