"""The flow through each face between cells, from a system's diffusion and advection.

A face has half a cell on each side, and perhaps a barrier, in series. Where D depends on the compartments, both halves
take the state on the face, so that a front can enter ground on which D is 0 until it comes.
"""

from typing import Any

import numpy as np

from rdsim.engine.faces import Faces, Flow
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Expression
from rdsim.model.system import System


class Movement:
    """Gives each compartment's conductance and velocity on the faces of a grid, at any time and state.

    `held` is the value on each edge, [compartment, edge], and NaN where it is a wall. Compartments go by their numbers.
    """

    def __init__(self, system: System, faces: Faces, held: np.ndarray | None = None) -> None:
        names = system.model.compartments
        self.faces = faces
        self.held = np.full((len(names), len(faces.inward)), np.nan) if held is None else held
        self.mobile = [c for c, name in enumerate(names) if system.moves(name)]
        needs = {c: system.needed(system.transport(names[c])) for c in self.mobile}
        # The compartments whose flow changes during a run, and those on which some flow depends.
        self.changing = [c for c in self.mobile if needs[c] & {"t", *names}]
        self.read = [c for c, name in enumerate(names) if any(name in needed for needed in needs.values())]
        self.was_negative = False  # whether a D has had to be raised to 0

        self._names = names
        self._transport: dict[int, list[Expression]] = {}  # D, and the velocity of a compartment that drifts
        self._cells: dict[int, System] = {}  # for the velocity
        self._sides: dict[int, list[System]] = {}  # for D
        for c in self.mobile:
            D, *velocity = system.transport(names[c])
            if not system.drifts(names[c]):
                velocity = []
            self._transport[c] = [D, *velocity]
            self._cells[c] = system.only(velocity)
            self._sides[c] = _sides(system.only([D]), faces)

    def flow(self, compartment: int, t: float = 0.0, state: Any = None) -> Flow:
        """The conductance and the velocity of one compartment on every face.

        `state` has the compartments that are `read`, by their numbers.
        """
        faces = self.faces
        D, *velocity = self._transport[compartment]
        on_faces = [self._on_faces(c, state[c]) if c in self.read else 0.0 for c in range(len(self._names))]
        halves = [evaluate(D, side.values(on_faces, t)) for side in self._sides[compartment]]
        self.was_negative |= any(np.min(half, initial=0) < 0 for half in halves)
        before, after = (np.maximum(half, 0.0) + 1e-300 for half in (halves[0], halves[-1]))
        with np.errstate(all="ignore"):
            ground = faces.depths[0] / before + faces.depths[1] / after
            conductance = 1 / (ground + faces.resistance)
        conductance[conductance < 1e-250] = 0.0
        walls = np.isnan(self.held[compartment])
        conductance[faces.edges][walls] = 0.0
        if not velocity:
            return Flow(conductance, velocity=None)
        # A barrier passes its permeability times the jump across it, however hard the flow presses on it.
        v = self._velocity(compartment, velocity, t) / (1 + faces.resistance / np.minimum(ground, 1e250))
        v[faces.edges][walls] = 0.0
        return Flow(conductance, v)

    def _on_faces(self, c: int, u: np.ndarray) -> np.ndarray:
        """A compartment's values on the faces: the mean of the two sides."""
        faces = self.faces
        held = self.held[c]
        values = (u[faces.cells[0]] + u[faces.cells[1]]) / 2
        if held.size:
            values[faces.edges] = np.where(np.isnan(held), u[faces.inside], (u[faces.inside] + held) / 2)
        return values

    def _velocity(self, c: int, components: list[Expression], t: float) -> np.ndarray:
        """The velocity across each face: interpolated between the centres, and extrapolated to an edge."""
        faces = self.faces
        values = self._cells[c].values(t=t)
        parts = [evaluate(part, values) for part in components]
        if not any(map(np.ndim, parts)):
            return np.array(parts, float)[faces.axis]
        v = np.array([np.broadcast_to(part, faces.widths.shape) for part in parts])
        found = (v[faces.axis, faces.cells] * faces.depths[::-1]).sum(axis=0) / faces.depths.sum(axis=0)
        found[faces.edges] += (found[faces.edges] - v[faces.axis[faces.edges], faces.inward]) / 2
        return found


def _sides(system: System, faces: Faces) -> list[System]:
    """The system before each face and after it, or just itself if it is the same everywhere."""
    return [system.at(cells) for cells in faces.cells] if any(map(np.ndim, system.constants.values())) else [system]
