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

    def flow(self, compartment: int, t: float, state: dict[int, np.ndarray]) -> Flow: ...


class Transport:
    def __init__(self, flows: Flows, land: np.ndarray, dimensions: int, count: int, signed: Sequence[int]) -> None:
        """There are `count` compartments."""
        self._flows, self._signed, self._dimensions = flows, signed, dimensions
        faces, mobile = flows.faces, np.array(flows.mobile, np.int64)
        self._layout = layout = Layout(*land.shape)
        self._places = np.flatnonzero(layout.pad(land))  # of the cells, in a flattened plane
        self._spacing = float(faces.widths[0])
        planes, rings = layout.zeros(2, len(mobile), 2), aligned(len(mobile), 2, max(layout.padded) + LANES)
        self._couplings = Couplings(mobile, planes[0], planes[1], rings)
        self._packed_couplings = pack(self._couplings)

        group, rows = np.full(count, IMMOBILE), np.arange(planes[0].size // layout.padded[1])
        group[mobile] = range(len(mobile))
        self.diffusion = Diffusion(group, rows.reshape(-1, 2, layout.padded[0]), planes[0].reshape(len(rows), -1))

        before, after = self._places[faces.cells]
        self._rings, self._plain = np.flatnonzero(after < before), np.flatnonzero(after > before)
        self._slots = faces.axis * np.int64(np.prod(layout.padded)) + after  # in a compartment's two planes
        row, column = np.divmod(after[self._rings], layout.padded[1])
        self._lines = faces.axis[self._rings], np.where(faces.axis[self._rings] == X, row - 1, column - LANES)
        self._stencils: Packed | None = None
        self._shares: list[list[Packed]] = []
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
        state = {c: self._extrapolated(step, u, c) for c in self._flows.read}
        state = {c: values if c in self._signed else np.maximum(values, 0) for c, values in state.items()}
        for c in self._flows.changing if self._current else self._flows.mobile:
            self._take(c, self._flows.flow(c, step.time_new, state))

    def solve(self, step: Step, u: Levels, threads: ThreadPool) -> None:
        """Add what `sweep_x` does not know of to the right-hand side in `u.new`, and turn that into δ."""
        for c, flow in self._current.items():
            now, new = u.now[c].ravel(), u.new[c].ravel()
            self._add_edges(step.theta / self._spacing, flow.conductance, self._flows.held[c], now, new)
            if flow.velocity is not None:
                new[self._places] += step.theta / self._spacing * self._advected(step, u, c, flow.velocity)
        self._shares = self._shares or [self._shared(axis, threads.size) for axis in (X, Y)[: self._dimensions]]
        for shares in self._shares:
            threads.run(solve_along, shares, step.theta, u.new, self._packed_couplings)

    def _take(self, c: int, flow: Flow) -> None:
        faces, m, g = self._flows.faces, self._flows.mobile.index(c), flow.conductance / self._spacing
        self._current[c] = flow
        self._couplings.faces[m].ravel()[self._slots[self._plain]] = g[self._plain]
        self._couplings.rings[m][self._lines] = g[self._rings]
        self._couplings.rings[m, X, self._layout.rows :] = self._couplings.rings[m, X, self._layout.rows - 1]
        leaks, slots = self._couplings.leaks[m].ravel(), self._slots[faces.edges]
        leaks[slots] = 0.0
        np.add.at(leaks, slots, g[faces.edges])
        if (v := flow.velocity) is not None:
            upstream = np.where(v > 0, *faces.cells)
            self._drifts[c] = float(np.bincount(upstream, np.abs(v), 1).max()) / self._spacing

    def _add_edges(
        self, weight: float, conductance: np.ndarray, held: np.ndarray, now: np.ndarray, new: np.ndarray
    ) -> None:
        faces = self._flows.faces
        if self._rings.size:
            last, first = self._places[faces.cells[:, self._rings]]
            flux = weight * conductance[self._rings] * (now[last] - now[first])
            np.add.at(new, first, flux)
            np.subtract.at(new, last, flux)
        if held.size:
            inside = self._places[faces.inside]
            np.add.at(new, inside, weight * conductance[faces.edges] * (np.where(held == held, held, 0) - now[inside]))

    def _advected(self, step: Step, u: Levels, c: int, velocity: np.ndarray) -> np.ndarray:
        faces, cells = self._flows.faces, len(self._places)
        self._stencils = self._stencils or pack(stencils(faces))
        values = with_ghosts(self._extrapolated(step, u, c), faces, velocity, self._flows.held[c])
        gain = np.zeros(len(values))
        advect(values, cells, self._stencils, velocity, faces.resistance, c in self._signed, gain)
        return gain[:cells]

    def _extrapolated(self, step: Step, u: Levels, c: int) -> np.ndarray:
        now = values = u.now[c].take(self._places)
        for weight, level in zip(step.reach, (u.before, u.earlier), strict=True):
            values = values + weight * (level[c].take(self._places) - now) if weight else values
        return values

    def _shared(self, axis: int, members: int) -> list[Packed]:
        shares = bundles_along(axis, (self._layout.rows, self._layout.columns), members)
        return [pack((lines, aligned(4, (lines.length + LANES) * LANES))) for lines in shares]
