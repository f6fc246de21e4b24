"""Turns a field (a number, an expression, a raster or an array) or a place into values for the cells of land."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import InputError, blame, notify
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import names_in
from rdsim.model.model import tree
from rdsim.model.system import check_available, finite
from rdsim.scenario.tables import Area, Barrier, Raster, Shapes

if TYPE_CHECKING:
    from rdsim.domain.shapes.features import Features


def field_values(field: Any, grid: Grid, known: Mapping[str, Any], key: str) -> Any:
    """The values of any field, given those of the names that a formula may use."""
    if is_data(field):
        return data_values(field, grid, key)
    check_available(tree(field), known, key)
    return finite(evaluate(tree(field), known), key)


def place_cells(place: Any, grid: Grid, known: Mapping[str, Any], key: str) -> np.ndarray:
    """Which cells of land are in a place."""
    if isinstance(place, Area):
        from rdsim.domain.shapes_on_grid import area_of, inside, projected

        with blame(key):
            cells = inside(area_of(projected(features_of(place), grid), place.buffer), grid)[grid.land]
    else:
        if isinstance(place, str) and "t" in names_in(tree(place)):
            raise InputError(
                "a place cannot move with t. Use `start` and `end`, or put t in the value that is set.", key
            )
        cells = np.broadcast_to(field_values(place, grid, known, key) != 0, int(grid.land.sum()))
    if not cells.any():
        notify(f"{key} covers no cell of the domain. Is it elsewhere, or narrower than a cell?")
    return cells


def features_of(table: Shapes | Barrier) -> "Features":
    from rdsim.domain.shapes.features import read_features

    assert table.file is not None
    return read_features(table.file, table.layer).select(table.select)


def is_data(field: Any) -> bool:
    """Whether a field is given by its values, and not by a formula."""
    return isinstance(field, Raster) or hasattr(field, "shape")


def data_values(field: Any, grid: Grid, key: str) -> np.ndarray:
    if not isinstance(field, Raster):
        return _array_values(field, grid, key)
    from rdsim.domain.rasters.resampling import raster_field

    with blame(key):
        values = raster_field(field.raster, grid, field.fill, field.per == "cell", field.nodata)
    return finite(field.scale * values, key)


def _array_values(array: Any, grid: Grid, key: str) -> np.ndarray:
    axes = {"y": grid.y, "x": grid.x} if grid.dimensions == 2 else {"x": grid.x}
    if hasattr(array, "dims"):
        array = _aligned(array, axes, grid.spacing, key)
    shape = tuple(len(axis) for axis in axes.values())
    if array.shape != shape:
        raise InputError(f"the array has shape {array.shape}, and the grid's ({', '.join(axes)}) is {shape}.", key)
    values = np.ma.filled(np.ma.asarray(array, np.float64), np.nan)
    return finite(values.reshape(grid.land.shape)[grid.land], key)


def _aligned(array: Any, axes: Mapping[str, np.ndarray], spacing: float, key: str) -> np.ndarray:
    """A DataArray's values in the grid's order, taking for each cell the nearest that it has."""
    if set(array.dims) != set(axes):
        raise InputError(f"the array's dimensions are {array.dims}, and must be {tuple(axes)}.", key)
    for name in axes.keys() & array.coords.keys():
        array = array.sortby(name)
        reach = np.diff(array[name]).max(initial=spacing) * (0.5 + 1e-6)
        array = array.reindex({name: axes[name]}, method="nearest", tolerance=reach)
    return array.transpose(*axes).to_numpy()
