"""Turns a field (a number, an expression, a raster, districts or an array) or a place into values for the cells."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rdsim.domain.grid import Cells, Grid
from rdsim.errors import InputError, blame, notify
from rdsim.model.evaluate import evaluate
from rdsim.model.expression import RANDOM, Expression, names_in, rewritten
from rdsim.model.formula import is_random, tree, unparsed
from rdsim.model.system import System, check_available, finite
from rdsim.planning.memo import Memo
from rdsim.planning.spatial.data_files import DataFiles, ShapeFiles
from rdsim.planning.spatial.district_fields import district_field
from rdsim.scenario.sources import Area, DistrictValues, Raster


def field_values(field: Any, files: DataFiles, known: Mapping[str, Any], key: str) -> Any:
    """The values of any field, given those of the names that a formula may use."""
    known = dict(known)
    field = resolved(field, files, key, known)
    if isinstance(field, np.ndarray):
        return field
    check_available(tree(field), known, key)
    return finite(evaluate(tree(field), known), key)


def resolved(field: Any, files: DataFiles, key: str, known: dict[str, Any]) -> Any:
    """The values of data, or a formula in which each random() has become a name that is added to `known`.

    Its numbers depend on the seed and the key alone, so changing one field leaves the others as they were.
    """
    if is_data(field):
        return data_values(field, files, key)
    if not is_random(field):
        return field
    generator = np.random.default_rng([files.seed, zlib.crc32(key.encode())])

    def drawn(part: Expression) -> str | None:
        if part != RANDOM:
            return None
        name = f"{key} {len(known)}"
        known[name] = generator.random(np.count_nonzero(files.grid.land))
        return name

    return unparsed(rewritten(tree(field), drawn))


def place_cells(place: Any, files: DataFiles, system: System, key: str) -> Cells:
    """The cells of land that are in a place."""
    grid = files.grid
    if isinstance(place, Area):
        from rdsim.domain.shapes_on_grid import area_of, cells_inside, projected  # Only maps need these.

        with blame(key):
            rows, columns = cells_inside(area_of(projected(files.features(place), grid), place.buffer), grid)
    else:
        if isinstance(place, str) and names_in(tree(place)) & {"t", *system.variables}:
            raise InputError(
                "a place cannot move with t. Use `start` and `end`, or put t in the value that is set.", key
            )
        rows, columns = np.nonzero(grid.spread(field_values(place, files, system.constants, key)))
    if not rows.size:
        notify("place-empty", f"{key} covers no cell of the domain. Is it elsewhere, or narrower than a cell?", key)
    return rows.astype(np.int32), columns.astype(np.int32)


def inputs_of_field(field: Any, system: System) -> tuple[Any, ...]:
    """All that the values of a field or a place depend on, as a Memo compares it."""
    names = names_in(tree(field)) if isinstance(field, str) else set()
    return field, system.inputs_of(names)


def is_data(field: Any) -> bool:
    """Whether a field is given by its values, and not by a formula."""
    return isinstance(field, Raster | DistrictValues) or hasattr(field, "shape")


def data_values(field: Any, files: DataFiles, key: str) -> np.ndarray:
    """The value in each cell of a raster, a map of districts or an array."""
    if not isinstance(field, Raster | DistrictValues):
        return _array_values(field, files.grid, key)
    return files.memo.recall(("field", key), field, lambda: _file_values(field, files, key))


def read_afresh(files: DataFiles, field: Raster | DistrictValues, key: str) -> np.ndarray:
    """The values that a file holds now, as an array of the grid. It may have been written again since it was read."""
    unread = replace(files, shapes=ShapeFiles(), memo=Memo())
    return files.grid.spread(data_values(field, unread, key))


def _file_values(field: Raster | DistrictValues, files: DataFiles, key: str) -> np.ndarray:
    with blame(key):
        if isinstance(field, Raster):
            return finite(field.scale * _raster_values(field, files), key)
        return finite(field.scale * district_field(field, files, key).cells, key)


def _raster_values(field: Raster, files: DataFiles) -> np.ndarray:
    from rdsim.domain.rasters.band import RasterOptions
    from rdsim.domain.rasters.resampling import raster_field

    files.require_plane()
    classes = field.classes and {float(code): value for code, value in field.classes.items()}
    options = RasterOptions(
        variable=field.variable,
        band=field.band,
        nodata=field.nodata,
        classes=classes,
        fill=field.fill,
        counts=field.per == "cell",
    )
    return raster_field(field.raster, files.catchments, options)


def _array_values(array: Any, grid: Grid, key: str) -> np.ndarray:
    """The values on land of an array or a DataArray that covers the whole grid."""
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
    return array.transpose(*axes).values
