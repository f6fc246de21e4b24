"""The steady state with no infection, for one set of parameters or for every cell of a map."""

import copy
import functools
import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from rdsim.model.evaluate import evaluate
from rdsim.model.expression import Expression, names_in
from rdsim.model.formula import tree
from rdsim.model.infection_free import names_without_infection
from rdsim.model.system import System, finite
from rdsim.theory.numerics.newton import SINGULAR, newton
from rdsim.theory.rates import active_compartments, jacobian, rates

_Solution = TypeVar("_Solution")

_REMEMBERED = 8
_MOST_REMEMBERED_VALUES = 100_000  # in the fields of a problem
_BATCH = 20_000  # cells solved at once, which bounds the memory for their Jacobians
# From above, Newton's method finds the largest steady population. The lower guesses are for births that
# fade at high densities.
_GUESSES = 10.0 ** np.arange(12, -6.5, -0.5)
_BEST_MERIT = 4  # of a steady state: 1 for being one, 2 more if it is stable, and 1 more if something lives in it

NO_INFECTED = 'The model does not say which compartments are infected. Add `infected = ["I"]` at its top.'


class DoesNotExist(Exception):
    """A quantity does not exist for this model. The message is a sentence that says why."""


@dataclass(frozen=True, eq=False)
class _Problem:
    """A system without infection, some of whose compartments are held at given values.

    Two are equal if they differ only in numbers that act on infection alone, and so have the same solution.
    """

    system: System
    pinned: Mapping[str, Any]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Problem) and self._essence == other._essence

    def __hash__(self) -> int:
        return hash(self._essence)

    @functools.cached_property
    def _essence(self) -> Hashable:
        system = self.system
        relevant = names_without_infection(system, system.equations)
        constants = {name: value for name, value in system.constants.items() if name in relevant or np.ndim(value)}
        given = [*constants.items(), *self.pinned.items()]
        values = tuple((name, np.shape(value), np.asarray(value, float).tobytes()) for name, value in given)
        names = system.model.compartments, tuple(system.model.infected)
        return names, tuple(system.equations), tuple(system.variables.items()), values

    @property
    def free(self) -> list[int]:
        """The numbers of the compartments that are solved for."""
        return [c for c, name in enumerate(self.system.model.compartments) if name not in self.pinned]

    @property
    def fields(self) -> list[np.ndarray]:
        """The constants and held values that differ from cell to cell."""
        return [value for value in (*self.system.constants.values(), *self.pinned.values()) if np.ndim(value)]

    def at(self, cells: np.ndarray) -> Self:
        """The same problem in some of its cells."""
        pinned = {name: value[cells] if np.ndim(value) else value for name, value in self.pinned.items()}
        return replace(self, system=self.system.at(cells), pinned=pinned)

    def start(self, guess: float, cells: int) -> np.ndarray:
        """A state, [compartment, cell], with every free compartment at `guess`."""
        values = [self.pinned.get(name, guess) for name in self.system.model.compartments]
        return np.array([np.broadcast_to(value, cells) for value in values])


def _remembered(solve: Callable[[_Problem], _Solution]) -> Callable[[_Problem], _Solution]:
    """Keep the last few solutions, unless they are large. Each member of a sweep asks for the same ones again."""
    cached = functools.lru_cache(_REMEMBERED)(solve)

    @functools.wraps(solve)
    def remembering(problem: _Problem) -> _Solution:
        is_small = sum(map(np.size, problem.fields)) <= _MOST_REMEMBERED_VALUES
        return copy.copy(cached(problem)) if is_small else solve(problem)

    return remembering


def disease_free(system: System, fallback: Mapping[str, Any] | None = None, *, settle: bool = True) -> np.ndarray:
    """The disease-free state: [compartment], or [compartment, cell] where the parameters vary.

    `fallback` and `settle` are as for `fixed_values`.
    """
    return _state(_Problem(system.only(system.equations), fixed_values(system, fallback, settle=settle)))


