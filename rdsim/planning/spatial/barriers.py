"""A scenario's barriers, as lines and as the resistance of the faces of its grid."""

from typing import NamedTuple

import numpy as np

from rdsim.domain.barriers import resistance
from rdsim.errors import InputError, blame, notify
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.scenario.contents import numbered
from rdsim.scenario.schema import Scenario
from rdsim.scenario.tables import Barrier


class Barriers(NamedTuple):
    """All of a scenario's barriers."""

    lines: list[np.ndarray]
    resistance: np.ndarray | None  # that they add to each face, if there are any


def barriers_on_grid(scenario: Scenario, files: DataFiles) -> Barriers:
    """A scenario's barriers, laid on its grid."""
    return files.memo.recall("barriers", scenario.barriers, lambda: _lay(scenario.barriers, files))


def _lay(barriers: list[Barrier], files: DataFiles) -> Barriers:
    lines: list[np.ndarray] = []
    total = None
    for key, barrier in numbered("barriers", barriers):
        with blame(key):
            course = _course(barrier, files)
        added = resistance(course, barrier.permeability, files.grid)
        if not added[:, files.grid.land].any():
            notify("barrier-outside", f"{key} does not cross the domain, and has no effect.", key)
        lines += course
        total = added if total is None else total + added
    return Barriers(lines, total)


def _course(barrier: Barrier, files: DataFiles) -> list[np.ndarray]:
    """The lines that a barrier follows, each as rows of [x, y]."""
    grid = files.grid
    if grid.dimensions == 1:
        if barrier.at is None and len({x for x, _ in barrier.line or ()}) != 1:
            raise InputError("on a line a barrier is a point. Give it as at = x.")
        x = barrier.line[0][0] if barrier.at is None else barrier.at
        return [np.array([[x, 0], [x, grid.spacing]])]
    if barrier.at is not None:
        raise InputError("`at` is for a line. On a map, give a `line` of points or a `file`.")
    if barrier.line:
        return [np.array(barrier.line)]
    if barrier.lonlat:
        lon, lat = np.transpose(barrier.lonlat)
        if grid.region is None or np.abs(lat).max() > 90:
            raise InputError("`lonlat` needs a domain with a region, and longitude before latitude.")
        return [np.column_stack(grid.region.from_lonlat(lon, lat))]
    from rdsim.domain.shapes_on_grid import lines_of, projected

    lines = lines_of(projected(files.features(barrier), grid))
    if not lines:
        raise InputError(f"'{barrier.file}' holds only points, and a barrier needs lines or polygons.")
    return lines
