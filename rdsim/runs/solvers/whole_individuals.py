"""The whole individuals that a stochastic run starts with."""

from typing import NamedTuple

import numpy as np

from rdsim.planning.plan import Plan
from rdsim.stochastic.rounding import whole_numbers


class Individuals(NamedTuple):
    """The number of each compartment at the start."""

    cells: np.ndarray  # [compartment, cell of land]
    parts: np.ndarray | None  # [compartment, part of a shared cell], if they were drawn zone by zone


def starting_individuals(plan: Plan, generator: np.random.Generator) -> Individuals:
    """Round the initial fields at random. Each compartment keeps its total, and with a census that of each zone."""
    cells = np.zeros((len(plan.initial), np.count_nonzero(plan.grid.land)))
    for row, field in zip(cells, plan.initial, strict=True):
        row[:] = field * plan.grid.cell_area
    if not (plan.zoning and plan.zoning.shared_cells.has_census):
        for row in filter(np.any, cells):
            row[:] = whole_numbers(row, generator)
        return Individuals(cells, None)

    zones, shared = plan.zoning
    unshared = np.setdiff1d(np.arange(cells.shape[1]), zones.parts.cell)
    homes = np.concatenate([zones.parts.cell, unshared])
    owners = np.concatenate([zones.parts.owner, zones.index[plan.grid.land][unshared]])
    parts = np.zeros(shared.start.shape)
    for number in np.flatnonzero(cells.any(axis=1)):
        expected = cells[number, homes] * np.concatenate([shared.start[number], np.ones(len(unshared))])
        counts = whole_numbers(expected, generator, owners)
        cells[number] = np.bincount(homes, counts)
        parts[number] = counts[: len(zones.parts.cell)]
    return Individuals(cells, parts)
