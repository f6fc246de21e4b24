"""A scenario's boundary conditions, as the faces of its grid and the values that are held on them."""

from typing import Any

import numpy as np

from rdsim.engine.faces import Faces, grid_faces
from rdsim.errors import InputError
from rdsim.model.evaluate import evaluate
from rdsim.model.formula import tree
from rdsim.model.system import System, check_available, finite
from rdsim.planning.gridded_model import GriddedModel
from rdsim.scenario.edges import SIDES, held_values, periodic_axes


def faces_of(gridded: GriddedModel, barriers: np.ndarray | None) -> Faces:
    """The faces between a scenario's cells, with those on its edges if any value is held there."""
    grid = gridded.grid
    domain = gridded.scenario.domain
    has_edges = bool(held_values(domain, gridded.scenario.model))
    return grid_faces(
        grid.land, grid.spacing, grid.dimensions, barriers, periodic=periodic_axes(domain), with_edges=has_edges
    )


def values_on_edges(gridded: GriddedModel, faces: Faces, system: System) -> np.ndarray:
    """The values that are held on the edges (Dirichlet conditions), [compartment, edge], with NaN at a wall."""
    grid = gridded.grid
    model = gridded.scenario.model
    held = np.full((len(model.compartments), len(faces.inside)), np.nan)
    axes = faces.axis[faces.edges]
    sides = np.full(len(axes), SIDES.index("coast")) if grid.region else 2 * axes + (faces.outward > 0)
    for side, name, value, key in held_values(gridded.scenario.domain, model):
        own = np.flatnonzero(sides == SIDES.index(side))
        known = _constants_on_edges(system, faces, own, grid.spacing)
        if "t" in system.needed([tree(value)]):
            raise InputError("the value on an edge cannot change with t. Put what does in the equations.", key)
        check_available(tree(value), known, key)
        values = finite(evaluate(tree(value), known), key)
        if name not in model.signed and np.min(values, initial=0) < -1e-13 * np.max(values, initial=1):
            raise InputError(f"{name} must be 0 or more, unless the model lists it as `signed`.", key)
        held[model.compartments.index(name), own] = values if name in model.signed else np.maximum(values, 0)
    return held


def _constants_on_edges(system: System, faces: Faces, edges: np.ndarray, spacing: float) -> dict[str, Any]:
    """The constants of the cells inside some edges, with x and y, and what follows from them, at the edge itself."""
    known = dict(system.at(faces.inside[edges]).constants)
    axes = faces.axis[faces.edges][edges]
    for axis, coordinate in enumerate("xy"):
        if coordinate in known:
            known[coordinate] = known[coordinate] + (axes == axis) * faces.outward[edges] * spacing / 2
    for name, expression in system.derived.items():
        known[name] = evaluate(expression, known)
    return known
