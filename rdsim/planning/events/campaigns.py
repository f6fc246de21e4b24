"""Campaigns, which move animals from one compartment to another at one moment: by share or by doses."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rdsim.domain.grid import Cells
from rdsim.planning.events.places import Aim, Places
from rdsim.planning.events.schedule import Shortfall
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.start import Start
from rdsim.scenario.events import Move
from rdsim.stochastic.rounding import chosen_by_chance, whole_numbers

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.districts import Districts


class Overlap(NamedTuple):
    """Which of some places covers how much of which of some cells, as three rows of equal length."""

    place: np.ndarray
    cell: np.ndarray
    share: np.ndarray

    def spread(self, fractions: np.ndarray) -> np.ndarray:
        """The fraction that is reached in each cell, given that of each place.

        Two districts that share a cell each reach their own part of it, so their fractions add up.
        """
        return np.minimum(np.bincount(self.cell, fractions[self.place] * self.share), 1.0)


class Ground(NamedTuple):
    """The cells of one or more places, and each place's share of their animals."""

    cells: Cells
    overlap: Overlap
    places: Places | None  # None for whole cells

    @classmethod
    def of_cells(cls, cells: Cells) -> "Ground":
        """The ground of one place that is made of whole cells."""
        count = len(cells[0])
        return cls(cells, Overlap(np.zeros(count, int), np.arange(count), np.ones(count)), None)


class Doses(NamedTuple):
    """A number of doses for each place, which reach the same fraction of the animals in all its cells."""

    overlap: Overlap
    amounts: np.ndarray
    cell_area: float

    def animals(self, density: np.ndarray) -> np.ndarray:
        """The number of animals in each place, given their density in each cell."""
        overlap = self.overlap
        return np.bincount(overlap.place, overlap.share * density[overlap.cell], len(self.amounts)) * self.cell_area

    def fractions(self, animals: np.ndarray) -> np.ndarray:
        """The fraction of each place's animals that its doses reach, which is at most 1."""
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
        """The cells that it may change."""
        may_move = isinstance(self.reach, Doses) or self.reach > 0
        kept = np.broadcast_to(may_move, self.cells[0].shape)
        return self.cells[0][kept], self.cells[1][kept]

    def aim(self, state: np.ndarray, scale: float) -> Aim:
        """What it is about to do to a state that, times `scale`, is in individuals."""
        if not isinstance(self.reach, Doses):
            return Aim(self.source, self.target, self.efforts, is_by_fraction=True)
        animals = self.reach.animals(state[self.source][self.cells] * scale / self.reach.cell_area)
        return Aim(self.source, self.target, self.reach.fractions(animals), is_by_fraction=self.places is None)

    def deterministically(self, densities: np.ndarray) -> list[Shortfall]:
        """Act on densities, and return the places that had fewer animals than doses."""
        density = densities[self.source][self.cells]
        if isinstance(self.reach, Doses):
            share, shortfalls = self._dosed(self.reach, density)
            self._move(densities, share * density)
            return shortfalls
        self._move(densities, self.reach * density)
        return []

    def stochastically(self, counts: np.ndarray, generator: np.random.Generator, cell_area: float) -> list[Shortfall]:
        """Act on whole individuals, and return the places that had fewer animals than doses.

        A fraction is each individual's chance. Doses are shared out in whole numbers, and keep their total.
        """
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


def rows_of(move: Move, compartments: tuple[str, ...]) -> tuple[int, int | None]:
    """The rows of a state that a move takes from and adds to. A cull adds to none."""
    return compartments.index(move.source), compartments.index(move.to) if move.to else None


def inhabited(districts: "Districts", compartment: str, start: Start, files: DataFiles) -> "Districts":
    """The districts with their shares of a compartment's animals, in place of their shares of the land."""
    from rdsim.planning.cell_parts.inhabitants import by_animals

    return replace(districts, shares=by_animals(districts, compartment, start, files))


def ground_of(places: Places, animals: "Districts", files: DataFiles) -> Ground:
    """The ground of some districts. `animals` is their map, once it is `inhabited`."""
    numbers, shares = zip(*(animals.cells(int(district)) for district in places.numbers), strict=True)
    used, among = np.unique(np.concatenate(numbers), return_inverse=True)
    place = np.repeat(np.arange(len(numbers)), [len(cells) for cells in numbers])
    overlap = Overlap(place, among, np.concatenate(shares))
    return Ground(files.catchments.rows_and_columns(used), overlap, places)
