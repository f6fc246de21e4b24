"""Transport as the middle stage of a step. `sweep_x` then only forms the right-hand side, and `sweep_y` only adds δ.

Advection is explicit. It, and any D that depends on the state, is worked out from the state extrapolated to the end of
the step, u* = Σ ℓⱼ uⱼ. So diffusion stays implicit and linear, the order is kept, and no more history is needed.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from rdsim.compiler.arguments import Packed, pack
from rdsim.compiler.vectors import LANES
from rdsim.engine.diffusion import IMMOBILE, Diffusion
from rdsim.engine.faces import Faces, Flow, X, Y
from rdsim.engine.machinery.bundles import bundles_along
from rdsim.engine.machinery.layout import Layout, aligned
from rdsim.engine.machinery.threads import ThreadPool
from rdsim.engine.machinery.workspace import Levels
from rdsim.engine.sbdf import Step
from rdsim.engine.transport.advection import advect, stencils, with_ghosts
from rdsim.engine.transport.cyclic import Couplings, solve_along


class Flows(Protocol):
    """How the compartments move. Each list has an entry for each one that does."""

    faces: Faces
    mobile: list[int]
    held: np.ndarray  # [compartment, edge]: the value there, or NaN for a wall
    changing: list[int]  # those whose flow depends on the time or the state
    read: list[int]  # the compartments that it depends on

    def flow(self, compartment: int, t: float, state: dict[int, np.ndarray]) -> Flow:
        """The flow of a compartment at a time, given the values of those that are `read`."""


class Transport:
    """Solves for the increment of a step where there are held or periodic edges, advection, or a D that changes.

    There are `count` compartments, of which the `signed` may be negative.
    """

    def __init__(self, flows: Flows, land: np.ndarray, dimensions: int, count: int, signed: Sequence[int]) -> None:
        faces = flows.faces
        layout = Layout(*land.shape)
        height, width = layout.padded
        self._flows = flows
        self._signed = signed
        self._dimensions = dimensions
        self._layout = layout
        self._places = np.flatnonzero(layout.pad(land))  # of the cells, in a flattened plane
        self._spacing = float(faces.widths[0])

        mobile = np.array(flows.mobile, np.int64)
        conductances, leaks = layout.zeros(2, len(mobile), 2)
        rings = aligned(len(mobile), 2, max(height, width) + LANES)
        self._couplings = Couplings(mobile, conductances, leaks, rings)
        self._packed_couplings = pack(self._couplings)

        # `sweep_x` reads the same conductances, with a group for each compartment and no row in common.
        group = np.full(count, IMMOBILE)
        group[mobile] = range(len(mobile))
        rows = np.arange(len(mobile) * 2 * height).reshape(-1, 2, height)
        self.diffusion = Diffusion(group, rows, conductances.reshape(-1, width))

        before, after = self._places[faces.cells]
        self._plain = np.flatnonzero(after > before)  # the faces between neighbours
        self._rings = np.flatnonzero(after < before)  # those that join the last cell of a line to the first
        self._slots = faces.axis * np.int64(height * width) + after  # of each face, in a compartment's two planes
        axis = faces.axis[self._rings]
        row, column = np.divmod(after[self._rings], width)
        self._lines = axis, np.where(axis == X, row - 1, column - LANES)  # that each of the rings closes

        self._stencils: Packed | None = None
        self._shares: list[list[Packed]] = []  # [axis][thread]
        self._current: dict[int, Flow] = {}
        self._drifts = dict.fromkeys(flows.mobile, 0.0)

    @property
    def drift(self) -> float:
        """The highest rate at which the flow empties a cell, as of the last attempt."""
        return max(self._drifts.values())

    @property
    def is_changing(self) -> bool:
        """Whether any D or velocity depends on the time or the state."""
        return bool(self._flows.changing)

    def prepare(self, step: Step, u: Levels) -> None:
        """Bring `diffusion` up to the end of the step."""
        state = {}
        for c in self._flows.read:
            values = self._extrapolated(step, u, c)
            state[c] = values if c in self._signed else np.maximum(values, 0)
        outdated = self._flows.changing if self._current else self._flows.mobile
        for c in outdated:
            self._take(c, self._flows.flow(c, step.time_new, state))

    def solve(self, step: Step, u: Levels, threads: ThreadPool) -> None:
        """Add what `sweep_x` does not know of to the right-hand side in `u.new`, and turn that into δ."""
        weight = step.theta / self._spacing
        for c, flow in self._current.items():
            new = u.new[c].ravel()
            self._add_edges(weight, flow.conductance, self._flows.held[c], u.now[c].ravel(), new)
            if flow.velocity is not None:
                new[self._places] += weight * self._advected(step, u, c, flow.velocity)
        if not self._shares:
            self._shares = [self._shared(axis, threads.size) for axis in (X, Y)[: self._dimensions]]
        for shares in self._shares:
            threads.run(solve_along, shares, step.theta, u.new, self._packed_couplings)

    def _take(self, c: int, flow: Flow) -> None:
        """Put a compartment's flow into the couplings, and note how fast it empties a cell."""
        faces = self._flows.faces
        m = self._flows.mobile.index(c)
        g = flow.conductance / self._spacing
        self._current[c] = flow
        self._couplings.faces[m].ravel()[self._slots[self._plain]] = g[self._plain]
        self._couplings.rings[m][self._lines] = g[self._rings]
        # A bundle of rows that is not full repeats its last.
        self._couplings.rings[m, X, self._layout.rows :] = self._couplings.rings[m, X, self._layout.rows - 1]
        leaks = self._couplings.leaks[m].ravel()
        slots = self._slots[faces.edges]
        leaks[slots] = 0.0
        np.add.at(leaks, slots, g[faces.edges])
        if flow.velocity is not None:
            upstream = np.where(flow.velocity > 0, *faces.cells)
            outflow = np.bincount(upstream, np.abs(flow.velocity), minlength=1)
            self._drifts[c] = float(outflow.max()) / self._spacing

    def _add_edges(
        self, weight: float, conductance: np.ndarray, held: np.ndarray, now: np.ndarray, new: np.ndarray
    ) -> None:
        """Add the diffusion through periodic and held edges to `new`."""
        faces = self._flows.faces
        if self._rings.size:
            last, first = self._places[faces.cells[:, self._rings]]
            flux = weight * conductance[self._rings] * (now[last] - now[first])
            np.add.at(new, first, flux)
            np.subtract.at(new, last, flux)
        if held.size:
            inside = self._places[faces.inside]
            outside = np.where(np.isnan(held), 0, held)  # A wall conducts nothing, so any number will do.
            np.add.at(new, inside, weight * conductance[faces.edges] * (outside - now[inside]))

    def _advected(self, step: Step, u: Levels, c: int, velocity: np.ndarray) -> np.ndarray:
        """The net flux into each cell by advection, at the end of the step."""
        faces = self._flows.faces
        cells = len(self._places)
        if self._stencils is None:
            self._stencils = pack(stencils(faces))
        values = with_ghosts(self._extrapolated(step, u, c), faces, velocity, self._flows.held[c])
        gain = np.zeros(len(values))
        advect(values, cells, self._stencils, velocity, faces.resistance, c in self._signed, gain)
        return gain[:cells]

    def _extrapolated(self, step: Step, u: Levels, c: int) -> np.ndarray:
        """A compartment in the cells of land, extrapolated to the end of the step."""
        now = values = u.now[c].take(self._places)
        for weight, level in zip(step.reach, (u.before, u.earlier), strict=True):
            if weight:
                values = values + weight * (level[c].take(self._places) - now)
        return values

    def _shared(self, axis: int, members: int) -> list[Packed]:
        """Each thread's lines along an axis, and its scratch memory."""
        shares = bundles_along(axis, self._layout.shape, members)
        return [pack((lines, aligned(4, (lines.length + LANES) * LANES))) for lines in shares]
