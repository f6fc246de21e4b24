"""The files of shapes that a scenario names, each read and laid on the grid once, however many entries name it."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import InputError
from rdsim.inputs.tables.sheet import Sheet
from rdsim.scenario.sources import Join, Shapes
from rdsim.scenario.tables import Barrier

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.catchments import Catchments
    from rdsim.domain.districts import Districts
    from rdsim.domain.shapes.features import Features


class DataFiles:
    grid: Grid  # It is set once the region has been read.
    seed: int  # of the scenario, for its random fields

    def __init__(self) -> None:
        self._features: dict[tuple[Path, str | None], Features] = {}
        self._districts: dict[str, Districts] = {}
        self._censuses: dict[tuple[Path, str | None], tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def catchments(self) -> "Catchments":
        from rdsim.domain.catchments import Catchments

        if self.grid.dimensions == 1:
            raise InputError("a raster or a map of districts needs a 2-D domain.")
        return Catchments(self.grid)

    def features(self, table: Shapes | Barrier) -> "Features":
        """Those that the table selects."""
        return (whole := self._whole(table)).subset(whole.selected(table.select))

    def districts(self, table: Shapes, buffer: float = 0.0) -> "Districts":
        import shapely

        from rdsim.domain.districts import lay_districts
        from rdsim.domain.shapes_on_grid import projected

        if (key := repr((table.file, table.layer, table.select, buffer))) not in self._districts:
            shapes = projected(self.features(table), self.grid)
            self._districts[key] = lay_districts(
                shapely.buffer(shapes, buffer) if buffer else shapes, self.catchments, table.file
            )
        return self._districts[key]

    def census(self, table: Shapes, counts: np.ndarray) -> np.ndarray:
        """The field of a count for each district. The first of a file is kept, to say whose a cell's animals are."""
        districts, selected = self.districts(table), self._whole(table).selected(table.select)
        densities, field = np.zeros(len(selected)), districts.density(counts)
        densities[selected] = districts.densities(counts)
        self._censuses.setdefault((table.file, table.layer), (densities, field))
        return field

    def inhabited(self, table: Shapes, buffer: float) -> "Districts":
        """The districts with their shares of each cell's animals: by a census of them, or else by area."""
        if buffer or (census := self._censuses.get((table.file, table.layer))) is None:
            return self.districts(table, buffer)
        densities, field = census
        return self.districts(table).by_animals(densities[self._whole(table).selected(table.select)], field)

    def districts_of_rows(self, table: Shapes, sheet: Sheet, join: Join, blanks: bool = False) -> np.ndarray:
        """Each row's number among the selected features; −1 if its own is left out or, with `blanks`, unnamed."""
        from rdsim.domain.shapes.join import join_rows

        selected = (whole := self._whole(table)).selected(table.select)
        numbers: Any = np.r_[np.where(selected, np.cumsum(selected) - 1, -1), -1]
        return numbers[join_rows(whole, sheet, join, blanks)]

    def _whole(self, table: Shapes | Barrier) -> "Features":
        from rdsim.domain.shapes.features import read_features

        assert table.file is not None
        if (key := (table.file, table.layer)) not in self._features:
            self._features[key] = read_features(*key)
        return self._features[key]
