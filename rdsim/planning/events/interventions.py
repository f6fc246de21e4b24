"""Interventions: other parameter values for a while, and campaigns at single moments."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rdsim.errors import InputError, notify
from rdsim.model.expression import Apply, Expression, fold, names_in
from rdsim.model.model import tree
from rdsim.model.system import System, bind
from rdsim.planning.events.rate_timing import Turn, timing
from rdsim.planning.events.schedule import Impulse
from rdsim.planning.fields import data_values, field_values, is_data, place_cells
from rdsim.planning.gridded_model import GriddedModel
from rdsim.scenario.schema import numbered
from rdsim.scenario.tables import Move


@dataclass(frozen=True)
class Campaign:
    """Moves a share of one compartment into another, or out of the population. It is an Impulse."""

    source: int
    target: int | None
    share: np.ndarray  # [row, column]

    def __call__(self, state: np.ndarray) -> None:
        moved = self.share * state[self.source]
        state[self.source] -= moved
        if self.target is not None:
            state[self.target] += moved


class Regimes:
    """The system that holds under each combination of interventions. Where two overlap, the later entry wins."""

    def __init__(self, gridded: GriddedModel) -> None:
        self._gridded, grid, known = gridded, gridded.grid, gridded.system.values()
        self._entries = numbered("interventions", gridded.scenario.interventions)
        self.places = [
            None if entry.where is None else place_cells(entry.where, grid, known, f"{key}.where")
            for key, entry in self._entries
        ]
        self._values = [
            {
                name: data_values(value, grid, f"{key}.set.{name}") if is_data(value) else value
                for name, value in (entry.set or {}).items()
            }
            for key, entry in self._entries
        ]

    def active(self, time: float) -> tuple[int, ...]:
        # A stop may stand for an event a round-off later than itself.
        return tuple(n for n, (_, entry) in enumerate(self._entries) if entry.holds_at(time * (1 + 1e-13)))

    def system(self, active: tuple[int, ...]) -> System:
        """Each parameter that is set becomes where(place, new value, old value), so both may depend on t."""
        gridded, arrays = self._gridded, dict(self._gridded.surroundings)
        if not active:
            return gridded.system

        def as_tree(value: Any) -> Expression:
            if not isinstance(value, np.ndarray):
                return tree(value)
            arrays[name := f"array {len(arrays)}"] = value  # No name of the user's has a space.
            return name

        model, changed = gridded.system.model, {}
        for n in active:
            for name, value in self._values[n].items():
                if name not in changed:
                    changed[name] = as_tree(gridded.overrides.get(name, model.parameters[name].value))
                old, new = changed[name], as_tree(value)
                names = {other: other for other in names_in(new)} | {name: old}  # As in beta = "beta/2".
                new = fold(new, names, float, lambda operation, *parts: Apply(operation, parts))
                place = self.places[n]
                changed[name] = Apply("where", (1.0 if place is None else as_tree(1.0 * place), new, old))
        try:
            system = bind(model, {**gridded.overrides, **changed}, arrays)
            system.diffusivities()
        except InputError as error:
            error.key = f"{self._entries[active[-1]][0]}.set.{(error.key or '').partition('.')[2]}"
            raise
        return system

    def events(self) -> tuple[list[tuple[float, Impulse | None]], list[Turn]]:
        """Every campaign and every switch of the rates, and then their turns. Each regime is checked on the way."""
        end = self._gridded.scenario.time.end
        edges = {time for _, entry in self._entries for time in (entry.start, entry.end) if time and time < end}
        switches, turns = set(edges), set()
        for active in {self.active(time) for time in (0.0, *edges)}:
            found = timing(self.system(active), end)
            switches.update(found.switches)
            turns.update(found.turns)
        events: list[tuple[float, Impulse | None]] = [(time, None) for time in sorted(switches)]
        for (key, entry), place in zip(self._entries, self.places, strict=True):
            if entry.move:
                campaign = self._campaign(entry.move, place, f"{key}.move.fraction")
                events += [(time, campaign) for time in entry.time]
            if min(entry.time or [entry.start or 0]) > end:
                notify(f"{key} comes after time.end, and has no effect.")
        return events, sorted(turns)

    def _campaign(self, move: Move, place: np.ndarray | None, key: str) -> Campaign:
        grid, names = self._gridded.grid, self._gridded.system.model.compartments
        share = field_values(move.fraction, grid, self._gridded.system.values(), key) * (1 if place is None else place)
        if np.min(share) < 0 or np.max(share) > 1:
            raise InputError("a fraction runs from 0 to 1: write 70% as 0.7.", key)
        return Campaign(names.index(move.source), names.index(move.to) if move.to else None, grid.spread(share))
