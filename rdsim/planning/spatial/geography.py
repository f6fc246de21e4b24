"""Makes a scenario's grid, or takes it over from an earlier plan together with all that was laid on it."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from rdsim.domain.grid import Grid, box_grid, region_grid
from rdsim.errors import blame
from rdsim.planning.memo import Memo, is_same
from rdsim.planning.spatial.data_files import DataFiles, ShapeFiles
from rdsim.scenario.contents import has_random_fields
from rdsim.scenario.schema import Scenario
from rdsim.units import KILOMETRES, size_of

ResourceCheck = Callable[[Sequence[float], float], None]
"""May refuse a domain, given its size and its share of land, before any cell of it is made."""


def geography_of(
    scenario: Scenario, check_resources: ResourceCheck | None = None, earlier: DataFiles | None = None
) -> DataFiles:
    """The grid, ready for the scenario's files: the `earlier` one, if that has the same model, domain and calendar."""
    foundation = _foundation(scenario)
    if earlier is not None and not is_same(earlier.foundation, foundation):
        earlier = None
    memo = earlier.memo if earlier else Memo()
    shapes = earlier.shapes if earlier else ShapeFiles()
    grid = _grid(scenario, shapes, memo, check_resources or (lambda size, land: None))
    if earlier:
        return earlier
    length_unit = scenario.model.units.length or ("km" if grid.region else "")
    return DataFiles(
        grid=grid,
        unit_in_km=size_of(length_unit, KILOMETRES),
        seed=scenario.seed or 0,
        shapes=shapes,
        memo=memo,
        foundation=foundation,
    )


def _foundation(scenario: Scenario) -> tuple[Any, ...]:
    """What every stage of planning takes for granted."""
    seed = (scenario.seed or 0) if has_random_fields(scenario) else None
    return scenario.model, scenario.domain, scenario.time.start, seed


def _grid(scenario: Scenario, shapes: ShapeFiles, memo: Memo, check_resources: ResourceCheck) -> Grid:
    domain = scenario.domain
    table = domain.region
    if table is None:
        check_resources(domain.size, 1.0)
        return memo.recall("grid", (), lambda: box_grid(domain.size, domain.spacing))

    from rdsim.domain.connections import check_connections  # Only a map needs the geography libraries.
    from rdsim.domain.region import make_region

    unit = scenario.model.units.length
    with blame("domain.region"):
        region = memo.recall("region", (), lambda: make_region(shapes.selected(table), unit, table.buffer))
    size = region.outline.bounds[2:]
    check_resources(size, region.outline.area / math.prod(size))

    def work_out() -> Grid:
        grid = region_grid(region, domain.spacing)
        check_connections(grid, region)
        return grid

    return memo.recall("grid", (), work_out)
