"""Places introductions of infection on the grid."""

from dataclasses import dataclass

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.domain.points import footprint, locate_lonlat, onto_land
from rdsim.errors import InputError, blame
from rdsim.model.model import Model
from rdsim.scenario.tables import Introduction


@dataclass(frozen=True)
class PlacedIntroduction:
    """An introduction placed on the grid. It is an Impulse."""

    introduction: Introduction
    compartments: tuple[str, ...]
    cells: tuple[np.ndarray, np.ndarray]
    density: np.ndarray
    key: str

    def __call__(self, state: np.ndarray) -> None:
        if name := self.introduction.source:
            source = state[self.compartments.index(name)]
            if (source[self.cells] < self.density * (1 - 1e-12)).any():
                most = self.introduction.amount * (source[self.cells] / self.density).min()
                raise InputError(
                    f"there is only enough {name} here to convert {most:.4g}. "
                    "Lower the amount, or spread it with a larger `radius`.",
                    f"{self.key}.amount",
                )
            source[self.cells] -= np.minimum(self.density, source[self.cells])
        state[self.compartments.index(self.introduction.compartment)][self.cells] += self.density


def place_introduction(introduction: Introduction, model: Model, grid: Grid, key: str) -> PlacedIntroduction:
    with blame(f"{key}.lonlat" if introduction.lonlat else f"{key}.at"):
        point = introduction.at or locate_lonlat(grid, *introduction.lonlat)
        point = onto_land(grid, point, key, model.units.length or "km")
    cells, shares = footprint(grid, point, introduction.radius)
    return PlacedIntroduction(
        introduction, model.compartments, cells, introduction.amount * shares / grid.cell_area, key
    )
