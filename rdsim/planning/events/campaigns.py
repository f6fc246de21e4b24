"""Campaigns, which move animals from one compartment to another at one moment: by share or by doses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdsim.clock import Clock
from rdsim.domain.grid import Cells
from rdsim.errors import notify
from rdsim.planning.data_files import DataFiles
from rdsim.planning.events.places import Aim, Places
from rdsim.planning.events.registers import read_register
from rdsim.planning.events.schedule import Shortfall
from rdsim.planning.gridded_model import GriddedModel
from rdsim.scenario.events import CampaignTable, Move
from rdsim.scenario.sources import JoinedArea
from rdsim.stochastic.rounding import chosen_by_chance, whole_numbers

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.districts import Districts


class Overlap(NamedTuple):
    """Which of some places covers how much of which of some cells, as three rows of equal length."""

    place: np.ndarray
    cell: np.ndarray
    share: np.ndarray

    def spread(self, fractions: np.ndarray) -> np.ndarray:
        """Two districts that share a cell each reach their own part of it, so their fractions add up."""
        return np.minimum(np.bincount(self.cell, fractions[self.place] * self.share), 1.0)


class Ground(NamedTuple):
    """The cells of one or more places, and each place's share of their animals."""

    cells: Cells
    overlap: Overlap
    places: Places | None  # None for whole cells

    @classmethod
    def of_cells(cls, cells: Cells) -> "Ground":
        count = len(cells[0])
        return cls(cells, Overlap(np.zeros(count, int), np.arange(count), np.ones(count)), None)


class Doses(NamedTuple):
    """So many for each place, which reach the same fraction of the animals in all its cells."""

    overlap: Overlap
    amounts: np.ndarray
    cell_area: float

    def animals(self, density: np.ndarray) -> np.ndarray:
        """In each place."""
        overlap = self.overlap
        return np.bincount(overlap.place, overlap.share * density[overlap.cell], len(self.amounts)) * self.cell_area

    def fractions(self, animals: np.ndarray) -> np.ndarray:
        """Of the animals of each place."""
        return np.divide(self.amounts, animals, out=np.ones(len(animals)), where=animals > self.amounts)


@dataclass(frozen=True)
class Campaign:
    """Moves some of one compartment into another, or out of the population. It is an Impulse."""

    source: int
    target: int | None
    ground: Ground
    reach: float | np.ndarray | Doses  # the share that is moved in each of the cells, unless doses decide it
    efforts: np.ndarray  # the fraction in each of the places, or any multiple of those, unless doses decide it
    names: list[str]  # by which a notice knows each place

    @property
    def cells(self) -> Cells:
        return self.ground.cells

    @property
    def places(self) -> Places | None:
        return self.ground.places

    @cached_property
    def reached(self) -> Cells:
        kept = np.broadcast_to(isinstance(self.reach, Doses) or self.reach > 0, self.cells[0].shape)
        return self.cells[0][kept], self.cells[1][kept]

    def aim(self, state: np.ndarray, scale: float) -> Aim:
        if not isinstance(self.reach, Doses):
            return Aim(self.source, self.target, self.efforts, is_by_fraction=True)
        animals = self.reach.animals(state[self.source][self.cells] * scale / self.reach.cell_area)
        return Aim(self.source, self.target, self.reach.fractions(animals), is_by_fraction=self.places is None)

    def on_average(self, densities: np.ndarray) -> list[Shortfall]:
        density = densities[self.source][self.cells]
        share, shortfalls = self._dosed(self.reach, density) if isinstance(self.reach, Doses) else (self.reach, [])
        self._move(densities, share * density)
        return shortfalls

    def by_chance(self, counts: np.ndarray, generator: np.random.Generator, cell_area: float) -> list[Shortfall]:
        """A fraction is each individual's chance. Doses are shared out in whole numbers, and keep their total."""
        there = counts[self.source][self.cells]
        if isinstance(self.reach, Doses):
            share, shortfalls = self._dosed(self.reach, there / cell_area)
            self._move(counts, whole_numbers(share * there, generator))
            return shortfalls
        self._move(counts, chosen_by_chance(there, self.reach, generator))
        return []

    def _dosed(self, doses: Doses, density: np.ndarray) -> tuple[np.ndarray, list[Shortfall]]:
        """The share of each cell's animals that gets a dose, and the places that have too few."""
        animals = doses.animals(density)
        short = np.flatnonzero(doses.amounts > animals * (1 + 1e-9))
        shortfalls = [Shortfall(self.names[n], doses.amounts[n], animals[n]) for n in short]
        return doses.overlap.spread(doses.fractions(animals)), shortfalls

    def _move(self, state: np.ndarray, moved: np.ndarray) -> None:
        state[self.source][self.cells] -= moved
        if self.target is not None:
            state[self.target][self.cells] += moved


