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
_PRECISION, _ROUGHEST = 2e-8, 1e-3  # that is aimed at, and that is accepted
_UNREMARKED = 5e-5


@dataclass(frozen=True)
class Periodic:
    """`seasons` and `patches` are the ends of the pieces of a period in t and in x, or None."""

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
        scale = self.level(0).scale
        found = self._limit(lambda level, guess: [level.growth(guess).value], 0.01 * scale)[0]
        return 0.0 if abs(found) < 1e-8 * scale else float(f"{found:.9g}")

    @cached_property
    def r0(self) -> float:
        return float(f"{_extrapolated([1 / pair.value for pair in self._reproductions], self._orders):.9g}")

    def r0_of(self, near: "Periodic") -> float:
        """That of a problem that differs little, with the same error as `r0` has."""
        mine, theirs = (
            np.hstack([[] if c is None else c for c in (each.seasons, each.patches)]) for each in (self, near)
        )
        if mine.shape != theirs.shape or not np.allclose(mine, theirs, rtol=0.01):
            return near.r0
        values = [1 / pair.nearby(*near.level(n).next_generation) for n, pair in enumerate(self._reproductions)]
        return _extrapolated(values, self._orders)

    def blocks(self, way: Direction) -> list[Block]:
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
        slices = 1 if finest.mesh.durations is None else len(finest.mesh.durations)
        values = finest.state.reshape(len(finest.state), slices, -1)[:, [0, -1]].mean(axis=1)
        edges = np.cumsum(finest.mesh.faces.widths[: values.shape[1]])
        return values[:, np.searchsorted(edges[:-1], x % edges[-1])]

    def level(self, n: int) -> Linearisation:
        while len(self._levels) <= n:
            mesh = self._mesh(len(self._levels))
            self._states.append(self._finer_state(mesh) if self._states else self._first_state(mesh))
            self._levels.append(Linearisation(mesh, self._states[-1].values))
        return self._levels[n]

    def _block(self, members: tuple[int, ...], way: Direction) -> Block:
        first, known = self.level(0), dict[float, Exponent]()

        def exponent(decay: float) -> Exponent:
            def on(level: Linearisation, guess: float | None) -> Sequence[float]:
                known[decay] = level.exponent(members, decay, way, guess)
                return known[decay][:2]

            rate, slope = self._limit(on, 0.01 * first.scale).tolist()
            return Exponent(0.0 if abs(rate) < 1e-8 * first.scale else rate, slope, known[decay].shape)

        system, own = first.mesh.system, [first.infected[member] for member in members]
        D = np.array([np.mean(system.diffusivities(first.state)[c]) for c in own])
        drift = np.array([max(np.max(np.abs(part)) for part in system.velocities()[c]) for c in own])
        return block_of([self.model.compartments[c] for c in own], exponent, D, drift)

    @cached_property
    def _reproductions(self) -> list[Eigenpair]:
        pairs = []

        def on(level: Linearisation, guess: float | None) -> Sequence[float]:
            pairs.append(level.reproduction(guess))
            return [1 / pairs[-1].value]

        self._limit(on, 1e-3)
        return pairs

    @property
    def _orders(self) -> tuple[int, ...]:
        return (2, 4) if self.seasons is None else (1, 2, 3)

    def _limit(self, on: Callable[[Linearisation, float | None], Sequence[float]], least: float) -> np.ndarray:
        """Of some values, the first of which is judged, against itself or `least`. It is also the next one's guess."""
        found: list[Any] = []
        growth = 2 ** ((self.seasons is not None) + (self.patches is not None))
        for n in itertools.count():
            found.append(np.array(on(self.level(n), found[-1][0] if found else None)))
            if n < 2:
                continue
            best, last = _extrapolated(found, self._orders), _extrapolated(found[:-1], self._orders)
            doubt = abs(best[0] - last[0]) / max(abs(best[0]), least)
            is_last = self.level(n).mesh.size * growth > _MOST_NODES[growth]
            if doubt < (_ROUGHEST if is_last else _PRECISION * (1000 if growth == 4 else 1)):
                if doubt > _UNREMARKED:
                    notify(
                        "periodic-theory-rough",
                        "The rates change so sharply in a period that their theory holds only to about 1 in 1,000.",
                    )
                return best
            if is_last:
                break
        raise DoesNotExist("The rates change too sharply or too often in a period for their theory to be worked out.")

    def _counts(self, level: int) -> list[int]:
        """Of the cells in each piece, in t and in x."""
        wanted = (64, 32) if self.seasons is None or self.patches is None else (16, 16)
        pieces = (1 if cuts is None else len(cuts) - 1 for cuts in (self.seasons, self.patches))
        return [max(3, total // count) * 2**level for total, count in zip(wanted, pieces, strict=True)]

    def _mesh(self, level: int) -> Mesh:
        times, places = (
            None if cuts is None else cell_edges(cuts, count)
            for cuts, count in zip((self.seasons, self.patches), self._counts(level), strict=True)
        )
        widths, slices = np.ones(1) if places is None else np.diff(places), 1 if times is None else len(times) - 1
        nodes: dict[str, Any] = {} if places is None else {"x": np.tile(places[:-1] + widths / 2, slices)}
        nodes["t"] = 0.0 if times is None else np.repeat((times[1:] + times[:-1]) / 2, len(widths))
        system = bind(self.model, self.overrides, {**self.surroundings, **nodes})
        return Mesh(system, ring_faces(widths).repeated(slices), durations=None if times is None else np.diff(times))

    def _first_state(self, mesh: Mesh) -> HealthyState:
        """From that of the mean rates in each place. A population that is conserved follows the seasons as a whole."""
        cells = mesh.size // (1 if mesh.durations is None else len(mesh.durations))
        places = {"x": mesh.system.constants["x"][:cells]} if self.patches is not None else {}
        mean = bind(self.model, self.overrides, {**self.surroundings, **places})
        mean = mean if self.seasons is None else averaged(mean, self.seasons)
        local = disease_free(mean, self.fallback).reshape(len(self.model.compartments), -1)
        start, fixed = np.tile(local, mesh.size // local.shape[1]), fixed_values(mean, self.fallback)
        healthy, free = _healthy(mean), [c for c, name in enumerate(self.model.compartments) if name not in fixed]
        guess = _with_given(mesh.system, start.copy())
        guess[free] = 4 * guess[free].max(axis=1, keepdims=True)  # From above, Newton's method does not fall to 0.
        found = settled(mesh, HealthyState(guess, free))
        drifts = any(mean.drifts(self.model.compartments[c]) for c in healthy)
        if (self.seasons is None and not drifts) or not unsteady(mesh, found.values, healthy):
            return found
        whole = settled(mesh, HealthyState(start, healthy))
        before, after = (
            each[healthy].reshape(len(healthy), -1, cells) @ mesh.faces.widths[:cells] for each in (start, whole.values)
        )
        if not np.allclose(after.sum(axis=0), before.sum(axis=0), rtol=1e-5, atol=0) or (after < 1e-6 * before).any():
            return found
        if unsaid := [
            self.model.compartments[c]
            for c in free
            if start[c].any() and self.model.compartments[c] not in self.fallback
        ]:
            raise DoesNotExist(
                "The healthy compartments share a total that is conserved, and follow the seasons, so one value does "
                f"not fix their state. Give {' and '.join(unsaid)} too in [disease_free]. Only the total matters."
            )
        return whole

    def _finer_state(self, mesh: Mesh) -> HealthyState:
        coarse, durations = self._states[-1], self._levels[-1].mesh.durations
        values = coarse.values.reshape(len(coarse.values), 1 if durations is None else len(durations), -1)
        for axis, cuts in ((1, self.seasons), (2, self.patches)):
            values = values if cuts is None else values.repeat(2, axis)
        guess = values.reshape(len(values), -1)
        given = _with_given(mesh.system, guess.copy())
        given[coarse.free] = guess[coarse.free]
        return settled(mesh, HealthyState(given, coarse.free))


def _healthy(system: System) -> list[int]:
    return [c for c in active_compartments(system) if system.model.compartments[c] not in system.model.infected]


def _with_given(system: System, state: np.ndarray) -> np.ndarray:
    for name, value in given_values(system).items():
        state[system.model.compartments.index(name)] = value
    return state


def _extrapolated(values: Sequence[Any], orders: Sequence[int]) -> Any:
    """To cells of no size, from values for cells that halve, whose errors go with these powers of the size."""
    for order in orders[: len(values) - 1]:
        values = [fine + (fine - coarse) / (2**order - 1) for coarse, fine in itertools.pairwise(values)]
    return values[-1]
