"""Divides the initial state of a cell among the districts that share it.

A part has the values that censuses and other fields by district give to its own land. The scenario's formulas and its
disease-free state then say how many of each compartment it starts with. So dogs follow the census of dogs, and people
that of people. Whatever has no value by district is even within a cell, and is shared by area.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rdsim.domain.districts import Districts
from rdsim.domain.overlay import Overlay, overlay
from rdsim.domain.zones import Parts
from rdsim.errors import InputError, gathered_notices, notify
from rdsim.model.evaluate import evaluate
from rdsim.model.formula import tree
from rdsim.model.system import bind, finite
from rdsim.model.transitions import flows_of
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.district_fields import FieldByDistrict, district_field
from rdsim.planning.spatial.fields import is_data, resolved
from rdsim.planning.start import Start, initial_fields, moves_of_events
from rdsim.scenario.schema import Scenario
from rdsim.scenario.sources import DistrictValues

_GAP = 1e-3  # of a cell. Less than this between districts comes of rounding their borders.
_DENSEST = 1e6  # times its cell's density, which is what a count at a point is given


@dataclass(frozen=True)
class Inhabitants:
    """The initial state and the host population in each district's part of each cell.

    Amounts are [compartment, part], for each unit of the whole cell's area, so that a cell's parts add up to it.
    """

    parts: Parts  # of the cells that the districts touch. Land in none is one more district, after the last.
    start: np.ndarray
    population: np.ndarray  # of the healthy animals that each compartment is among, such as all dogs
    in_cell: np.ndarray  # the same for the whole of each part's cell


def inhabitants_of(districts: Districts, start: Start, files: DataFiles) -> Inhabitants:
    """Who lives in each district's part of each cell at the start."""
    gridded = start.gridded
    fields = _fields_by_district(gridded.scenario, files)
    maps = {field.districts for field in fields.values()}
    overlays = {each: overlay(districts, each, files.catchments) for each in maps}
    parts = _parts(districts, fields, overlays)
    values = {key: _amounts(parts, field, overlays[field.districts]) for key, field in fields.items()}

    # A count becomes a density on its part's land. One that has no land, such as at a point, is lent a little.
    areas = parts.area
    for key, field in fields.items():
        if field.table.per:
            areas = np.maximum(areas, _ratio(values[key], field.cells[parts.cell]) / _DENSEST)
    for key, field in fields.items():
        if field.table.per:
            values[key] = np.where(areas > 0, _ratio(values[key], areas), field.cells[parts.cell])
        values[key] = field.table.scale * values[key]

    in_cells = np.array([np.broadcast_to(_at(field, parts.cell), parts.cell.shape) for field in start.fields])
    densities = in_cells.copy()
    is_shared = np.bincount(parts.cell)[parts.cell] > 1
    if fields and is_shared.any():
        shared_values = {key: each[is_shared] for key, each in values.items()}
        densities[:, is_shared] = _densities(
            gridded, files, parts.cell[is_shared], shared_values, in_cells[:, is_shared]
        )

    amounts = np.abs(densities) * areas
    members = _populations(gridded.scenario, start.fields)
    population = members @ amounts
    in_cell = members @ np.abs(in_cells)
    censuses = [key for key, field in fields.items() if field.table.per and key.startswith("parameters.")]
    if censuses:  # A model of the infected alone has its hosts in a parameter.
        hosts = fields[censuses[0]]
        is_hostless = ~members.any(axis=1)
        population[is_hostless] = np.abs(values[censuses[0]]) * areas
        in_cell[is_hostless] = np.abs(hosts.table.scale * hosts.cells[parts.cell])
    return Inhabitants(parts, amounts, population, in_cell)


def by_animals(districts: Districts, compartment: str, start: Start, files: DataFiles) -> sparse.csr_array:
    """Each district's share of a compartment's population in each cell, [district, cell]; by area where it is 0."""
    scenario = start.gridded.scenario
    if not _fields_by_district(scenario, files):
        return districts.shares
    found = inhabitants_of(districts, start, files)
    number = scenario.model.compartments.index(compartment)
    parts = found.parts
    in_cell = found.in_cell[number]
    shares = np.minimum(np.where(in_cell > 0, _ratio(found.population[number], in_cell), parts.area), 1.0)
    kept = parts.owner < len(districts.pieces)
    return sparse.csr_array((shares[kept], (parts.owner[kept], parts.cell[kept])), districts.shares.shape)


def censuses_of(scenario: Scenario, files: DataFiles) -> list[Districts]:
    """The districts of each count that the start of the run may depend on."""
    return [field.districts for field in _fields_by_district(scenario, files).values() if field.table.per]


def _fields_by_district(scenario: Scenario, files: DataFiles) -> dict[str, FieldByDistrict]:
    """The parameters and initial values that are given by district, by their keys."""
    given = {f"parameters.{name}": value for name, value in scenario.parameters.items()}
    given |= {f"initial.{name}": value for name, value in scenario.initial.items()}
    tables = {key: value for key, value in given.items() if isinstance(value, DistrictValues)}
    with gathered_notices():  # They were given when the fields were first read.
        return {key: district_field(table, files, key) for key, table in tables.items()}


