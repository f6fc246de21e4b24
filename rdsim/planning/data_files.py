"""The files of shapes that a scenario names, each read and laid on the grid once, however many entries name it."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import InputError, notify
from rdsim.inputs.tables.sheet import Sheet
from rdsim.scenario.sources import DistrictValues, Join, Shapes
from rdsim.scenario.tables import Barrier

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.catchments import Catchments
    from rdsim.domain.districts import Districts
    from rdsim.domain.shapes.features import Features


class FieldByDistrict(NamedTuple):
    """Before its `scale`."""

    table: DistrictValues
    districts: "Districts"
    values: np.ndarray  # of each district; of a count, its density
    cells: np.ndarray


class DataFiles:
    grid: Grid  # It is set once the region has been read.
    unit_in_km: float | None  # the model's unit of length, if it is a known one
    seed: int  # of the scenario, for its random fields

    def __init__(self) -> None:
        self._features: dict[tuple[Path, str | None], Features] = {}
        self._districts: dict[str, Districts] = {}
        self._reported: set[Districts] = set()
        self.fields: list[FieldByDistrict] = []  # that have been made so far

    @cached_property
    def catchments(self) -> "Catchments":
        from rdsim.domain.catchments import Catchments

        return Catchments(self.grid)

    def require_plane(self) -> None:
        if self.grid.dimensions == 1:
            raise InputError("a raster or a map of districts needs a 2-D domain.")

    def features(self, table: Shapes | Barrier) -> "Features":
        """Those that the table selects."""
        return (whole := self._whole(table)).subset(whole.selected(table.select))

    def districts(self, table: Shapes, buffer: float = 0.0) -> "Districts":
        """Those that the table selects, grown to the coast."""
        self.require_plane()
        districts = self._grown(table, buffer)
        if districts not in self._reported:
            self._reported.add(districts)
            if not districts.shares.nnz:
                raise InputError(f"no feature of '{table.file}' lies in the domain. Is it of another place?")
            grown = districts.strips.sum() / districts.strips.shape[1]
            if grown > 0.005:
                notify(
                    "districts-grown-to-coast",
                    f"{grown:.1%} of the domain, along its edge, is in no polygon of {table.file}, "
                    "and goes to the nearest.",
                )
        return districts

    def zones(self, table: Shapes) -> "Districts":
        """The same, except that none grows into a feature that is left out."""
        selected = np.flatnonzero(self._whole(table).selected(table.select))
        return self._grown(table.model_copy(update={"select": {}}), 0.0).subset(selected)

    def exact(self, shapes: np.ndarray, path: Path | None = None) -> "Districts":
        """Shapes in the grid's x and y, as they are."""
        from rdsim.domain.districts import lay_districts
        from rdsim.domain.shapes_on_grid import along_line

        return lay_districts(
            along_line(shapes, self.grid) if self.grid.dimensions == 1 else shapes, self.catchments, path
        )

    def field(self, table: DistrictValues, values: np.ndarray) -> np.ndarray:
        """The field of a value or a count for each district. They are kept, to say whose a cell's animals are."""
        districts = self.districts(table)
        cells = districts.density(values) if table.per else districts.mean(values, table.fill)
        self.fields.append(
            FieldByDistrict(table, districts, districts.densities(values) if table.per else values, cells)
        )
        return cells

    def districts_of_rows(self, table: Shapes, sheet: Sheet, join: Join, blanks: bool = False) -> np.ndarray:
        """Each row's number among the selected features; −1 if its own is left out or, with `blanks`, unnamed."""
        from rdsim.domain.shapes.join import join_rows

        selected = (whole := self._whole(table)).selected(table.select)
        numbers: Any = np.r_[np.where(selected, np.cumsum(selected) - 1, -1), -1]
        return numbers[join_rows(whole, sheet, join, blanks)]

    def district_names(self, table: Shapes, numbers: np.ndarray, join: Join) -> tuple[list[str], str]:
        """The map's own names for what `districts_of_rows` gave, and a sentence on the join."""
        features = self.features(table)
        names = [" / ".join(parts) for parts in zip(*map(features.labels, join), strict=True)]
        columns = " and ".join(f"'{column}'" for column in join.values())
        reading = f"Districts are from {columns}, matched to {table.file.name}."
        return [names[number] if number >= 0 else "" for number in numbers], reading

    def _grown(self, table: Shapes, buffer: float) -> "Districts":
        import shapely

        from rdsim.domain.districts import grown_to_coast
        from rdsim.domain.shapes_on_grid import projected

        key = repr((table.file, table.layer, table.select, buffer))
        if key not in self._districts:
            shapes = projected(self.features(table), self.grid)
            exact = self.exact(shapely.buffer(shapes, buffer) if buffer else shapes, table.file)
            self._districts[key] = replace(
                grown_to_coast(exact, self.catchments),
                features=np.flatnonzero(self._whole(table).selected(table.select)),
                source=(table.file, table.layer, buffer),
            )
        return self._districts[key]

    def _whole(self, table: Shapes | Barrier) -> "Features":
        from rdsim.domain.shapes.features import read_features

        assert table.file is not None
        if (key := (table.file, table.layer)) not in self._features:
            self._features[key] = read_features(*key)
        return self._features[key]
