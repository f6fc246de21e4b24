"""Regimes: the parameter values that hold under each combination of the interventions that `set` some."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from rdsim.domain.grid import Cells
from rdsim.errors import InputError
from rdsim.model.expression import Apply, Expression, fold, names_in, walk
from rdsim.model.formula import tree
from rdsim.model.model import expressions_of
from rdsim.model.rate_timing import Timing, Turn, timing
from rdsim.model.system import System, bind
from rdsim.planning.events.placing import PlacedIntervention
from rdsim.planning.events.schedule import just_after
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.fields import resolved
from rdsim.scenario.events import Intervention

Active: TypeAlias = tuple[int, ...]
"""Names a regime: the numbers of the interventions that hold in it, among those that set parameters."""


@dataclass(frozen=True)
class _Spell:
    """An intervention that sets parameters for a while."""

    key: str
    entry: Intervention
    cells: Cells | None
    values: dict[str, Any]


class Regimes:
    """Gives the System of each regime. Where two interventions overlap, the later entry wins."""

    def __init__(self, gridded: GriddedModel, placed: Sequence[PlacedIntervention], files: DataFiles) -> None:
        self._gridded = gridded
        self._memo = files.memo
        self._surroundings = dict(gridded.surroundings)
        self._spells: list[_Spell] = []
        for key, entry, cells, _ in placed:
            if isinstance(entry, Intervention) and entry.set is not None:
                values = {}
                for name, value in entry.set.items():
                    values[name] = resolved(value, files, f"{key}.set.{name}", self._surroundings)
                self._spells.append(_Spell(key, entry, cells, values))

    def active(self, time: float) -> Active:
        """The regime at a time."""
        return tuple(n for n, spell in enumerate(self._spells) if spell.entry.holds_at(just_after(time)))

    def system(self, active: Active) -> System:
        """The model bound to a regime's parameters."""
        gridded = self._gridded
        if not active:
            return gridded.system
        arrays = dict(self._surroundings)
        overrides = {**gridded.overrides, **self._changed_formulas(active, arrays)}
        with self._blaming(active):
            return bind(gridded.system.model, overrides, arrays, gridded.jump_rates)

    def changes(self, start: float, end: float) -> Timing:
        """The times at which the rates switch or turn. Each regime from `start` on is checked on the way."""
        edges = {time for spell in self._spells for time in (spell.entry.start, spell.entry.end) if time and time < end}
        beginnings: dict[Active, float] = {}
        for time in sorted({start, *edges}):
            if time >= start:
                beginnings.setdefault(self.active(time), time)
        switches = set(edges)
        turns: set[Turn] = set()
        for active, beginning in beginnings.items():
            system = self.system(active)
            if self._sets_transport(active, system):
                with self._blaming(active):
                    system.check_transport(beginning)
            found = self._timing(active, system, end)
            switches.update(time for time in found.switches if self.active(time) == active)
            turns.update(turn for turn in found.turns if self.active(turn.time) == active)
        return Timing(sorted(switches), sorted(turns))

    def _sets_transport(self, active: Active, system: System) -> bool:
        """Whether a regime's interventions set anything that a D or a velocity depends on."""
        needed = system.inputs_of(system.needed(system.all_transport))
        return any(name in needed for n in active for name in self._spells[n].values)

    @contextmanager
    def _blaming(self, active: Active) -> Iterator[None]:
        """Lay a bad value of a parameter to the last intervention of a regime."""
        try:
            yield
        except InputError as error:
            parameter = (error.key or "").partition(".")[2]
            error.key = f"{self._spells[active[-1]].key}.set.{parameter}"
            raise

    def _changed_formulas(self, active: Active, arrays: dict[str, Any]) -> dict[str, Expression]:
        """Each parameter that is set, as where(place, new value, old value), so that both may depend on t.

        The places, and any values that are arrays, are added to `arrays` under names that the formulas use.
        """
        gridded = self._gridded
        grid = gridded.grid

        def as_tree(value: Any) -> Expression:
            if not isinstance(value, np.ndarray):
                return tree(value)
            name = f"array {len(arrays)}"  # No name of the user's has a space.
            arrays[name] = value
            return name

        changed: dict[str, Expression] = {}
        for spell in (self._spells[n] for n in active):
            place = 1.0 if spell.cells is None else as_tree(1.0 * grid.mask(spell.cells)[grid.land])
            for name, value in spell.values.items():
                if name not in changed:
                    changed[name] = as_tree(gridded.overrides.get(name, gridded.system.model.parameters[name].value))
                new = _with_old_value(as_tree(value), name, changed[name])
                changed[name] = Apply("where", (place, new, changed[name]))
        return changed

    def _timing(self, active: Active, system: System, end: float) -> Timing:
        names = _timed_names(system)
        if not names:
            return Timing([], [])
        inputs = end, system.variables, system.inputs_of(names)
        return self._memo.recall(("timing", active), inputs, lambda: timing(system, end))


def _with_old_value(new: Expression, name: str, old: Expression) -> Expression:
    """A formula in which the parameter's own name stands for its old value, as in beta = "beta/2"."""
    meanings: dict[str, Expression] = {other: other for other in names_in(new)}
    meanings[name] = old
    return fold(new, meanings, float, lambda operation, *parts: Apply(operation, parts))


def _timed_names(system: System) -> set[str]:
    """The names in the parts of the rates that depend on t and not on the compartments."""
    model = system.model
    rates = [*system.variables.values(), *expressions_of(model, "equations", "diffusion", "advection").values()]
    names: set[str] = set()
    for rate in rates:
        if "t" not in system.needed([rate]):
            continue
        for part in walk(rate):
            needs = system.needed([part])
            if "t" in needs and needs.isdisjoint(model.compartments):
                names |= needs
    return names