@_remembered
def _state(problem: _Problem) -> np.ndarray:
    """The steady state of every cell. Cells that have the same fields are solved once."""
    if not problem.fields:
        return _solve(problem, 1)[:, 0]
    keys = np.column_stack(problem.fields).view(f"V{8 * len(problem.fields)}").ravel()
    _, distinct, inverse = np.unique(keys, return_index=True, return_inverse=True)
    batches = np.array_split(distinct, math.ceil(len(distinct) / _BATCH))
    return np.hstack([_solve(problem.at(cells), len(cells)) for cells in batches])[:, inverse]


def given_values(system: System) -> dict[str, Any]:
    """The values in the model's [disease_free] table."""
    known = system.values()
    table = system.model.disease_free
    return {name: finite(evaluate(tree(formula), known), f"disease_free.{name}") for name, formula in table.items()}


def open_compartments(system: System) -> list[str]:
    """The healthy compartments whose steady values the equations do not fix."""
    pinned = dict.fromkeys([*system.model.infected, *_idle_compartments(system)], 0.0)
    return _open_compartments(_Problem(system.only(system.equations), pinned))


def _idle_compartments(system: System) -> list[str]:
    """The compartments that no rate depends on."""
    return np.delete(system.model.compartments, active_compartments(system)).tolist()


def fixed_values(system: System, fallback: Mapping[str, Any] | None = None, *, settle: bool = True) -> dict[str, Any]:
    """The part of the disease-free state that is not solved for.

    Where the equations leave it open, as they do the size of a population without births, it is settled by the
    model's [disease_free] table, or else by `fallback`. Whatever is then still open is 0. With `settle`, a fallback
    that has several parts of a conserved sum, such as S and V, gives that sum and not the first of them.
    """
    model = system.model
    stateless = system.values().keys()
    fallback = fallback or {}
    if not model.infected:
        raise DoesNotExist(NO_INFECTED)
    pinned: dict[str, Any] = dict.fromkeys(model.infected, 0.0) | given_values(system)
    # A counter, such as the dead, changes with the state and acts on nothing.
    counters = [name for name in _idle_compartments(system) if names_in(tree(model.equations[name])) - stateless]
    pinned |= {name: fallback.get(name, 0.0) for name in counters if name not in pinned}
    is_given = bool(model.disease_free.keys() - model.infected or fallback.keys() & counters)

    reactions = system.only(system.equations)
    unpinned = _Problem(reactions, dict(pinned))
    sharing: set[str] = set()  # the parts of conserved sums for which the fallback has several values
    while unsettled := _open_compartments(_Problem(reactions, pinned)):
        if len(fallback.keys() & unsettled) > 1:
            sharing.update(unsettled)
        name = next((name for name in unsettled if name in fallback), unsettled[0])
        if name not in fallback and not is_given:
            raise DoesNotExist(
                f"The equations do not fix the disease-free value of {' or '.join(unsettled)}. "
                f"Add a [disease_free] table to the model, with a line such as {name} = 1000."
            )
        pinned[name] = fallback.get(name, 0.0)
        is_given = True

    if settle and sharing - pinned.keys():
        start = {name: fallback[name] for name in fallback.keys() & sharing}
        settled = _with_same_sums(unpinned, _state(_Problem(reactions, pinned)), start)
        pinned |= {name: settled[model.compartments.index(name)] for name in pinned.keys() & sharing}
    return pinned


def _with_same_sums(problem: _Problem, steady: np.ndarray, start: Mapping[str, Any]) -> np.ndarray:
    """The steady state that a population comes to when some compartments `start` from other values."""
    values = [start.get(name, value) for name, value in zip(problem.system.model.compartments, steady, strict=True)]
    guess = np.array(np.broadcast_arrays(*values), float).reshape(len(values), -1)
    slopes = jacobian(problem.system, guess)[np.ix_(problem.free, problem.free)].mean(axis=-1)
    directions, strengths, _ = np.linalg.svd(slopes)
    root = newton(problem.system, guess, problem.free, directions.T[strengths <= SINGULAR * strengths[0]])
    if not root.found.all():
        raise DoesNotExist("Without infection, the population comes to no steady state from its start.")
    return root.state if guess.shape[1] > 1 else root.state[:, 0]


