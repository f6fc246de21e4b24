"""Turns the interventions that `move` animals into campaigns, each with its time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rdsim.errors import InputError, blame, notify
from rdsim.model.expression import names_in
from rdsim.model.formula import tree
from rdsim.model.system import System
from rdsim.planning.events.campaigns import Campaign, Doses, Ground, ground_of, inhabited, rows_of
from rdsim.planning.events.places import Places
from rdsim.planning.events.placing import PlacedIntervention
from rdsim.planning.events.regimes import Regimes
from rdsim.planning.events.tables.registers import Register, read_register
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.fields import field_values, inputs_of_field
from rdsim.planning.start import Start
from rdsim.scenario.contents import clock_of
from rdsim.scenario.events import CampaignTable, Intervention
from rdsim.scenario.sources import JoinedArea


class TimedCampaign(NamedTuple):
    """A campaign, and when it takes place."""

    time: float
    campaign: Campaign


class _Rounds(NamedTuple):
    """A register's rows, merged into one for each time and place, in order of time."""

    times: np.ndarray
    districts: np.ndarray
    totals: np.ndarray  # the doses, or the fraction
    names: list[str]  # of the first row of each


def campaigns_of(
    placed: PlacedIntervention, regimes: Regimes, start: Start, files: DataFiles, end: float
) -> list[TimedCampaign]:
    """The campaigns of one entry of [[interventions]]. One that only sets parameters has none."""
    entry = placed.entry
    if entry.move is None:
        return []
    if isinstance(entry, CampaignTable):
        inputs: Any = placed, start, end
        with blame(placed.key):
            return files.memo.recall(placed.key, inputs, lambda: list(_from_table(placed, start, files, end)))
    inputs = placed, _inputs_of_fraction(entry, regimes)
    return files.memo.recall(placed.key, inputs, lambda: list(_written_out(placed, regimes, files)))


def _inputs_of_fraction(entry: Intervention, regimes: Regimes) -> Any:
    """A fraction that is a formula depends on the parameters that hold at each of the campaign's times."""
    assert entry.move is not None
    fraction = entry.move.fraction
    if not isinstance(fraction, str):
        return None
    actives = [regimes.active(time) for time in entry.time]
    return actives, [inputs_of_field(fraction, regimes.system(active)) for active in dict.fromkeys(actives)]


def _ground_of_all_rows(placed: PlacedIntervention, files: DataFiles) -> Ground:
    """The ground of an entry that is not joined to districts."""
    if placed.ground is not None:
        return placed.ground
    return Ground.of_cells(files.grid.land_cells if placed.cells is None else placed.cells)


def _written_out(placed: PlacedIntervention, regimes: Regimes, files: DataFiles) -> Iterator[TimedCampaign]:
    """One for each of the entry's times. Times at which the fraction is the same share one Campaign."""
    move = placed.entry.move
    assert move is not None
    ground = _ground_of_all_rows(placed, files)
    names = names_in(tree(move.fraction)) if isinstance(move.fraction, str) else set()
    made: dict[Any, Campaign] = {}
    for time in placed.entry.time:
        active = regimes.active(time) if names else ()
        system = regimes.system(active)
        is_steady = names <= system.constants.keys()
        case = active, None if is_steady else time
        if case not in made:
            source, target = rows_of(move, system.model.compartments)
            reach = _reach(placed, ground, system, time, files)
            made[case] = Campaign(source, target, ground, reach, efforts=np.ones(1), names=[placed.key])
        yield TimedCampaign(time, made[case])


def _reach(placed: PlacedIntervention, ground: Ground, system: System, time: float, files: DataFiles) -> Any:
    """The doses of a campaign that is written out, or the share that it moves in each of its cells."""
    move = placed.entry.move
    assert move is not None
    if move.amount is not None:
        return Doses(ground.overlap, np.array([move.amount]), files.grid.cell_area)
    key = f"{placed.key}.move.fraction"
    fraction = field_values(move.fraction, files, system.values(t=time), key)
    if np.ndim(fraction):
        fraction = files.grid.spread(fraction)[ground.cells]
    if np.min(fraction, initial=0) < 0 or np.max(fraction, initial=0) > 1:
        raise InputError("a fraction runs from 0 to 1: write 70% as 0.7.", key)
    return fraction * ground.overlap.share if ground.places else fraction


def _from_table(placed: PlacedIntervention, start: Start, files: DataFiles, end: float) -> Iterator[TimedCampaign]:
    """One for each time in a register, of all its rows at that time."""
    table = placed.entry
    assert isinstance(table, CampaignTable)
    scenario = start.gridded.scenario
    move = table.move
    register = files.memo.recall(
        ("register", placed.key), (table, end), lambda: read_register(table, files, clock_of(scenario), end)
    )
    if isinstance(table.where, JoinedArea):
        districts = files.districts(table.where, table.where.buffer)
        animals = inhabited(districts, move.source, start, files)
    rounds = _merged(register, are_doses=move.amount is not None)
    source, target = rows_of(move, scenario.model.compartments)

    times, firsts = np.unique(rounds.times, return_index=True)
    for time, rows in zip(times, np.split(np.arange(len(rounds.times)), firsts[1:]), strict=False):
        if isinstance(table.where, JoinedArea):
            ground = ground_of(Places(districts, rounds.districts[rows]), animals, files)
        else:
            ground = _ground_of_all_rows(placed, files)
        totals = rounds.totals[rows]
        doses = Doses(ground.overlap, totals, files.grid.cell_area)
        reach = ground.overlap.spread(totals) if move.amount is None else doses
        names = [rounds.names[row] for row in rows]
        yield TimedCampaign(float(time), Campaign(source, target, ground, reach, efforts=totals, names=names))


def _merged(register: Register, *, are_doses: bool) -> _Rounds:
    """Rows for one place at one time are one campaign. Doses add up, and each fraction is of what the last left."""
    sheet = register.sheet
    keys = np.column_stack([register.times, register.districts])
    pairs, firsts, merged = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if are_doses:
        totals: np.ndarray = np.bincount(merged.ravel(), register.values)
    else:
        missed = np.ones(len(pairs))
        np.multiply.at(missed, merged.ravel(), 1 - register.values)
        totals = 1 - missed
        repeats = len(keys) - len(pairs)
        if repeats:
            notify(
                "campaign-repeated",
                f"{repeats:,} rows of {sheet.source} repeat a place and time. Each takes its share of the rest.",
            )
    names = [f"{sheet.source}, {sheet.where(line)}" for line in np.array(list(sheet.rows), int)[firsts]]
    return _Rounds(pairs[:, 0], pairs[:, 1].astype(int), totals, names)
