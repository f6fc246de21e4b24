"""The files of shapes that a scenario names, each read and laid on the grid once, however many entries name it."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import InputError, notify
from rdsim.inputs.tables.sheet import Sheet
from rdsim.planning.memo import Memo
from rdsim.scenario.sources import Join, Shapes
from rdsim.scenario.tables import Barrier

if TYPE_CHECKING:  # Only maps need the geography libraries, which are slow to import.
    from rdsim.domain.catchments import Catchments
    from rdsim.domain.districts import Districts
    from rdsim.domain.shapes.features import Features

_NOTABLE_STRIPS = 0.005  # of the domain


class ShapeFiles:
    """Reads each file of shapes once."""

    def __init__(self) -> None:
        self._features: dict[tuple[Path, str | None], Features] = {}

    def whole(self, table: Shapes | Barrier) -> "Features":
        """All the features of the table's file and layer."""
        from rdsim.domain.shapes.features import read_features

        assert table.file is not None
        source = table.file, table.layer
        if source not in self._features:
            self._features[source] = read_features(*source)
        return self._features[source]

    def selected(self, table: Shapes | Barrier) -> "Features":
        """The features that the table selects."""
        return self.whole(table).subset(self.is_selected(table))

    def is_selected(self, table: Shapes | Barrier) -> np.ndarray:
        """For each feature of the file, whether the table selects it."""
        return self.whole(table).selected(table.select)


@dataclass(eq=False)
class DataFiles:
    """A grid, and what has been laid on it. All the plans of one model and domain share this. See `geography_of`."""

    grid: Grid
    unit_in_km: float | None  # the model's unit of length, if it is a known one
    seed: int  # of the scenario, for its random fields
    shapes: ShapeFiles
    memo: Memo
    foundation: tuple[Any, ...]  # the keys of the scenario that all this holds for
    _grown_districts: "dict[str, Districts]" = field(default_factory=dict, init=False)

    @cached_property
    def catchments(self) -> "Catchments":
        """The ground that each cell of land stands for."""
        from rdsim.domain.catchments import Catchments

        return Catchments(self.grid)

    def require_plane(self) -> None:
        """Refuse a domain that is a line."""
        if self.grid.dimensions == 1:
            raise InputError("a raster or a map of districts needs a 2-D domain.")

    def features(self, table: Shapes | Barrier) -> "Features":
        """The features that the table selects."""
        return self.shapes.selected(table)

    def districts(self, table: Shapes, buffer: float = 0.0) -> "Districts":
        """The districts that the table selects, laid on the grid and grown to the coast."""
        self.require_plane()
        districts = self._grown(table, buffer)
        self.memo.recall(("coast", districts), (), lambda: _check_coverage(districts, table))
        return districts

    def zones(self, table: Shapes) -> "Districts":
        """The same as `districts`, except that none grows into a feature that is left out."""
        selected = np.flatnonzero(self.shapes.is_selected(table))
        return self._grown(table.model_copy(update={"select": {}}), 0.0).subset(selected)

    def exact(self, shapes: np.ndarray, path: Path | None = None) -> "Districts":
        """Shapes in the grid's x and y, laid on it as they are."""
        from rdsim.domain.districts import lay_districts
        from rdsim.domain.shapes_on_grid import along_line

        if self.grid.dimensions == 1:
            shapes = along_line(shapes, self.grid)
        return lay_districts(shapes, self.catchments, path)

    def districts_of_rows(self, table: Shapes, sheet: Sheet, join: Join, *, blanks: bool = False) -> np.ndarray:
        """Each row's number among the selected features; −1 if its own is left out or, with `blanks`, unnamed."""
        from rdsim.domain.shapes.join import join_rows

        selected = self.shapes.is_selected(table)
        numbers = np.where(selected, np.cumsum(selected) - 1, -1)
        numbers = np.append(numbers, -1)  # A blank row is joined to the feature −1, and so finds this.
        return numbers[join_rows(self.shapes.whole(table), sheet, join, blanks)]

    def district_names(self, table: Shapes, numbers: np.ndarray, join: Join) -> tuple[list[str], str]:
        """The map's own names for what `districts_of_rows` gave, and a sentence on the join."""
        features = self.features(table)
        names = [" / ".join(parts) for parts in zip(*map(features.labels, join), strict=True)]
        columns = " and ".join(f"'{column}'" for column in join.values())
        reading = f"Districts are from {columns}, matched to {table.file.name}."
        return [names[number] if number >= 0 else "" for number in numbers], reading

    def _grown(self, table: Shapes, buffer: float) -> "Districts":
        """The selected districts, widened by `buffer` and grown to the coast. They are worked out only once."""
        import shapely

        from rdsim.domain.districts import grown_to_coast
        from rdsim.domain.shapes_on_grid import projected

        key = repr((table.file, table.layer, table.select, buffer))
        if key not in self._grown_districts:
            shapes = projected(self.features(table), self.grid)
            exact = self.exact(shapely.buffer(shapes, buffer) if buffer else shapes, table.file)
            self._grown_districts[key] = replace(
                grown_to_coast(exact, self.catchments),
                features=np.flatnonzero(self.shapes.is_selected(table)),
                source=(table.file, table.layer, buffer),
            )
        return self._grown_districts[key]


def _check_coverage(districts: "Districts", table: Shapes) -> None:
    """Refuse districts that miss the domain, and give a notice if they leave much of its coast bare."""
    if not districts.shares.nnz:
        raise InputError(f"no feature of '{table.file}' lies in the domain. Is it of another place?")
    grown = districts.strips.sum() / districts.strips.shape[1]
    if grown > _NOTABLE_STRIPS:
        notify(
            "districts-grown-to-coast",
            f"{grown:.1%} of the domain, along its edge, is in no polygon of {table.file}, and goes to the nearest.",
            "domain",  # and not any one of the entries that name these districts
        )