def linearised(system: System, disease_free: np.ndarray, terms: Sequence[Expression] | None = None) -> np.ndarray:
    """The slopes of the infected compartments' equations, or of other `terms`, with respect to those compartments.

    A power such as I^0.97 has no slope at 0, and I^1.03 has that of 0. Either shows as one that moves with the step.
    """
    infected = [system.model.compartments.index(name) for name in system.model.infected]
    terms = [system.equations[c] for c in infected] if terms is None else terms
    steps = 2.0 ** np.array([-330, -630, -930])  # Powers of 2 round alike, which matters where terms cancel at R0 = 1.
    slopes, finer = (jacobian(system, disease_free, terms, h, infected) for h in steps[:2])
    if np.allclose(slopes, finer, rtol=1e-9, atol=0):
        return slopes
    finest = jacobian(system, disease_free, terms, steps[2], infected)
    first = finer - slopes
    second = finest - finer
    if not (np.abs(second) <= np.abs(first)).all() or (first == second)[first != 0].any():
        raise DoesNotExist(
            "There is no R0, growth rate or wave speed: a trace of infection changes infinitely fast, "
            "as it does with a power of an infected compartment below 1."
        )
    limit = finest - np.divide(second**2, second - first, out=np.zeros_like(first), where=first != 0)  # Aitken's
    return np.where(np.abs(limit) < 1e-9 * np.abs(slopes), 0.0, limit)


@_remembered
def _open_compartments(problem: _Problem) -> list[str]:
    """The compartments that can change without any rate changing, in each of a sample of cells."""
    if not problem.free:
        return []
    sample = np.linspace(0, len(problem.fields[0]) - 1, 9).astype(int) if problem.fields else np.zeros(1, int)
    problem = problem.at(sample)
    root = newton(problem.system, problem.start(_GUESSES[0], len(sample)), problem.free)
    _, strengths, directions = np.linalg.svd(root.slopes / np.abs(root.slopes).max(2, keepdims=True, initial=1e-300))
    idle = np.abs(directions) * (strengths <= SINGULAR)[:, :, None]
    is_open = (idle.max(axis=1) > 1e-6).all(axis=0) & root.found.all()
    return [problem.system.model.compartments[c] for c in np.compress(is_open, problem.free)]


def _solve(problem: _Problem, cells: int) -> np.ndarray:
    """The steady state of each cell. Of several, a stable one is preferred, and then one in which something lives."""
    best = problem.start(0.0, cells)
    merit = np.full(cells, 0 if problem.free else _BEST_MERIT)
    for guess in (*_GUESSES, 0.0):
        todo = np.flatnonzero(merit < _BEST_MERIT)
        if not todo.size:
            break
        part = problem.at(todo)
        root = newton(part.system, part.start(guess, len(todo)), part.free)
        stable = np.linalg.eigvals(root.slopes).real.max(axis=1) <= 0
        alive = root.state[part.free].any(axis=0)
        sound = root.found & (root.state >= 0).all(axis=0)
        score = np.where(sound, 1 + 2 * stable + alive, 0)
        if guess == 0:  # Empty land, where the Jacobian may be undefined.
            root.state[part.free] = 0.0
            score = (rates(part.system, root.state)[part.free] == 0).all(axis=0).astype(int)
        better = score > merit[todo]
        best[:, todo[better]] = root.state[:, better]
        merit[todo[better]] = score[better]
    if not merit.all():
        raise DoesNotExist("Without infection the population has no steady state, so there is no disease-free state.")

    model = problem.system.model
    for name, rate in zip(model.compartments, rates(problem.system, best), strict=True):
        if name in model.infected and rate.any():
            raise DoesNotExist(
                f"The model has no disease-free state: {name} changes even when nobody is infected, "
                "so infection arises without any being passed on."
            )
    return best
