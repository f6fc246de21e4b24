"""Places introductions of infection on the grid: one that is written out, or one for each row of a table."""

from dataclasses import dataclass

import numpy as np

from rdsim.clock import Clock
from rdsim.domain.grid import Cells
from rdsim.domain.points import footprint, locate_lonlat, onto_land
from rdsim.errors import InputError, blame, notify
from rdsim.model.model import Model
from rdsim.planning.data_files import DataFiles
from rdsim.planning.events.cases import read_cases
from rdsim.planning.events.places import Aim, Discs, Places
from rdsim.planning.events.schedule import Shortfall
from rdsim.scenario.events import Introduction, IntroductionTable
from rdsim.stochastic.rounding import whole_numbers


@dataclass(frozen=True)
class PlacedIntroduction:
    """An introduction on the grid. It is an Impulse."""

    time: float
    compartment: int
    source: tuple[int, str] | None  # the compartment that it is taken from, and its name
    reached: Cells
    density: np.ndarray
    amount: float
    key: str
    places: Places

    def aim(self, state: np.ndarray, scale: float) -> Aim:
        return Aim(self.source[0] if self.source else None, self.compartment, np.ones(1), is_by_fraction=False)

    def on_average(self, densities: np.ndarray) -> list[Shortfall]:
        if self.source:
            source = densities[self.source[0]]
            if (source[self.reached] < self.density * (1 - 1e-12)).any():
                most = self.amount * (source[self.reached] / self.density).min()
                advice = "Lower the amount, or spread it with a larger `radius`."
                raise InputError(
                    f"there is only enough {self.source[1]} here to convert {most:.4g}. {advice}", self.key
                )
            source[self.reached] -= np.minimum(self.density, source[self.reached])
        densities[self.compartment][self.reached] += self.density
        return []

    def by_chance(self, counts: np.ndarray, generator: np.random.Generator, cell_area: float) -> list[Shortfall]:
        """A cell may by chance have too few to convert. Others of its cells then make up for it, if they can."""
        added = whole_numbers(self.density * cell_area, generator)
        if self.source:
            there, wanted = counts[self.source[0]][self.reached], added.sum()
            spare = there - (added := np.minimum(added, there))
            added += whole_numbers(spare * min((wanted - added.sum()) / max(spare.sum(), 1), 1), generator)
            if added.sum() < wanted:
                notify(
                    "too-few-to-convert",
                    f"{self.key}: there were too few {self.source[1]} here, so only those there were converted.",
                    self.key,
                )
            counts[self.source[0]][self.reached] -= added
        counts[self.compartment][self.reached] += added
        return []


def place_introductions(
    entry: Introduction | IntroductionTable, model: Model, files: DataFiles, clock: Clock, end: float, key: str
) -> list[PlacedIntroduction]:
    grid, names = files.grid, model.compartments
    if entry.source == entry.compartment:
        raise InputError("this must be another compartment than the one introduced.", f"{key}.from")

    def placed(
        time: float, amount: float, cells: Cells, shares: np.ndarray, key: str, places: Places
    ) -> PlacedIntroduction:
        source = (names.index(entry.source), entry.source) if entry.source else None
        density = amount * shares / grid.cell_area
        return PlacedIntroduction(time, names.index(entry.compartment), source, cells, density, amount, key, places)

    if isinstance(entry, Introduction):
        with blame(f"{key}.lonlat" if entry.lonlat else f"{key}.at"):
            point = onto_land(grid, entry.at or locate_lonlat(grid, *entry.lonlat), key, model.units.length or "km")
        if entry.time > end:
            notify("event-after-end", f"{key} comes after time.end, and has no effect.", key)
        disc = Places(Discs(np.array([(*point, grid.spacing / 2)[:2]]), entry.radius), np.array([0]))
        return [placed(entry.time, entry.amount, *footprint(grid, point, entry.radius), f"{key}.amount", disc)]

    with blame(key):
        cases = read_cases(entry, files, clock, end, entry.until)
    if cases.points is not None:
        discs = Discs(_ashore(cases.points, files, cases.sheet.source), entry.radius)
        footprints = [footprint(grid, point, entry.radius) for point in discs.centres]
        places = [Places(discs, np.array([number])) for number in range(len(footprints))]
    else:
        assert entry.where is not None and cases.districts is not None
        districts = files.districts(entry.where, entry.where.buffer)
        parts = map(districts.cells, cases.districts)
        footprints = [(files.catchments.rows_and_columns(cells), shares / shares.sum()) for cells, shares in parts]
        places = [Places(districts, np.array([number])) for number in cases.districts]
    rows = zip(cases.times.tolist(), cases.amounts.tolist(), footprints, cases.sheet.rows, places, strict=True)
    return [
        placed(time, amount, *cells, f"{key}, {cases.sheet.where(line)}", place)
        for time, amount, cells, line, place in rows
    ]


def _ashore(points: np.ndarray, files: DataFiles, source: object) -> np.ndarray:
    if files.grid.region is None:
        return points
    centres = files.catchments.nearest_centres(points)
    if (at_sea := np.abs(centres - points).max(axis=1) > files.grid.spacing / 2).any():
        notify(
            "moved-to-land",
            f"Cases in {source} that are just off the grid's coast were moved to the nearest land: {at_sea.sum():,}.",
        )
    return np.where(at_sea[:, None], centres, points)
