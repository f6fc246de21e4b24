"""Places introductions of infection on the grid: one that is written out, or one for each row of a table."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rdsim.domain.grid import Cells, Grid
from rdsim.domain.points import footprint, locate_lonlat, onto_land
from rdsim.errors import InputError, blame, notify
from rdsim.planning.events.places import Aim, Discs, Places
from rdsim.planning.events.schedule import Shortfall
from rdsim.planning.events.tables.cases import read_cases
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.contents import clock_of
from rdsim.scenario.events import Introduction, IntroductionTable
from rdsim.scenario.schema import Scenario
from rdsim.stochastic.rounding import whole_numbers


@dataclass(frozen=True, kw_only=True, eq=False)
class PlacedIntroduction:
    """An introduction on the grid. It is an Impulse."""

    time: float
    target: int  # the row of the compartment that is introduced
    source: int | None  # and of any that it is converted from
    source_name: str | None
    reached: Cells
    density: np.ndarray  # that it adds in each of those cells
    amount: float
    key: str
    places: Places

    def aim(self, state: np.ndarray, scale: float) -> Aim:
        return Aim(self.source, self.target, np.ones(1), is_by_fraction=False)

    def deterministically(self, densities: np.ndarray) -> list[Shortfall]:
        if self.source is not None:
            there = densities[self.source][self.reached]
            if (there < self.density * (1 - 1e-12)).any():
                most = self.amount * (there / self.density).min()
                raise InputError(
                    f"there is only enough {self.source_name} here to convert {most:.4g}. "
                    "Lower the amount, or spread it with a larger `radius`.",
                    self.key,
                )
            densities[self.source][self.reached] -= np.minimum(self.density, there)
        densities[self.target][self.reached] += self.density
        return []

    def stochastically(self, counts: np.ndarray, generator: np.random.Generator, cell_area: float) -> list[Shortfall]:
        added = whole_numbers(self.density * cell_area, generator)
        if self.source is not None:
            added = self._convertible(added, counts[self.source][self.reached], generator)
            counts[self.source][self.reached] -= added
        counts[self.target][self.reached] += added
        return []

    def _convertible(self, wanted: np.ndarray, there: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """The individuals to convert in each cell. Where one has too few, the others make up for it if they can."""
        converted = np.minimum(wanted, there)
        spare = there - converted
        share_of_spare = min((wanted.sum() - converted.sum()) / max(spare.sum(), 1), 1)
        converted += whole_numbers(spare * share_of_spare, generator)
        if converted.sum() < wanted.sum():
            notify(
                "too-few-to-convert",
                f"{self.key}: there were too few {self.source_name} here, so only those there were converted.",
                self.key,
            )
        return converted


class _Site(NamedTuple):
    """When and where some cases are introduced."""

    time: float
    amount: float
    cells: Cells
    shares: np.ndarray  # of the amount, in each of the cells
    places: Places
    key: str


def place_introductions(
    entry: Introduction | IntroductionTable, key: str, scenario: Scenario, files: DataFiles
) -> list[PlacedIntroduction]:
    """The introductions of one entry of [[introductions]]."""
    if entry.source == entry.compartment:
        raise InputError("this must be another compartment than the one introduced.", f"{key}.from")
    if isinstance(entry, Introduction):
        sites = [_site_written_out(entry, key, scenario, files.grid)]
    else:
        sites = _sites_in_table(entry, key, scenario, files)
    compartments = scenario.model.compartments
    return [
        PlacedIntroduction(
            time=site.time,
            target=compartments.index(entry.compartment),
            source=compartments.index(entry.source) if entry.source else None,
            source_name=entry.source,
            reached=site.cells,
            density=site.amount * site.shares / files.grid.cell_area,
            amount=site.amount,
            key=site.key,
            places=site.places,
        )
        for site in sites
    ]


def _site_written_out(entry: Introduction, key: str, scenario: Scenario, grid: Grid) -> _Site:
    with blame(f"{key}.lonlat" if entry.lonlat else f"{key}.at"):
        point = entry.at or locate_lonlat(grid, *entry.lonlat)
        point = onto_land(grid, point, key, scenario.model.units.length or "km")
    if entry.time > scenario.time.end:
        notify("event-after-end", f"{key} comes after time.end, and has no effect.", key)
    centre = (*point, grid.spacing / 2)[:2]  # A line is one row of cells.
    disc = Places(Discs(np.array([centre]), entry.radius), np.array([0]))
    cells, shares = footprint(grid, point, entry.radius)
    return _Site(entry.time, entry.amount, cells, shares, disc, f"{key}.amount")


def _sites_in_table(entry: IntroductionTable, key: str, scenario: Scenario, files: DataFiles) -> list[_Site]:
    with blame(key):
        cases = read_cases(entry, files, clock_of(scenario), scenario.time.end, entry.until)
    if cases.points is not None:
        discs = Discs(_ashore(cases.points, files, cases.sheet.source), entry.radius)
        footprints = [footprint(files.grid, point, entry.radius) for point in discs.centres]
        places = [Places(discs, np.array([number])) for number in range(len(footprints))]
    else:
        assert entry.where is not None and cases.districts is not None
        districts = files.districts(entry.where, entry.where.buffer)
        parts = map(districts.cells, cases.districts)
        footprints = [(files.catchments.rows_and_columns(cells), shares / shares.sum()) for cells, shares in parts]
        places = [Places(districts, np.array([number])) for number in cases.districts]
    rows = zip(cases.times.tolist(), cases.amounts.tolist(), footprints, places, cases.sheet.rows, strict=True)
    return [
        _Site(time, amount, cells, shares, place, f"{key}, {cases.sheet.where(line)}")
        for time, amount, (cells, shares), place, line in rows
    ]


def _ashore(points: np.ndarray, files: DataFiles, source: object) -> np.ndarray:
    """The points, with any that is off the grid's coast moved to the nearest cell of land."""
    if files.grid.region is None:
        return points
    centres = files.catchments.nearest_centres(points)
    at_sea = np.abs(centres - points).max(axis=1) > files.grid.spacing / 2
    if at_sea.any():
        notify(
            "moved-to-land",
            f"Cases in {source} that are just off the grid's coast were moved to the nearest land: {at_sea.sum():,}.",
        )
    return np.where(at_sea[:, None], centres, points)
