"""The growth rate and R0 of a whole map, on a scenario's own grid, with its coast, barriers and edges."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdsim.engine.faces import Faces
from rdsim.model.model import Model
from rdsim.model.system import bind
from rdsim.theory.disease_free import DoesNotExist, disease_free, fixed_values
from rdsim.theory.rates import active_compartments
from rdsim.theory.varying.healthy_state import HealthyState, settled, unsteady
from rdsim.theory.varying.linearisation import Linearisation
from rdsim.theory.varying.mesh import Mesh
from rdsim.theory.varying.periods import averaged
from rdsim.theory.varying.perron import Eigenpair

MOST_CELLS = 1_000_000


class Mainland(NamedTuple):
    """The R0 and the growth rate of the largest connected piece of land, taken alone."""

    r0: float | None
    growth_rate: float
    persistence: np.ndarray
    island: int  # the number of cells in the piece that outdoes it


@dataclass(frozen=True)
class Landscape:
    """A model on a whole map, with the R0 and the growth rate that it has there.

    With `seasons`, the ends of the pieces of a period, rates are taken at their means.
    """

    model: Model
    overrides: Mapping[str, Any]
    surroundings: Mapping[str, Any]
    fallback: Mapping[str, Any]  # as for `disease_free`
    faces: Faces
    held: Any  # gives the values on the edges for a system
    seasons: np.ndarray | None = None

    @property
    def growth_rate(self) -> float:
        """The exponential rate at which a trace of infection grows in the long run."""
        return self.growth.value

    @cached_property
    def growth(self) -> Eigenpair:
        """The growth rate, with its eigenvectors."""
        return self.linearisation.growth()

    @cached_property
    def r0(self) -> float:
        """The basic reproduction number of the whole map."""
        return self.linearisation.uniform_r0 or 1 / self._reproduction.value

    def r0_of(self, near: "Landscape") -> float:
        """The R0 of a landscape that differs little from this one, to first order."""
        guess = self._state._replace(values=near._with_fixed(self._state.values.copy()))
        state = settled(near._mesh, guess).values
        estimate = 1 / self._reproduction.nearby(*Linearisation(near._mesh, state).next_generation)
        return estimate if np.isfinite(estimate) else near.r0

    @cached_property
    def linearisation(self) -> Linearisation:
        """The equations of a trace of infection, about the disease-free state."""
        return Linearisation(self._mesh, self._state.values)

    @property
    def persistence(self) -> np.ndarray:
        """The shape that a trace of infection takes in the long run, with a peak of 1."""
        shape = self.growth.right.reshape(-1, self._mesh.size).sum(axis=0)
        return shape / shape.max()

    @cached_property
    def mainland(self) -> Mainland | None:
        """The largest connected piece of land, if it is another that sets the growth rate."""
        from scipy.sparse import coo_array, csgraph

        size = self._mesh.size
        neighbours = self.faces.cells[:, np.isfinite(self.faces.resistance)]
        graph = coo_array((np.ones(len(neighbours.T)), neighbours), (size, size))
        _, pieces = csgraph.connected_components(graph, directed=False)
        is_main = pieces == np.bincount(pieces).argmax()
        best = self.persistence.argmax()
        if is_main[best]:
            return None
        growth = self.linearisation.growth(within=is_main)
        shape = np.zeros(size)
        shape[is_main] = growth.right.reshape(len(self.model.infected), -1).sum(axis=0)
        r0 = None
        with suppress(DoesNotExist):
            r0 = 1 / self.linearisation.reproduction(within=is_main).value
        return Mainland(r0, growth.value, shape / shape.max(), island=int((pieces == pieces[best]).sum()))

    @cached_property
    def unsteady(self) -> list[str]:
        """The compartments that would change from the disease-free values that were given for them."""
        names = self.model.compartments
        known = {*self._state.free, *self.linearisation.infected}
        given = [c for c in active_compartments(self._mesh.system) if c not in known]
        return [names[c] for c in unsteady(self._mesh, self._state.values, given)]

    @property
    def is_smeared(self) -> bool:
        """Whether a flow is too fast for the cells, so that it is taken upstream, which smears it."""
        movement = self._mesh.movement
        return any(movement.flow(c, state=self._state.values).is_smeared(self.faces) for c in movement.mobile)

    @property
    def is_fed(self) -> bool:
        """Whether infection is held on an edge."""
        return bool(np.nan_to_num(self._mesh.movement.held[self.linearisation.infected]).any())

    @cached_property
    def _reproduction(self) -> Eigenpair:
        return self.linearisation.reproduction()

    @cached_property
    def _mesh(self) -> Mesh:
        if len(self.faces.widths) > MOST_CELLS:
            raise DoesNotExist(f"The grid has over {MOST_CELLS:,} cells. Analyse it with a larger domain.spacing.")
        system = bind(self.model, self.overrides, self.surroundings)
        held = self.held(system)
        return Mesh(system if self.seasons is None else averaged(system, self.seasons), self.faces, held)

    @cached_property
    def _fixed(self) -> dict[str, Any]:
        return fixed_values(self._mesh.system, self.fallback)

    @cached_property
    def _state(self) -> HealthyState:
        """The disease-free state with movement, found from that of each cell alone."""
        mesh = self._mesh
        names = self.model.compartments
        local = disease_free(mesh.system, self.fallback).reshape(len(names), -1) * np.ones(mesh.size)
        free = [c for c, name in enumerate(names) if name not in self._fixed]
        for c in set(free) & set(mesh.movement.mobile):  # From above, Newton's method does not fall to 0.
            local[c] = np.nanmax([local[c].max(), *mesh.movement.held[c]])
        return settled(mesh, HealthyState(local, free))

    def _with_fixed(self, state: np.ndarray) -> np.ndarray:
        """`state`, changed in place to have the values that are not solved for."""
        for name, value in self._fixed.items():
            state[self.model.compartments.index(name)] = value
        return state
