"""Theory for seasons and for periodic patches, which owes nothing to a scenario's grid.

One period is cut at every jump and turn of a rate, and covered by ever finer meshes. Their answers are extrapolated
(Romberg) until two in a row agree.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rdsim.engine.faces import ring_faces
from rdsim.errors import notify
from rdsim.model.model import Model
from rdsim.model.system import System, bind
from rdsim.theory.disease_free import DoesNotExist, disease_free, fixed_values, given_values
from rdsim.theory.rates import active_compartments
from rdsim.theory.varying.healthy_state import HealthyState, settled, unsteady
from rdsim.theory.varying.linearisation import Linearisation
from rdsim.theory.varying.mesh import Mesh
from rdsim.theory.varying.periods import averaged, cell_edges
from rdsim.theory.varying.perron import Eigenpair
from rdsim.theory.wave_speed import Block, Direction, Exponent, block_of, fastest_first, strong_components

_MOST_NODES = {2: 300_000, 4: 80_000}  # by the factor by which they grow
_PRECISION = 2e-8  # the relative error that is aimed at
_UNREMARKED = 5e-5  # that which is accepted without a notice
_ROUGHEST = 1e-3  # and that which is accepted at all


@dataclass(frozen=True)
class Periodic:
    """A model whose rates repeat in time, along x or both, with its R0, growth rate and wave speed.

    `seasons` and `patches` are the ends of the pieces of a period in t and in x, or None.
    """

    model: Model
    overrides: Mapping[str, Any]
    surroundings: Mapping[str, float]
    fallback: Mapping[str, float]  # as for `disease_free`
    seasons: np.ndarray | None
    patches: np.ndarray | None
    _levels: list[Linearisation] = field(default_factory=list)
    _states: list[HealthyState] = field(default_factory=list)

    @cached_property
    def growth_rate(self) -> float:
        """The rate at which a trace of infection grows over whole periods: the largest Floquet exponent."""
        scale = self.level(0).scale
        found = self._limit(lambda level, guess: [level.growth(guess).value], 0.01 * scale)[0]
        return 0.0 if abs(found) < 1e-8 * scale else float(f"{found:.9g}")

    @cached_property
    def r0(self) -> float:
        """The basic reproduction number, extrapolated to cells of no size."""
        return float(f"{_extrapolated([1 / pair.value for pair in self._reproductions], self._orders):.9g}")

    def r0_of(self, near: "Periodic") -> float:
        """The R0 of a problem that differs little from this one, with the same error as `r0` has."""
        mine = np.hstack(self._cuts)
        theirs = np.hstack(near._cuts)
        if mine.shape != theirs.shape or not np.allclose(mine, theirs, rtol=0.01):
            return near.r0
        values = [1 / pair.nearby(*near.level(n).next_generation) for n, pair in enumerate(self._reproductions)]
        return _extrapolated(values, self._orders)

    def blocks(self, way: Direction) -> list[Block]:
        """The blocks of infected compartments, with that first which sets the speed that way."""
        return fastest_first(self._block(members, way) for members in strong_components(self.level(0).J.any(axis=-1)))

    @cached_property
    def unsteady(self) -> list[str]:
        """The compartments that would change from the disease-free values that were given for them."""
        first = self.level(0)
        given = [c for c in _healthy(first.mesh.system) if c not in self._states[0].free]
        return [self.model.compartments[c] for c in unsteady(first.mesh, first.state, given)]

    def state_at_start(self, x: np.ndarray) -> np.ndarray:
        """The disease-free state at t = 0, [compartment, place], from the finest mesh so far."""
        finest = self.level(max(len(self._levels) - 1, 0))
        values = finest.state.reshape(len(finest.state), finest.mesh.times, -1)[:, [0, -1]].mean(axis=1)
        edges = np.cumsum(finest.mesh.faces.widths[: values.shape[1]])
        return values[:, np.searchsorted(edges[:-1], x % edges[-1])]

    def level(self, n: int) -> Linearisation:
        """The linearisation on the mesh that has been refined `n` times."""
        while len(self._levels) <= n:
            mesh = self._mesh(len(self._levels))
            self._states.append(self._finer_state(mesh) if self._states else self._first_state(mesh))
            self._levels.append(Linearisation(mesh, self._states[-1].values))
        return self._levels[n]

    def _block(self, members: tuple[int, ...], way: Direction) -> Block:
        first = self.level(0)
        known: dict[float, Exponent] = {}  # on the finest mesh that each decay rate needed

        def exponent(decay: float) -> Exponent:
            def on(level: Linearisation, guess: float | None) -> Sequence[float]:
                known[decay] = level.exponent(members, decay, way, guess)
                return known[decay][:2]

            rate, slope = self._limit(on, 0.01 * first.scale).tolist()
            return Exponent(0.0 if abs(rate) < 1e-8 * first.scale else rate, slope, known[decay].shape)

        system = first.mesh.system
        own = [first.infected[member] for member in members]
        D = np.array([np.mean(system.diffusivities(first.state)[c]) for c in own])
        drift = np.array([max(np.max(np.abs(part)) for part in system.velocities()[c]) for c in own])
        return block_of([self.model.compartments[c] for c in own], exponent, D, drift)

    @cached_property
    def _reproductions(self) -> list[Eigenpair]:
        """The eigenpair for R0 on each mesh, as far as they are needed."""
        pairs = []

        def on(level: Linearisation, guess: float | None) -> Sequence[float]:
            pairs.append(level.reproduction(guess))
            return [1 / pairs[-1].value]

        self._limit(on, 1e-3)
        return pairs

    @property
    def _orders(self) -> tuple[int, ...]:
        """The powers of the cell size in the error. Differences in t are of first order, and in x of second."""
        return (2, 4) if self.seasons is None else (1, 2, 3)

    @property
    def _cuts(self) -> list[np.ndarray]:
        """The ends of the pieces, for each of t and x in which the rates repeat."""
        return [cuts for cuts in (self.seasons, self.patches) if cuts is not None]

    def _limit(self, on: Callable[[Linearisation, float | None], Sequence[float]], least: float) -> np.ndarray:
        """The limit for cells of no size of the values that `on` finds on each mesh.

        The first value decides when to stop, by its change beside itself or `least`. It is also the next mesh's guess.
        """
        found: list[Any] = []
        growth = 2 ** len(self._cuts)  # in the number of nodes, from one mesh to the next
        precision = _PRECISION * (1000 if growth == 4 else 1)
        for n in itertools.count():
            guess = found[-1][0] if found else None
            found.append(np.array(on(self.level(n), guess)))
            if n < 2:
                continue
            best = _extrapolated(found, self._orders)
            last = _extrapolated(found[:-1], self._orders)
            doubt = abs(best[0] - last[0]) / max(abs(best[0]), least)
            is_last = self.level(n).mesh.size * growth > _MOST_NODES[growth]
            if doubt < (_ROUGHEST if is_last else precision):
                if doubt > _UNREMARKED:
                    notify(
                        "periodic-theory-rough",
                        "The rates change so sharply in a period that their theory holds only to about 1 in 1,000.",
                    )
                return best
            if is_last:
                break
        raise DoesNotExist("The rates change too sharply or too often in a period for their theory to be worked out.")

    def _mesh(self, level: int) -> Mesh:
        """The mesh over one period whose cells have been halved `level` times."""
        # The coarsest mesh has about so many cells, in t and in x.
        in_t, in_x = (16, 16) if len(self._cuts) == 2 else (64, 32)
        widths = np.ones(1)
        durations = None
        slices = 1
        nodes: dict[str, Any] = {"t": 0.0}
        if self.patches is not None:
            places = _refined_edges(self.patches, in_x, level)
            widths = np.diff(places)
        if self.seasons is not None:
            times = _refined_edges(self.seasons, in_t, level)
            durations = np.diff(times)
            slices = len(durations)
            nodes["t"] = np.repeat((times[1:] + times[:-1]) / 2, len(widths))
        if self.patches is not None:
            nodes["x"] = np.tile(places[:-1] + widths / 2, slices)
        system = bind(self.model, self.overrides, {**self.surroundings, **nodes})
        return Mesh(system, ring_faces(widths).repeated(slices), durations=durations)

    def _first_state(self, mesh: Mesh) -> HealthyState:
        """The disease-free state on the coarsest mesh, found from that of the mean rates in each place.

        A population that is conserved follows the seasons as a whole.
        """
        names = self.model.compartments
        mean = self._mean_system(mesh)
        local = disease_free(mean, self.fallback).reshape(len(names), -1)
        start = np.tile(local, mesh.size // local.shape[1])
        fixed = fixed_values(mean, self.fallback)
        free = [c for c, name in enumerate(names) if name not in fixed]
        guess = _with_given(mesh.system, start.copy())
        guess[free] = 4 * guess[free].max(axis=1, keepdims=True)  # From above, Newton's method does not fall to 0.
        found = settled(mesh, HealthyState(guess, free))

        healthy = _healthy(mean)
        drifts = any(mean.drifts(names[c]) for c in healthy)
        if (self.seasons is None and not drifts) or not unsteady(mesh, found.values, healthy):
            return found
        whole = settled(mesh, HealthyState(start, healthy))
        if not _is_conserved(mesh, start[healthy], whole.values[healthy]):
            return found
        unsaid = [names[c] for c in free if start[c].any() and names[c] not in self.fallback]
        if unsaid:
            raise DoesNotExist(
                "The healthy compartments share a total that is conserved, and follow the seasons, so one value does "
                f"not fix their state. Give {' and '.join(unsaid)} too in [disease_free]. Only the total matters."
            )
        return whole

    def _mean_system(self, mesh: Mesh) -> System:
        """The system in each cell of a mesh, with its rates averaged over any seasons."""
        surroundings = dict(self.surroundings)
        if self.patches is not None:
            surroundings["x"] = mesh.system.constants["x"][: mesh.size // mesh.times]
        system = bind(self.model, self.overrides, surroundings)
        return system if self.seasons is None else averaged(system, self.seasons)

    def _finer_state(self, mesh: Mesh) -> HealthyState:
        """The disease-free state on the next mesh, found from that on the last."""
        coarse = self._states[-1]
        values = coarse.values.reshape(len(coarse.values), self._levels[-1].mesh.times, -1)
        if self.seasons is not None:
            values = values.repeat(2, axis=1)
        if self.patches is not None:
            values = values.repeat(2, axis=2)
        guess = values.reshape(len(values), -1)
        given = _with_given(mesh.system, guess.copy())
        given[coarse.free] = guess[coarse.free]
        return settled(mesh, HealthyState(given, coarse.free))


def _refined_edges(cuts: np.ndarray, cells: int, level: int) -> np.ndarray:
    """The edges of about so many cells over a period, at least three to a piece, after halving them `level` times."""
    in_each = max(3, cells // (len(cuts) - 1))
    return cell_edges(cuts, in_each * 2**level)


def _is_conserved(mesh: Mesh, first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two states of some compartments have the same total at every time, with none gone from the second."""
    cells = mesh.size // mesh.times
    before, after = (each.reshape(len(each), -1, cells) @ mesh.faces.widths[:cells] for each in (first, second))
    has_same_total = np.allclose(after.sum(axis=0), before.sum(axis=0), rtol=1e-5, atol=0)
    return has_same_total and not (after < 1e-6 * before).any()


def _healthy(system: System) -> list[int]:
    """The numbers of the compartments that are not infected, and that some rate depends on."""
    return [c for c in active_compartments(system) if system.model.compartments[c] not in system.model.infected]


def _with_given(system: System, state: np.ndarray) -> np.ndarray:
    """`state`, changed in place to have the values of the model's [disease_free] table."""
    for name, value in given_values(system).items():
        state[system.model.compartments.index(name)] = value
    return state


def _extrapolated(values: Sequence[Any], orders: Sequence[int]) -> Any:
    """The Richardson extrapolation to cells of no size, of values for cells that halve.

    Their errors go with the powers of the size in `orders`.
    """
    for order in orders[: len(values) - 1]:
        values = [fine + (fine - coarse) / (2**order - 1) for coarse, fine in itertools.pairwise(values)]
    return values[-1]
