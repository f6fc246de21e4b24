"""Campaigns, which move animals from one compartment to another at one moment: by share or by doses."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdsim.chance.rounding import chosen_by_chance, whole_numbers
from rdsim.clock import Clock
from rdsim.domain.grid import Cells
from rdsim.errors import InputError, notify
from rdsim.inputs.tables.amounts import read_counts, read_shares
from rdsim.inputs.tables.sheet import Sheet
from rdsim.planning.data_files import DataFiles
from rdsim.planning.events.rows import report_left_out, timed_rows, within_run
from rdsim.planning.events.schedule import Shortfall
from rdsim.scenario.events import CampaignTable, Move
from rdsim.scenario.sources import JoinedArea


class Overlap(NamedTuple):
    """Which of some places covers how much of which of some cells, as three rows of equal length."""

    place: np.ndarray
    cell: np.ndarray
    share: np.ndarray

    def spread(self, fractions: np.ndarray) -> np.ndarray:
        """Two districts that share a cell each reach their own part of it, so their fractions add up."""
        return np.minimum(np.bincount(self.cell, fractions[self.place] * self.share), 1.0)


class Doses(NamedTuple):
    """So many for each place, which reach the same fraction of the animals in all its cells."""

    overlap: Overlap
    amounts: np.ndarray
    cell_area: float
    names: list[str]  # by which a notice knows each place

    def shares(self, density: np.ndarray) -> tuple[np.ndarray, list[Shortfall]]:
        overlap = self.overlap
        animals = np.bincount(overlap.place, overlap.share * density[overlap.cell], len(self.amounts)) * self.cell_area
        short = np.flatnonzero(self.amounts > animals * (1 + 1e-9))
        fractions = np.divide(self.amounts, animals, out=np.ones(len(animals)), where=animals > self.amounts)
        return overlap.spread(fractions), [Shortfall(self.names[n], self.amounts[n], animals[n]) for n in short]


@dataclass(frozen=True)
class Campaign:
    """Moves some of one compartment into another, or out of the population. It is an Impulse."""

    source: int
    target: int | None
    cells: Cells
    reach: float | np.ndarray | Doses  # the share that is moved in each of the cells, unless doses decide it

    @cached_property
    def reached(self) -> Cells:
        kept = np.broadcast_to(isinstance(self.reach, Doses) or self.reach > 0, self.cells[0].shape)
        return self.cells[0][kept], self.cells[1][kept]

    def on_average(self, densities: np.ndarray) -> list[Shortfall]:
        density = densities[self.source][self.cells]
        share, shortfalls = self.reach.shares(density) if isinstance(self.reach, Doses) else (self.reach, [])
        self._move(densities, share * density)
        return shortfalls

    def by_chance(self, counts: np.ndarray, generator: np.random.Generator, cell_area: float) -> list[Shortfall]:
        """A fraction is each individual's chance. Doses are shared out in whole numbers, and keep their total."""
        there = counts[self.source][self.cells]
        if isinstance(self.reach, Doses):
            share, shortfalls = self.reach.shares(there / cell_area)
            self._move(counts, whole_numbers(share * there, generator))
            return shortfalls
        self._move(counts, chosen_by_chance(there, self.reach, generator))
        return []

    def _move(self, state: np.ndarray, moved: np.ndarray) -> None:
        state[self.source][self.cells] -= moved
        if self.target is not None:
            state[self.target][self.cells] += moved


def campaign(move: Move, compartments: tuple[str, ...], cells: Cells, reach: float | np.ndarray | Doses) -> Campaign:
    return Campaign(compartments.index(move.source), compartments.index(move.to) if move.to else None, cells, reach)


def one_place(cells: Cells) -> Overlap:
    count = len(cells[0])
    return Overlap(np.zeros(count, int), np.arange(count), np.ones(count))


def table_campaigns(
    table: CampaignTable, place: Cells | None, compartments: tuple[str, ...], files: DataFiles, clock: Clock, end: float
) -> Iterator[tuple[float, Campaign]]:
    """One for each time in the table, of all its rows at that time. Without a join, they all cover `place`."""
    move, joined = table.move, table.where if isinstance(table.where, JoinedArea) else None
    sheet, times = timed_rows(table, [move.fraction, move.amount, *(joined.join.values() if joined else ())], clock)
    values, lines = _measures(sheet, move), np.array(list(sheet.rows))
    if np.isnan(times).any():
        raise sheet.error("this campaign has no time. Fill it in, or delete the row.", lines[np.isnan(times)][0])
    kept, where = within_run(sheet, times, end) & (values > 0), np.zeros(len(times), int)
    if joined:
        districts = files.inhabited(joined, joined.buffer)
        where = files.districts_of_rows(joined, sheet, joined.join)
        report_left_out(
            sheet, outside := (where < 0) | (districts.inside[where] == 0), "are for a place outside the domain"
        )
        if districts.are_points[where[~outside]].any():
            raise InputError("lines and points have no area. Give them one with `buffer`, a distance around them.")
        kept &= ~outside
        values = values if move.amount is None else values * districts.inside[where]

    # Rows for one place at one time are one campaign. Doses add up, and each fraction is of what the last left.
    pairs, first, merged = np.unique(
        np.column_stack([times, where])[kept], axis=0, return_index=True, return_inverse=True
    )
    if move.amount is None:
        np.multiply.at(missed := np.ones(len(pairs)), merged.ravel(), 1 - values[kept])
        if repeats := kept.sum() - len(pairs):
            notify(
                "campaign-repeated",
                f"{repeats:,} rows of {sheet.source} repeat a place and time. Each takes its share of the rest.",
            )
    totals = 1 - missed if move.amount is None else np.bincount(merged.ravel(), values[kept])
    names = [f"{sheet.source}, {sheet.where(line)}" for line in lines[kept][first]]

    for rows in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(pairs[:, 0])) + 1) if len(pairs) else ():
        if joined:
            numbers, shares = zip(*(districts.cells(int(district)) for district in pairs[rows, 1]), strict=True)
            used, among = np.unique(np.concatenate(numbers), return_inverse=True)
            cells = files.catchments.rows_and_columns(used)
            overlap = Overlap(np.repeat(np.arange(len(rows)), list(map(len, numbers))), among, np.concatenate(shares))
        else:
            assert place is not None
            cells, overlap = place, one_place(place)
        doses = Doses(overlap, totals[rows], files.grid.cell_area, names[rows[0] : rows[-1] + 1])
        yield (
            float(pairs[rows[0], 0]),
            campaign(move, compartments, cells, overlap.spread(totals[rows]) if move.amount is None else doses),
        )


def _measures(sheet: Sheet, move: Move) -> np.ndarray:
    """Each row's fraction, or its doses."""
    given: Any = move.fraction if move.amount is None else move.amount
    if not isinstance(given, str):
        if move.amount is None and given > 1:
            raise InputError("a fraction runs from 0 to 1: write 70% as 0.7.")
        return np.full(len(sheet.rows), given)
    values = (read_shares if move.amount is None else read_counts)(sheet, heading := sheet.column([given]))
    sheet.refuse(
        np.isnan(values), heading, "this campaign has no value. Fill it in, with 0 for none, or delete the row."
    )
    return values
