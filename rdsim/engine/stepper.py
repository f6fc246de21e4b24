"""Holds the state and its recent history, and takes SBDF steps."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from rdsim.compiler.arguments import Packed, pack
from rdsim.compiler.jit import addresses
from rdsim.compiler.vectors import LANES
from rdsim.engine.arrival import Arrivals
from rdsim.engine.control.stiffness import FastestRates, fastest_rates
from rdsim.engine.control.trial import Bounds, Trial
from rdsim.engine.diffusion import IMMOBILE, Diffusion, tangling
from rdsim.engine.faces import X
from rdsim.engine.implicit import ImplicitReactions, relative_cost
from rdsim.engine.local_error import LocalCheck
from rdsim.engine.machinery.layout import Layout, aligned
from rdsim.engine.machinery.reaction_kernel import Reaction
from rdsim.engine.machinery.threads import ThreadPool, new_team, thread_count
from rdsim.engine.machinery.workspace import MEASURES, Levels, share_out, workspaces
from rdsim.engine.march import march
from rdsim.engine.problem import Problem
from rdsim.engine.sbdf import Scheme, Step, define_step, longest_with_lead
from rdsim.engine.sweep_x import sweep_x
from rdsim.engine.sweep_y import sweep_y
from rdsim.engine.transport.stage import Transport

_SAMPLED = 23  # cells in which the fastest rates are looked for
_MOST_WORK = 4_000_000  # cells × steps between returns to Python, where a run can be stopped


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
        local_check: LocalCheck,
        marker: tuple[int, float] = (0, math.inf),
    ) -> None:
        self._layout, self._watched = Layout(*shape), np.array(watched, np.int64)
        self.local_check = local_check
        count = len((movement.diffusion if isinstance(movement, Transport) else movement).group)
        levels = list(self._layout.zeros(4, count))
        turns = [Levels(*levels[n:], *levels[:n]) for n in range(4)]
        self._turns, self._turn = [pack((*turns[n:], *turns[:n])) for n in range(4)], 0
        self.history: list[float] = []  # the lengths of the last two steps, latest first
        self._arrivals = Arrivals(marker[0], float(marker[1]), self._layout.zeros())
        self._arrivals.times.fill(np.nan)
        self._is_staged = False
        self._undecided = math.inf  # the start of an attempt that has not been accepted
        land = np.flatnonzero(reaction.land)
        self._sample = land[np.linspace(0, len(land) - 1, min(len(land), _SAMPLED)).astype(int)]
        self._threads = ThreadPool(thread_count(self._layout.inside(reaction.land)))
        self._measures = aligned(self._threads.size, MEASURES, count, LANES)
        self._outcome, self._bounds = np.zeros((2, MEASURES, count))
        self._most_steps = max(1, _MOST_WORK // max(len(land), 1))
        self.change(movement, reaction, jacobian)

    @property
    def _levels(self) -> Levels:
        return self._turns[self._turn].value[0]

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
        self._tangling = math.inf if self._transport or shape[0] == 1 else tangling(self._diffusion, shape[1])
        groups = 0 if self._transport else len(self._diffusion.rows)
        group = np.full(count, IMMOBILE) if self._transport else self._diffusion.group
        shares = share_out(reaction.land, group, self._diffusion.rows[:groups, X], self._threads.size)
        self._shares, self._phases = len(shares.seams), 2 + 2 * len(shares.strips)
        self._sweeps: Packed | None = None
        rest = self._diffusion, reaction, self._arrivals, self.local_check, self._measures, self._outcome, self._bounds
        self._whole, self._staged = (pack(Problem(shares._replace(solves=each), *rest)) for each in (True, False))
        self._work = list(map(pack, workspaces(reaction.land.shape, groups, self._watched, self._measures)))

    def fastest_rates(self, t: float) -> FastestRates:
        return fastest_rates(self._reaction, self._levels.now, t, self._sample)

    def most_steps(self, scheme: Scheme) -> int:
        """That one attempt can take. A step in stages returns to Python between them."""
        return 1 if self._has_stages(scheme) else self._most_steps

    def attempt(self, t: float, dt: float, scheme: Scheme, steps: int = 1, bounds: Bounds | None = None) -> Trial:
        """Try a step, of a lower order than asked if too few states are known.

        Given `bounds`, and a history of steps as long as this, accept one after another while they keep within
        those, up to the last of so many `steps`. There may be no more than `most_steps` allows.
        """
        self._withdraw()
        self._is_staged = self._has_stages(scheme)
        tangled = math.inf if self._is_staged else self._tangling
        step = define_step(t, dt, self.history, scheme, tangled, steps)
        weight = step.roughness_per_miss
        self._undecided = t
        if not self.history:
            self._levels.before[...] = self._levels.now
        if bounds:
            misses = bounds.roughness / weight, bounds.defect / dt if self._reaction.abrupt else math.inf
            for row, values in zip(self._bounds, (*misses, *bounds[2:]), strict=True):
                row[:] = values
        if self._is_staged:
            self._attempt_in_stages(step, dt)
        else:
            steps = self._march(self._whole, step, dt, 0, self._phases * steps) // self._phases
            self._turn, self._undecided = (self._turn + steps - 1) % 4, t + (steps - 1) * dt
        miss, defect, peak, deficit, growth, decay, local_error, trace_error = self._outcome.tolist()
        was_checked = self.local_check.schedule[0] < steps
        return Trial(
            dt=dt,
            steps=steps,
            scheme=scheme,
            known=step.known,
            roughness=[weight * each for each in miss],
            defect=[dt * each * self._reaction.abrupt for each in defect],
            local_error=local_error if was_checked else None,
            is_abrupt=self._reaction.abrupt or bool(self._transport and self._transport.is_changing),
            trace_error=trace_error,
            peak=peak,
            deficit=deficit,
            growth=growth[0],
            decay=decay[0],
            drift=self._transport.drift if self._transport else 0.0,
            implicit_cost=self._implicit_cost,
            untangled=longest_with_lead(tangled),
        )

    def accept(self, dt: float) -> None:
        self._turn, self.history, self._undecided = (self._turn + 1) % 4, [dt, *self.history[:1]], math.inf

    def close(self) -> None:
        self._threads.dismiss()
        del self._implicit  # It refers to this, and would keep its arrays until a collection.

    def _has_stages(self, scheme: Scheme) -> bool:
        return scheme.is_implicit or self._transport is not None

    def _attempt_in_stages(self, step: Step, dt: float) -> None:
        if self._transport:
            self._transport.prepare(step, self._levels)
        self._march(self._staged, packed := pack(step), dt, 0, 1)
        if self._transport:
            self._transport.solve(step, self._levels, self._threads)
        else:
            self._implicit().solve(step, self._levels, self._diffusion)
        self._march(self._staged, packed, dt, 1, self._phases)

    def _march(self, problem: Packed, step: Step | Packed, dt: float, first: int, end: int) -> int:
        """The phase at which it did end."""
        team = new_team(self._shares, first, end)
        shared = problem, self._turns[self._turn], pack(step), pack(float(dt))
        if self._sweeps is None:
            own = self._work[0], *shared
            self._sweeps = pack(addresses((sweep_x, own), (sweep_y, own), (march, (*own, team, (0, 0))))[:2])
        self._threads.offer(march, self._work, *shared, pack(team), self._sweeps)
        return int(team.end[0])

    def _withdraw(self) -> None:
        """Take back the arrivals of a step that was not accepted."""
        if self._undecided < math.inf:
            self._arrivals.times[self._arrivals.times > self._undecided] = np.nan
            self._undecided = math.inf
            if self._is_staged:  # That could have left NaN on the open sea, where the sweeps never go.
                self._levels.new.fill(0)