def _parts(districts: Districts, fields: dict[str, FieldByDistrict], overlays: dict[Districts, Overlay]) -> Parts:
    """The parts of cells: wherever a district has land, or a census gives it animals.

    The two can differ, as two maps may not agree on whose a coastal strip is.
    """
    land = districts.shares.tocoo()
    nobody = len(districts.pieces)
    covered = districts.shares.sum(axis=0)
    is_touched = covered > 0
    counted = []
    for census in {field.districts for field in fields.values() if field.table.per}:
        common = overlays[census]
        is_touched[common.cell] = True
        is_unselected = census.source == districts.source
        kept = (common.first < nobody) | (covered[common.cell] < 1 - _GAP) | is_unselected
        counted.append(Parts(common.first[kept], common.cell[kept], np.zeros(kept.sum())))
    gaps = np.flatnonzero(is_touched & (covered < 1 - _GAP))
    rest = Parts(np.full(len(gaps), nobody), gaps, 1 - covered[gaps])
    return Parts.joined([Parts(land.row, land.col, land.data), rest, *counted])


def _amounts(parts: Parts, field: FieldByDistrict, common: Overlay) -> np.ndarray:
    """A field in each part: a count for each unit of the cell's area, or the mean of what is no count."""
    numbers = parts.find(common.first, common.cell)
    kept = numbers >= 0
    sums = np.bincount(numbers[kept], (common.share * field.values[common.second])[kept], len(parts.cell))
    if field.table.per:
        return sums
    covered = np.bincount(numbers[kept], common.share[kept], len(parts.cell))
    in_cell = field.cells[parts.cell]
    gaps = np.where(covered > (1 - _GAP) * parts.area, 0.0, parts.area - covered)
    sums = sums + gaps * (in_cell if field.table.fill is None else field.table.fill)
    return np.where(covered + gaps > 0, _ratio(sums, covered + gaps), in_cell)


def _densities(
    gridded: GriddedModel, files: DataFiles, cells: np.ndarray, values: dict[str, np.ndarray], even: np.ndarray
) -> np.ndarray:
    """The initial density of each compartment in some parts, or `even` if it cannot be worked out.

    A formula may divide by a census that is 0 in a part, and in no whole cell. So a trace is tried in place of 0.
    """
    nearly = {key: np.where(each == 0, 1e-15 * np.abs(each).max(), each) for key, each in values.items()}
    for attempt in (values, nearly):
        with suppress(InputError), gathered_notices():
            initial = initial_fields(_in_parts(gridded, files, cells, attempt))
            return np.array([np.broadcast_to(field, cells.shape) for field in initial])
    notify(
        "districts-share-by-area",
        "The start cannot be worked out from each district's own values, so districts share a cell's animals by area.",
    )
    return even


def _in_parts(
    gridded: GriddedModel, files: DataFiles, cells: np.ndarray, values: dict[str, np.ndarray]
) -> GriddedModel:
    """The model with some parts of cells in place of the cells, given their `values` by key."""
    scenario = gridded.scenario
    surroundings = {name: _at(value, cells) for name, value in gridded.surroundings.items()}
    overrides = {name: values.get(f"parameters.{name}", _at(each, cells)) for name, each in gridded.overrides.items()}
    system = bind(scenario.model, overrides, surroundings)
    known = system.values()
    initial = {}
    for name, field in scenario.initial.items():
        key = f"initial.{name}"
        if is_data(field):
            initial[name] = values.get(key, _at(gridded.initial[name], cells))
            continue
        drawn: dict[str, Any] = {}
        formula = tree(resolved(field, files, key, drawn))
        drawn = {draw: numbers[cells] for draw, numbers in drawn.items()}
        density = finite(evaluate(formula, known | drawn), key)
        initial[name] = density if name in scenario.model.signed else np.maximum(density, 0.0)
    return replace(gridded, overrides=overrides, surroundings=surroundings, system=system, initial=initial)


def _populations(scenario: Scenario, initial: list[Any]) -> np.ndarray:
    """For each compartment, a row with 1 for those that start with healthy animals and are joined to it by moves."""
    model = scenario.model
    links = np.eye(len(model.compartments))
    flows = [(flow.source, flow.target) for flow in flows_of(model)]
    for source, target in flows + moves_of_events(scenario):
        if source and target:
            links[model.compartments.index(source), model.compartments.index(target)] = 1
    labels = connected_components(links, directed=False)[1]
    is_host = [
        name not in model.infected and np.any(field) for name, field in zip(model.compartments, initial, strict=True)
    ]
    is_joined = labels[:, None] == labels
    return (is_joined & np.array(is_host)).astype(float)


def _at(field: Any, cells: np.ndarray) -> Any:
    """A field in some cells. A single number stands for them all."""
    return field[cells] if np.ndim(field) else field


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """A quotient that is 0 where the divisor is."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below != 0)
