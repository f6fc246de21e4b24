"""Converts the journal and the checkpoint of a run whose zones were whole cells, so that it can be resumed.

Such a run kept no parts of cells. So in each of its frames, and in its checkpoint, a cell is shared as at the start.
Its frames have no fields of infections: those of each former zone go to the present ones as they lie in the checkpoint.
"""

import itertools
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from rdsim.domain.zones import coastal_strips
from rdsim.errors import notify
from rdsim.planning.plan import Plan, StochasticPlan
from rdsim.results.checkpoint import BLOCK, Checkpoint, read_checkpoint, write_checkpoint
from rdsim.results.journal import FRAMES, Journal
from rdsim.runs.resuming.resumption import VERSION_WITH_ZONES
from rdsim.runs.zone_ledger import ZoneLedger

_CONVERTED = "frames-converted"


def migrate_zones(plan: Plan, folder: Path) -> None:
    """Convert the work in a folder, if it needs that.

    Whatever stops this, it can be done again: the new frames take the place of the old only once the checkpoint has.
    """
    checkpoint = read_checkpoint(folder)
    assert checkpoint is not None
    if plan.header.zones and checkpoint.record["version"] != VERSION_WITH_ZONES:
        _convert(plan, checkpoint, folder)
    if (folder / _CONVERTED).exists():
        (folder / _CONVERTED).replace(folder / FRAMES)


def _convert(plan: Plan, checkpoint: Checkpoint, folder: Path) -> None:
    record: dict[str, Any] = checkpoint.record | {"version": VERSION_WITH_ZONES}
    if "march" not in record:  # It has not taken a step.
        write_checkpoint(folder, record, [])
        return
    time = record["march"]["time"]
    state = _state_of(checkpoint, plan)
    ledger = ZoneLedger(plan, plan.regimes.active(time))
    ledger.open_at(time, state)
    _convert_frames(plan, ledger, state, record["frames"], folder)
    write_checkpoint(folder, record, itertools.chain(checkpoint.blocks(BLOCK), [ledger.values()]))
    notify(
        "zones-migrated",
        "This run is from an earlier rdsim, whose zones were whole cells. Its totals and infections by zone up to "
        f"{plan.header.clock.moment(time)} were worked out again, and are approximate: a cell on a border is "
        "shared as at the start, whichever zone its campaigns and cases were in. The fields and the overall "
        "totals are kept. To run it all again, use --overwrite (overwrite=True in Python).",
        "zones",
    )


def _state_of(checkpoint: Checkpoint, plan: Plan) -> np.ndarray:
    """A checkpoint's densities. Its values begin with the state, which in a stochastic run is in individuals."""
    land = plan.grid.land
    state = np.zeros((len(plan.header.sums), *land.shape))
    state[:, land] = list(itertools.islice(checkpoint.blocks(int(land.sum())), len(state)))
    return state / plan.grid.cell_area if plan.header.is_stochastic else state


def _convert_frames(plan: Plan, last: ZoneLedger, state: np.ndarray, frames: int, folder: Path) -> None:
    """Write each frame again, with totals for the present zones. `last` is the ledger of the checkpoint's `state`."""
    header = plan.header
    living = len(header.compartments)
    overall = 1 + len(header.sums)  # series that are not by zone
    former = _former_zones(plan)
    dividers = [_divider(plan, last, state, row, former) for row in range(living, len(state))]
    ledger = ZoneLedger(plan, plan.regimes.active(0.0))
    with closing(Journal(header, folder, frames)) as old, closing(Journal(header, folder, 0, _CONVERTED)) as new:
        for series, chunks in old.entries():
            time = float(series[0][0])
            densities = np.zeros(state.shape)
            densities[:living] = [old.field(chunk) for chunk in chunks]
            ledger.open_at(time, densities)
            totals = ledger.totals(time, densities)[:living]
            counts = [divide(each) for divide, each in zip(dividers, series[overall + living :], strict=True)]
            new.append([*series[:overall], *totals, *counts], chunks)
        new.sync()


def _divider(
    plan: Plan, ledger: ZoneLedger, state: np.ndarray, row: int, former: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """From a frame's cumulative infections in the former zones to those in the present ones. They never fall."""
    zones = plan.header.zones
    assert zones is not None
    unshared = np.setdiff1d(np.flatnonzero(plan.grid.land), zones.places_of_parts)
    amounts = np.concatenate([ledger.parts[row], state[row].flat[unshared] * plan.grid.cell_area])
    owners = np.concatenate([zones.parts.owner, zones.index.flat[unshared]])
    origins = former.flat[np.concatenate([zones.places_of_parts, unshared])]

    if not isinstance(plan, StochasticPlan):
        final = np.bincount(origins, amounts)
        shares = np.divide(amounts, final[origins], out=np.zeros(len(amounts)), where=final[origins] > 0)
        return lambda counts: np.bincount(owners, shares * counts[origins], len(zones.names))

    # The cases of each former zone are put in a random order, of which a frame has the first so many.
    cases = np.repeat(np.arange(len(amounts)), np.rint(amounts).astype(int))
    cases = np.random.default_rng(plan.seed).permutation(cases)
    cases = cases[np.argsort(origins[cases], kind="stable")]
    ranks = np.arange(len(cases)) - np.searchsorted(origins[cases], origins[cases])
    return lambda counts: np.bincount(owners[cases], ranks < counts[origins[cases]], len(zones.names))


def _former_zones(plan: Plan) -> np.ndarray:
    """The number that each cell's zone had, [row, column]: a cell was in the first feature that held its centre."""
    from rdsim.domain.shapes_on_grid import cells_inside, projected  # Only maps need these.

    grid = plan.grid
    table = plan.scenario.zones
    assert table is not None
    features = plan.files.features(table)
    numbers: dict[str, int] = {}
    index = np.full(grid.land.shape, -1)
    for label, shape in zip(features.labels(table.label), projected(features, grid), strict=True):
        number = numbers.setdefault(label or "(unnamed)", len(numbers))
        cells = cells_inside(shape, grid)
        index[cells] = np.where(index[cells] < 0, number, index[cells])
    claimed = index >= 0
    strips, nearest = coastal_strips(grid, claimed, claimed, len(numbers))
    index = np.where(claimed | strips, index[tuple(nearest)], len(numbers))
    index[grid.land] = np.unique(index[grid.land], return_inverse=True)[1]  # Zones with no cell were left out.
    return index
