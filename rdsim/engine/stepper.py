"""Holds the state and its recent history, and takes one SBDF step at a time."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rdsim.engine.arrival import Arrivals
from rdsim.engine.diffusion import IMMOBILE, Diffusion, without_movement
from rdsim.engine.faces import X
from rdsim.engine.implicit import ImplicitReactions, relative_cost
from rdsim.engine.machinery.layout import Layout, aligned
from rdsim.engine.machinery.reaction_kernel import Reaction
from rdsim.engine.machinery.threads import ThreadPool, thread_count
from rdsim.engine.machinery.vectors import LANES
from rdsim.engine.machinery.workspace import Levels, Workspace, workspaces
from rdsim.engine.sbdf import define_step, roughness_per_miss
from rdsim.engine.stiffness import fastest_decay
from rdsim.engine.sweep_x import sweep_x
from rdsim.engine.sweep_y import sweep_y
from rdsim.engine.transport.stage import Transport


class Trial(NamedTuple):
    """What an attempted step came to. Lists have one entry per compartment."""

    dt: float
    order: int
    known: int  # how many earlier states were known
    roughness: list[float]  # max |dtᵏ ∂ᵏu/∂tᵏ|, where k is `known`
    defect: list[float]  # max dt |f_new − its extrapolation|; 0 unless the reactions are abrupt
    peak: list[float]
    deficit: list[float]  # how far below zero the lowest value is
    growth: float  # the fastest relative growth and decay of the watched compartments
    decay: float
    drift: float  # the highest rate at which advection empties a cell
    implicit_cost: float  # of a step with implicit reactions, beside one without


class Stepper:
    """The state is at first 0. `attempt` tries a step, and `accept` keeps it.

    `marker` is a compartment and the level at which it counts as having arrived in a cell. `jacobian` compiles
    ∂f/∂u, and is called only if a step is implicit.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        movement: Diffusion | Transport,
        reaction: Reaction,
        jacobian: Callable[[], Reaction],
        watched: Sequence[int],
        marker: tuple[int, float] = (0, math.inf),
    ) -> None:
        self._layout, self._watched = Layout(*shape), np.array(watched, np.int64)
        count = len((movement.diffusion if isinstance(movement, Transport) else movement).group)
        self._levels = Levels(*self._layout.zeros(4, count))
        self.history: list[float] = []  # the lengths of the last two steps, latest first
        self._arrivals = Arrivals(marker[0], float(marker[1]), self._layout.zeros())
        self._arrivals.times.fill(np.nan)
        self._is_staged = False
        self._undecided = math.inf  # the start of an attempt that has not been accepted
        land = np.flatnonzero(reaction.land)
        self._sample = land[np.linspace(0, len(land) - 1, 23)[: len(land)].astype(int)]
        self._threads = ThreadPool(thread_count(self._layout.inside(reaction.land)))
        self._measures = aligned(self._threads.size, 6, count, LANES)
        self.change(movement, reaction, jacobian)

    @property
    def state(self) -> np.ndarray:
        """A view of the present state, [compartment, row, column]. After changing it, `restart`."""
        return self._layout.inside(self._levels.now)

    @property
    def arrival(self) -> np.ndarray:
        """A view of the time at which each cell first reached the marker, or NaN."""
        self._withdraw()
        return self._layout.inside(self._arrivals.times)

    @property
    def planes(self) -> list[np.ndarray]:
        """Views of all the arrays that carry over to the next step."""
        return [*(plane for level in self._levels[:3] for plane in self._layout.inside(level)), self.arrival]

    @property
    def attempted(self) -> np.ndarray:
        return self._layout.inside(self._levels.new)

    def restart(self, t: float) -> None:
        """Forget the history, which says nothing of what follows an event, and note what the event made arrive."""
        self.history = []
        self.arrival[(self.state[self._arrivals.compartment] >= self._arrivals.level) & np.isnan(self.arrival)] = t

    def change(self, movement: Diffusion | Transport, reaction: Reaction, jacobian: Callable[[], Reaction]) -> None:
        """Take other coefficients from here on. After this too, `restart`."""
        self._transport, self._reaction = movement if isinstance(movement, Transport) else None, reaction
        self._diffusion = movement.diffusion if isinstance(movement, Transport) else movement
        count, shape = len(self._diffusion.group), (self._layout.rows, self._layout.columns)
        self._implicit_cost = math.inf if self._transport else relative_cost(count, shape)
        self._implicit = functools.cache(lambda: ImplicitReactions(jacobian(), count, shape, self._threads))
        self._sweeps = functools.cache(self._new_sweeps)

    def fastest_decay(self, t: float) -> float:
        return fastest_decay(self._reaction, self._levels.now, t, self._sample)

    def attempt(self, t: float, dt: float, order: int, is_implicit: bool) -> Trial:
        """Try a step, of a lower order than asked if too few states are known."""
        step = define_step(t, dt, self.history, order)
        levels = self._levels if self.history else self._levels._replace(before=self._levels.now)
        if transport := self._transport:
            transport.prepare(step, levels)
        self._withdraw()
        self._undecided = t
        self._measures.fill(0)
        swept, work = self._sweeps(is_implicit or transport is not None)
        self._threads.run(sweep_x, work, step, levels, self._diffusion, self._reaction)
        if transport:
            transport.solve(step, levels, self._threads)
        elif is_implicit:
            self._implicit().solve(step, levels, self._diffusion)
        self._threads.run(sweep_y, work, step, levels, swept, self._reaction, self._arrivals)
        self._is_staged = swept is not self._diffusion
        miss, defect, peak, deficit, growth, decay = self._measures.max(axis=(0, 3)).tolist()
        known, weight = len(self.history) + 1, roughness_per_miss(dt, *self.history)
        roughness, defect = [weight * miss for miss in miss], [dt * miss for miss in defect]
        rates = growth[0], decay[0], transport.drift if transport else 0.0, self._implicit_cost
        return Trial(dt, min(order, known), known, roughness, defect, peak, deficit, *rates)

    def accept(self, dt: float) -> None:
        earlier, before, now, new = self._levels
        self._levels = Levels(before, now, new, earlier)
        self.history, self._undecided = [dt, *self.history[:1]], math.inf

    def close(self) -> None:
        self._threads.dismiss()
        del self._implicit, self._sweeps  # They refer to this, and would keep its arrays until a collection.

    def _new_sweeps(self, is_staged: bool) -> tuple[Diffusion, list[Workspace]]:
        """What the sweeps themselves solve for, and each thread's share of that."""
        swept = without_movement(self._diffusion) if is_staged else self._diffusion
        mobile = np.flatnonzero(swept.group != IMMOBILE)
        x_faces = swept.rows[swept.group[mobile], X]
        return swept, workspaces(self._reaction.land, mobile, x_faces, len(swept.rows), self._watched, self._measures)

    def _withdraw(self) -> None:
        """Take back the arrivals of a step that was not accepted."""
        if self._undecided < math.inf:
            self._arrivals.times[self._arrivals.times > self._undecided] = np.nan
            self._undecided = math.inf
            if self._is_staged:  # That could have left NaN on the open sea, where the sweeps never go.
                self._levels.new.fill(0)
