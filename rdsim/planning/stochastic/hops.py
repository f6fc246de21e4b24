"""Movement in whole individuals: hops through the faces of a cell, and comings and goings at a held edge."""

import numpy as np

from rdsim.engine.faces import Faces
from rdsim.errors import InputError, notify
from rdsim.model.expression import Apply
from rdsim.model.movement import Movement
from rdsim.model.system import System
from rdsim.model.transitions import Transition
from rdsim.planning.edges import values_on_edges
from rdsim.planning.gridded_model import GriddedModel

_OUT, _IN = "out", "in"


class Hops:
    """Their rates name `fields`, of which those that are `changing` depend on t. No name of the user's has a space."""

    def __init__(self, system: System, gridded: GriddedModel, faces: Faces) -> None:
        self._faces, self._movement = faces, Movement(system, faces, values_on_edges(gridded, faces, system))
        before, after = np.flatnonzero(gridded.grid.land)[faces.cells[:, faces.inner]]
        self._shifts = after - before  # from the number of a cell, the sea included, to that of the next
        self.transitions: list[Transition] = []
        self.shifts: list[int] = []
        self.fields: dict[str, np.ndarray] = {}
        self.changing: list[str] = []
        for c in self._movement.mobile:
            name, changes = system.model.compartments[c], c in self._movement.changing
            for way, field in self._rates(c, 0.0).items():
                if not (changes or field.any()):
                    continue
                twins = (
                    key
                    for key, other in self.fields.items()
                    if key not in self.changing and np.array_equal(other, field)
                )
                key = f"{c} {way}" if changes else next(twins, f"{c} {way}")
                self.fields.setdefault(key, field)
                self.changing += [key] * changes
                ends = {_OUT: (name, None), _IN: (None, name)}.get(str(way), (name, name))
                # The test is always true, and keeps the field from being multiplied out before it can change.
                rate = (
                    Apply("*", (key, Apply(">=", (name, 0.0)) if way == _IN else name))
                    if changes or way != _IN
                    else key
                )
                self.transitions.append(Transition(*ends, rate, f"diffusion.{name}", False))
                self.shifts.append(way if isinstance(way, int) else 0)

    def at(self, t: float) -> dict[str, np.ndarray]:
        """The fields that are `changing`."""
        return {f"{c} {way}": field for c in self._movement.changing for way, field in self._rates(c, t).items()}

    def _rates(self, c: int, t: float) -> dict[int | str, np.ndarray]:
        """In each cell: to the neighbour at each shift, out over an edge, and in over one for a unit of area."""
        faces, cells, held = self._faces, len(self._faces.widths), self._movement.held[c]
        rates, found = self._movement.flow(c, t).one_way(faces) / faces.widths[0], dict[int | str, np.ndarray]()
        for shift in np.unique(self._shifts).tolist():
            own = np.flatnonzero(self._shifts == shift)
            for way, side in ((-shift, 1), (shift, 0)):
                found[way] = found.get(way, 0.0) + np.bincount(faces.cells[side, own], rates[side, own], cells)
        if np.isfinite(held).any():
            out, back = faces.out_and_back(rates)
            found[_OUT] = np.bincount(faces.inside, out, cells)
            found |= {_IN: np.bincount(faces.inside, back * np.nan_to_num(held), cells)} if np.nanmax(held) else {}
        return found


def check_movement(gridded: GriddedModel, faces: Faces) -> None:
    system, names = gridded.system, gridded.system.model.compartments
    for name in names:
        if crowd := sorted(system.needed(system.transport(name)) & set(names)):
            raise InputError(
                f"this D depends on {' and '.join(crowd)}, which does not say how one individual moves: it could heed "
                "the cell that it leaves or the one that it enters. Use the deterministic solver.",
                f"diffusion.{name}",
            )
    movement, times = Movement(system, faces), np.linspace(0, gridded.scenario.time.end, 14)
    for c in (c for c in movement.mobile if system.drifts(names[c])):
        if any(movement.flow(c, t).is_smeared(faces) for t in times[: None if c in movement.changing else 1]):
            notify(
                "drift-spreads",
                f"{names[c]} drifts from cell to cell by chance, which spreads it as a D of velocity × spacing / 2 "
                "would. That is more than its own D. A smaller domain.spacing brings it down.",
                "domain.spacing",
            )
