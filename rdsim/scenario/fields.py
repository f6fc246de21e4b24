"""Turns the ways of giving a field into values for the cells of land."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rdsim.domain.grid import Grid
from rdsim.errors import InputError
from rdsim.model.evaluate import evaluate
from rdsim.model.model import tree
from rdsim.model.system import check_available, finite


def field_values(field: Any, grid: Grid, known: Mapping[str, Any], key: str) -> Any:
    """The values of any field, given those of the names that a formula may use."""
    if hasattr(field, "shape"):
        return array_values(field, grid, key)
    check_available(tree(field), known, key)
    return finite(evaluate(tree(field), known), key)


def array_values(array: Any, grid: Grid, key: str) -> np.ndarray:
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
