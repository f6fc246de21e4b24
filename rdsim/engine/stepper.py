"""Holds the state and its recent history, and takes SBDF steps."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rdsim.compiler.arguments import pack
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
from rdsim.engine.machinery.rotation import Rotation
from rdsim.engine.machinery.threads import ThreadPool, thread_count
from rdsim.engine.machinery.workspace import MEASURES, Shares, share_out
from rdsim.engine.passes import Passes
from rdsim.engine.problem import Problem
from rdsim.engine.sbdf import Scheme, Step, define_step, longest_with_lead
from rdsim.engine.transport.stage import Transport

_SAMPLED = 23  # cells in which the fastest rates are looked for
_MOST_WORK = 4_000_000  # cells × steps between returns to Python, where a run can be stopped


class Stepper:
    """Takes the steps of the deterministic solver: `attempt` tries one, and `accept` keeps it.

    The state is at first 0. `marker` is a compartment and the level at which it counts as having arrived in a cell.
    `jacobian` compiles ∂f/∂u, and is called only if a step is implicit.

    A plain step is taken whole by compiled code. One with implicit reactions or with a Transport is taken in *stages*:
    compiled code forms the right-hand side, either of those solves for the increment, and compiled code adds it.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        movement: Diffusion | Transport,
        reaction: Reaction,
        jacobian: Callable[[], Reaction],
        *,
        watched: Sequence[int],
        local_check: LocalCheck,
        marker: tuple[int, float] = (0, math.inf),
    ) -> None:
        compartments = len(_diffusion_of(movement).group)
        self.local_check = local_check
        self.history: list[float] = []  # the lengths of the last two steps, latest first
        self._layout = Layout(*shape)
        self._watched = np.array(watched, np.int64)
        self._rotation = Rotation(self._layout, compartments)
        self._arrivals = Arrivals(marker[0], float(marker[1]), self._layout.zeros())
        self._arrivals.times.fill(np.nan)
        self._undecided = math.inf  # the start of an attempt that has not been accepted
        self._is_staged = False  # whether the last attempt was

        land = np.flatnonzero(reaction.land)
        self._sample = land[np.linspace(0, len(land) - 1, min(len(land), _SAMPLED)).astype(int)]
        self._most_steps = max(1, _MOST_WORK // max(len(land), 1))

        self._threads = ThreadPool(thread_count(self._layout.inside(reaction.land)))
        self._measures = aligned(self._threads.size, MEASURES, compartments, LANES)
        self._outcome = np.zeros((MEASURES, compartments))
        self._bounds = np.zeros((MEASURES, compartments))
        self.change(movement, reaction, jacobian)

    @property
    def state(self) -> np.ndarray:
        """A view of the present state, [compartment, row, column]. After changing it, `restart`."""
        return self._layout.inside(self._rotation.levels.now)

    @property
    def attempted(self) -> np.ndarray:
        """A view of the state that the last attempt came to, until that is accepted."""
        return self._layout.inside(self._rotation.levels.new)

    @property
    def arrival(self) -> np.ndarray:
        """A view of the time at which each cell first reached the marker, or NaN."""
        self._withdraw()
        return self._layout.inside(self._arrivals.times)

    @property
    def planes(self) -> list[np.ndarray]:
        """Views of all the arrays that carry over to the next step."""
        levels = self._rotation.levels
        planes: list[np.ndarray] = []
        for level in (levels.earlier, levels.before, levels.now):
            planes.extend(self._layout.inside(level))
        return [*planes, self.arrival]

    def restart(self, t: float) -> None:
        """Forget the history, which says nothing of what follows an event, and note what the event made arrive."""
        self.history = []
        has_arrived = self.state[self._arrivals.compartment] >= self._arrivals.level
        self.arrival[has_arrived & np.isnan(self.arrival)] = t

    def change(self, movement: Diffusion | Transport, reaction: Reaction, jacobian: Callable[[], Reaction]) -> None:
        """Take other coefficients from here on. After this too, `restart`."""
        self._transport = movement if isinstance(movement, Transport) else None
        self._diffusion = _diffusion_of(movement)
        self._reaction = reaction
        self._jacobian = jacobian
        self._implicit: ImplicitReactions | None = None
        self._implicit_cost = math.inf  # A Transport has neither implicit reactions nor a lead.
        self._tangling = math.inf
        if not self._transport:
            self._implicit_cost = relative_cost(len(self._diffusion.group), self._layout.shape)
            if self._layout.rows > 1:
                self._tangling = tangling(self._diffusion, self._layout.columns)
        problem = Problem(
            shares=self._shares(),
            diffusion=self._diffusion,
            reaction=reaction,
            arrivals=self._arrivals,
            local_check=self.local_check,
            measures=self._measures,
            outcome=self._outcome,
            bounds=self._bounds,
        )
        self._passes = Passes(problem, self._watched, self._threads)

    def fastest_rates(self, t: float) -> FastestRates:
        """The fastest rates of the reactions in the present state, from a sample of cells."""
        return fastest_rates(self._reaction, self._rotation.levels.now, t, self._sample)

    def most_steps(self, scheme: Scheme) -> int:
        """The most steps that one attempt can take. A step in stages returns to Python between them."""
        return 1 if self._has_stages(scheme) else self._most_steps

    def attempt(self, t: float, dt: float, scheme: Scheme, steps: int = 1, bounds: Bounds | None = None) -> Trial:
        """Try a step, of a lower order than asked if too few states are known.

        Given `bounds`, and a history of steps as long as this, accept one after another while they keep within
        those, up to the last of so many `steps`. There may be no more than `most_steps` allows.
        """
        self._withdraw()
        self._undecided = t
        self._is_staged = self._has_stages(scheme)
        step = define_step(t, dt, self.history, scheme, tangling=self._tangling_of_attempt(), steps=steps)
        if not self.history:
            self._rotation.levels.before[...] = self._rotation.levels.now
        if bounds:
            self._set_bounds(bounds, step, dt)
        if self._is_staged:
            self._attempt_in_stages(step, dt)
        else:
            steps = self._passes.take_steps(self._rotation.turns, pack(step), dt, steps)
            self._rotation.advance(steps - 1)
            self._undecided = t + (steps - 1) * dt
        return self._trial(step, dt, scheme, steps)

    def accept(self, dt: float) -> None:
        """Make the attempted state the present one."""
        self._rotation.advance(1)
        self.history = [dt, *self.history[:1]]
        self._undecided = math.inf

    def close(self) -> None:
        """End the helper threads, and free the scratch memory of implicit steps."""
        self._threads.dismiss()
        self._implicit = None

    def _shares(self) -> Shares:
        """The threads' shares of the grid. A Transport does its own solving, so for the sweeps nothing moves."""
        group = self._diffusion.group
        x_faces = self._diffusion.rows[:, X]
        if self._transport:
            group = np.full(len(group), IMMOBILE)
            x_faces = x_faces[:0]
        return share_out(self._reaction.land, group, x_faces, self._threads.size)

    def _has_stages(self, scheme: Scheme) -> bool:
        return scheme.is_implicit or self._transport is not None

    def _tangling_of_attempt(self) -> float:
        """The operator's tangling, or infinity for a step in stages, which has no lead."""
        return math.inf if self._is_staged else self._tangling

    def _attempt_in_stages(self, step: Step, dt: float) -> None:
        levels = self._rotation.levels
        packed_step = pack(step)
        if self._transport:
            self._transport.prepare(step, levels)
        self._passes.begin_step(self._rotation.turns, packed_step, dt)
        if self._transport:
            self._transport.solve(step, levels, self._threads)
        else:
            if self._implicit is None:
                self._implicit = ImplicitReactions(self._jacobian(), len(levels.new), self._layout.shape, self._threads)
            self._implicit.solve(step, levels, self._diffusion)
        self._passes.finish_step(self._rotation.turns, packed_step, dt)

    def _set_bounds(self, bounds: Bounds, step: Step, dt: float) -> None:
        """Give compiled code the bounds in the units of its own measures, which `_trial` converts the other way."""
        miss = bounds.roughness / step.roughness_per_miss
        defect = bounds.defect / dt if self._reaction.abrupt else math.inf
        converted: tuple[Any, ...] = bounds._replace(roughness=miss, defect=defect)
        for row, values in zip(self._bounds, converted, strict=True):
            row[:] = values

    def _trial(self, step: Step, dt: float, scheme: Scheme, steps: int) -> Trial:
        """What compiled code measured in the last of so many steps."""
        miss, defect, peak, deficit, growth, decay, local_error, trace_error = self._outcome.tolist()
        # A corrected step measures the defect of smooth rates too. Times 0, that still shows if they were undefined.
        defect_weight = dt if self._reaction.abrupt else 0.0
        was_checked = self.local_check.schedule[0] < steps
        return Trial(
            dt=dt,
            steps=steps,
            scheme=scheme,
            known=step.known,
            is_abrupt=self._reaction.abrupt or bool(self._transport and self._transport.is_changing),
            roughness=[step.roughness_per_miss * each for each in miss],
            defect=[defect_weight * each for each in defect],
            local_error=local_error if was_checked else None,
            trace_error=trace_error,
            peak=peak,
            deficit=deficit,
            growth=growth[0],
            decay=decay[0],
            drift=self._transport.drift if self._transport else 0.0,
            implicit_cost=self._implicit_cost,
            untangled=longest_with_lead(self._tangling_of_attempt()),
        )

    def _withdraw(self) -> None:
        """Take back the arrivals of a rejected step."""
        if self._undecided < math.inf:
            self._arrivals.times[self._arrivals.times > self._undecided] = np.nan
            self._undecided = math.inf
            if self._is_staged:  # That could have left NaN on the open sea, where the sweeps never go.
                self._rotation.levels.new.fill(0)


def _diffusion_of(movement: Diffusion | Transport) -> Diffusion:
    return movement.diffusion if isinstance(movement, Transport) else movement