def campaign(
    move: Move,
    compartments: tuple[str, ...],
    ground: Ground,
    reach: float | np.ndarray | Doses,
    efforts: np.ndarray,
    names: list[str],
) -> Campaign:
    target = compartments.index(move.to) if move.to else None
    return Campaign(compartments.index(move.source), target, ground, reach, efforts, names)


def inhabited(districts: "Districts", move: Move, gridded: GriddedModel, files: DataFiles) -> "Districts":
    """With their shares of the animals that a campaign is for, in place of their shares of the land."""
    from rdsim.planning.inhabitants import by_animals

    return replace(districts, shares=by_animals(districts, move.source, gridded, files))


def ground_of(places: Places, animals: "Districts", files: DataFiles) -> Ground:
    """`animals` is the districts of the places, `inhabited`."""
    numbers, shares = zip(*(animals.cells(int(district)) for district in places.numbers), strict=True)
    used, among = np.unique(np.concatenate(numbers), return_inverse=True)
    overlap = Overlap(np.repeat(np.arange(len(numbers)), list(map(len, numbers))), among, np.concatenate(shares))
    return Ground(files.catchments.rows_and_columns(used), overlap, places)


def table_campaigns(
    table: CampaignTable, place: Ground | None, gridded: GriddedModel, files: DataFiles, clock: Clock, end: float
) -> Iterator[tuple[float, Campaign]]:
    """One for each time in the table, of all its rows at that time. Without a join, they all cover `place`."""
    move = table.move
    joined = table.where if isinstance(table.where, JoinedArea) else None
    sheet, times, where, values = read_register(table, files, clock, end)
    if joined:
        districts = files.districts(joined, joined.buffer)
        animals = inhabited(districts, move, gridded, files)

    # Rows for one place at one time are one campaign. Doses add up, and each fraction is of what the last left.
    pairs, first, merged = np.unique(np.column_stack([times, where]), axis=0, return_index=True, return_inverse=True)
    if move.amount is None:
        np.multiply.at(missed := np.ones(len(pairs)), merged.ravel(), 1 - values)
        if repeats := len(times) - len(pairs):
            notify(
                "campaign-repeated",
                f"{repeats:,} rows of {sheet.source} repeat a place and time. Each takes its share of the rest.",
            )
    totals = 1 - missed if move.amount is None else np.bincount(merged.ravel(), values)
    names = [f"{sheet.source}, {sheet.where(line)}" for line in np.array(list(sheet.rows), int)[first]]

    compartments = gridded.scenario.model.compartments
    for rows in np.split(np.arange(len(pairs)), np.flatnonzero(np.diff(pairs[:, 0])) + 1) if len(pairs) else ():
        ground = ground_of(Places(districts, pairs[rows, 1].astype(int)), animals, files) if joined else place
        assert ground is not None
        doses = Doses(ground.overlap, totals[rows], files.grid.cell_area)
        reach = ground.overlap.spread(totals[rows]) if move.amount is None else doses
        made = campaign(move, compartments, ground, reach, totals[rows], [names[row] for row in rows])
        yield float(pairs[rows[0], 0]), made
