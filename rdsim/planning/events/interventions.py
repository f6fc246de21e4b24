"""Interventions: other parameter values for a while, and campaigns at single moments."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rdsim.clock import Clock
from rdsim.domain.grid import Cells
from rdsim.errors import InputError, blame, notify
from rdsim.model.expression import Apply, Expression, fold, names_in
from rdsim.model.formula import tree
from rdsim.model.rate_timing import Turn, timing
from rdsim.model.system import System, bind
from rdsim.planning.data_files import DataFiles
from rdsim.planning.events.campaigns import Campaign, Doses, Ground, campaign, ground_of, inhabited, table_campaigns
from rdsim.planning.events.places import Places
from rdsim.planning.fields import field_values, place_cells, resolved
from rdsim.planning.gridded_model import GriddedModel
from rdsim.scenario.events import CampaignTable, Intervention, Move
from rdsim.scenario.schema import numbered
from rdsim.scenario.sources import Area, JoinedArea


class PlacedIntervention(NamedTuple):
    key: str
    entry: Intervention | CampaignTable
    cells: Cells | None  # None for everywhere, or where each row has its own
    ground: Ground | None  # of a campaign in some shapes


def place_interventions(gridded: GriddedModel, files: DataFiles) -> list[PlacedIntervention]:
    found = []
    for key, entry in numbered("interventions", gridded.scenario.interventions):
        is_placed = entry.where is not None and not isinstance(entry.where, JoinedArea)
        if is_placed and entry.move and isinstance(entry.where, Area) and not entry.where.buffer:
            ground = _ground_of_area(entry.where, entry.move, gridded, files, f"{key}.where")
            found.append(PlacedIntervention(key, entry, ground.cells, ground))
        else:
            cells = place_cells(entry.where, files, gridded.system, f"{key}.where") if is_placed else None
            found.append(PlacedIntervention(key, entry, cells, None))
        if isinstance(entry, Intervention) and min(entry.time or [entry.start or 0]) > gridded.scenario.time.end:
            notify("event-after-end", f"{key} comes after time.end, and has no effect.", key)
    return found


def _ground_of_area(area: Area, move: Move, gridded: GriddedModel, files: DataFiles, key: str) -> Ground:
    """A campaign in some polygons reaches their share of each cell's animals. One with a buffer has whole cells."""
    from rdsim.domain.shapes_on_grid import area_of, projected  # Only maps need these.

    with blame(key):
        shape = area_of(projected(files.features(area), files.grid), 0.0)
        place = files.exact(np.array([shape]), area.file)
        if not place.inside[0]:
            notify("place-empty", f"{key} covers none of the domain. Is it of another place?")
            return Ground.of_cells((np.zeros(0, np.int32), np.zeros(0, np.int32)))
        return ground_of(Places(place, np.array([0])), inhabited(place, move, gridded, files), files)


@dataclass(frozen=True)
class _Spell:
    key: str
    entry: Intervention
    cells: Cells | None
    values: dict[str, Any]


class Regimes:
    """The system that holds under each combination of interventions. Where two overlap, the later entry wins."""

    def __init__(self, gridded: GriddedModel, placed: list[PlacedIntervention], files: DataFiles) -> None:
        self._gridded, self._spells, self._surroundings = gridded, [], dict(gridded.surroundings)
        for key, entry, cells, _ in placed:
            if isinstance(entry, Intervention) and entry.set is not None:
                given = entry.set.items()
                values = {name: resolved(v, files, f"{key}.set.{name}", self._surroundings) for name, v in given}
                self._spells.append(_Spell(key, entry, cells, values))

    def active(self, time: float) -> tuple[int, ...]:
        # A stop may stand for an event a round-off later than itself.
        return tuple(n for n, spell in enumerate(self._spells) if spell.entry.holds_at(time * (1 + 1e-13)))

    def system(self, active: tuple[int, ...]) -> System:
        """Each parameter that is set becomes where(place, new value, old value), so both may depend on t."""
        gridded, arrays = self._gridded, dict(self._surroundings)
        if not active:
            return gridded.system

        def as_tree(value: Any) -> Expression:
            if not isinstance(value, np.ndarray):
                return tree(value)
            arrays[name := f"array {len(arrays)}"] = value  # No name of the user's has a space.
            return name

        model, changed = gridded.system.model, {}
        for spell in (self._spells[n] for n in active):
            place = 1.0 if spell.cells is None else as_tree(1.0 * gridded.grid.mask(spell.cells)[gridded.grid.land])
            for name, value in spell.values.items():
                if name not in changed:
                    changed[name] = as_tree(gridded.overrides.get(name, model.parameters[name].value))
                old, new = changed[name], as_tree(value)
                names = {other: other for other in names_in(new)} | {name: old}  # As in beta = "beta/2".
                new = fold(new, names, float, lambda operation, *parts: Apply(operation, parts))
                changed[name] = Apply("where", (place, new, old))
        try:
            system = bind(model, {**gridded.overrides, **changed}, arrays, gridded.jump_rates)
            system.check_transport()
        except InputError as error:
            error.key = f"{self._spells[active[-1]].key}.set.{(error.key or '').partition('.')[2]}"
            raise
        return system

    def changes(self, end: float) -> tuple[list[float], list[Turn]]:
        """Every switch of the rates, and their turns. Each regime is checked on the way."""
        edges = {time for spell in self._spells for time in (spell.entry.start, spell.entry.end) if time and time < end}
        switches, turns = set(edges), set[Turn]()
        for active in {self.active(time) for time in (0.0, *edges)}:
            found = timing(self.system(active), end)
            switches.update(time for time in found.switches if self.active(time) == active)
            turns.update(turn for turn in found.turns if self.active(turn.time) == active)
        return sorted(switches), sorted(turns)


def campaigns_of(
    placed: PlacedIntervention, gridded: GriddedModel, regimes: Regimes, files: DataFiles, clock: Clock, end: float
) -> Iterator[tuple[float, Campaign]]:
    """Each with its time. A fraction is worked out for that time, and for the parameters that hold then."""
    key, entry, cells, ground = placed
    grid = files.grid
    if (move := entry.move) is None:
        return
    if ground is None and not isinstance(entry.where, JoinedArea):
        ground = Ground.of_cells(grid.land_cells if cells is None else cells)
    if isinstance(entry, CampaignTable):
        with blame(key):
            yield from table_campaigns(entry, ground, gridded, files, clock, end)
        return

    assert ground is not None
    made: dict[Any, Campaign] = {}
    for time in entry.time:
        active = regimes.active(time) if isinstance(move.fraction, str) else ()
        system = regimes.system(active)
        is_steady = not isinstance(move.fraction, str) or names_in(tree(move.fraction)) <= system.constants.keys()
        if (case := (active, None if is_steady else time)) not in made:
            if move.amount is not None:
                reach: Any = Doses(ground.overlap, np.array([move.amount]), grid.cell_area)
            else:
                reach = field_values(move.fraction, files, system.values(t=time), f"{key}.move.fraction")
                reach = grid.spread(reach)[ground.cells] if np.ndim(reach) else reach
                if np.min(reach, initial=0) < 0 or np.max(reach, initial=0) > 1:
                    raise InputError("a fraction runs from 0 to 1: write 70% as 0.7.", f"{key}.move.fraction")
                if ground.places:
                    reach = reach * ground.overlap.share
            made[case] = campaign(move, system.model.compartments, ground, reach, np.ones(1), [key])
        yield time, made[case]
