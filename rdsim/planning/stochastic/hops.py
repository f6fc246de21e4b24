"""Movement in whole individuals: hops through the faces of a cell, and comings and goings at a held edge."""

from typing import TypeAlias

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.engine.faces import Faces
from rdsim.errors import InputError, notify
from rdsim.model.expression import Apply, Expression
from rdsim.model.movement import Movement
from rdsim.model.system import System
from rdsim.model.transitions import Transition
from rdsim.planning.gridded_model import GriddedModel

_OUT = "out"
_IN = "in"
_SAMPLED_TIMES = 14  # at which a velocity that changes is looked at

_Way: TypeAlias = int | str
"""The shift from a cell's number to its neighbour's, or _OUT or _IN over an edge."""


class Hops:
    """The channels by which individuals move.

    Attributes:
        transitions: One for each way that each compartment can go.
        shifts: For each of those, from the number of a cell to that of the next, the sea included.
        fields: The rates that they name. No name of the user's has a space, as these do.
        changing: The names of the fields that depend on t.
    """

    def __init__(self, system: System, grid: Grid, faces: Faces, held: np.ndarray) -> None:
        self._faces = faces
        self._movement = Movement(system, faces, held)
        before, after = np.flatnonzero(grid.land)[faces.cells[:, faces.inner]]
        self._shifts_of_faces = after - before
        self.transitions: list[Transition] = []
        self.shifts: list[int] = []
        self.fields: dict[str, np.ndarray] = {}
        self.changing: list[str] = []
        for row in self._movement.mobile:
            for way, field in self._rates(row, 0.0).items():
                self._add(row, system.model.compartments[row], way, field)

    def at(self, t: float) -> dict[str, np.ndarray]:
        """The fields that are `changing`, at a time."""
        return {f"{row} {way}": field for row in self._movement.changing for way, field in self._rates(row, t).items()}

    def _add(self, row: int, name: str, way: _Way, field: np.ndarray) -> None:
        key = f"{row} {way}"
        is_changing = row in self._movement.changing
        if is_changing:
            self.changing.append(key)
        elif field.any():
            key = self._twin_of(field) or key
        else:
            return
        self.fields.setdefault(key, field)

        rate: Expression = Apply("*", (key, name))
        if way == _IN:
            # The test is always true, and keeps a changing field from being multiplied out before it can change.
            rate = Apply("*", (key, Apply(">=", (name, 0.0)))) if is_changing else key
        source = None if way == _IN else name
        target = None if way == _OUT else name
        self.transitions.append(Transition(source, target, rate, f"diffusion.{name}", is_listed=False))
        self.shifts.append(way if isinstance(way, int) else 0)

    def _twin_of(self, field: np.ndarray) -> str | None:
        """The name of an equal field that is there already."""
        steady = (key for key in self.fields if key not in self.changing)
        return next((key for key in steady if np.array_equal(self.fields[key], field)), None)

    def _rates(self, row: int, t: float) -> dict[_Way, np.ndarray]:
        """In each cell: to the neighbour at each shift, out over an edge, and in over one for a unit of area."""
        faces = self._faces
        cells = len(faces.widths)
        rates = self._movement.flow(row, t).one_way(faces) / faces.widths[0]
        found: dict[_Way, np.ndarray] = {}
        for shift in np.unique(self._shifts_of_faces).tolist():
            own = np.flatnonzero(self._shifts_of_faces == shift)
            for way, side in ((-shift, 1), (shift, 0)):
                found[way] = found.get(way, 0.0) + np.bincount(faces.cells[side, own], rates[side, own], cells)
        held = self._movement.held[row]
        if np.isfinite(held).any():
            out, back = faces.out_and_back(rates)
            found[_OUT] = np.bincount(faces.inside, out, cells)
            if np.nanmax(held):
                found[_IN] = np.bincount(faces.inside, back * np.nan_to_num(held), cells)
        return found


def check_movement(gridded: GriddedModel, faces: Faces) -> None:
    """Refuse a D that depends on the compartments, and give a notice of drift that spreads more than D does."""
    system = gridded.system
    names = system.model.compartments
    for name in names:
        crowd = sorted(system.needed(system.transport(name)) & set(names))
        if crowd:
            raise InputError(
                f"this D depends on {' and '.join(crowd)}, which does not say how one individual moves: it could heed "
                "the cell that it leaves or the one that it enters. Use the deterministic solver.",
                f"diffusion.{name}",
            )
    movement = Movement(system, faces)
    for row in movement.mobile:
        times = np.linspace(0, gridded.scenario.time.end, _SAMPLED_TIMES if row in movement.changing else 1)
        if system.drifts(names[row]) and any(movement.flow(row, t).is_smeared(faces) for t in times):
            notify(
                "drift-spreads",
                f"{names[row]} drifts from cell to cell by chance, which spreads it as a D of velocity × spacing / 2 "
                "would. That is more than its own D. A smaller domain.spacing brings it down.",
                "domain.spacing",
            )
