"""The finite-difference engine as a Solver: it gets arrays, and its failures are put in the model's own words."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from rdsim.engine.control.stability import STABLE_COURANT
from rdsim.engine.control.step_size import Controller, Fault
from rdsim.engine.diffusion import Diffusion, discretise
from rdsim.engine.machinery.reaction_kernel import Reaction, compile_reaction
from rdsim.engine.stepper import Stepper
from rdsim.engine.time_loop import Breakdown, TimeLoop
from rdsim.engine.transport.stage import Transport
from rdsim.errors import InputError, RunError
from rdsim.model.codegen import translate
from rdsim.model.derivatives import jacobian_of
from rdsim.model.formula import tree
from rdsim.model.movement import Movement
from rdsim.model.rate_timing import has_thresholds
from rdsim.planning.edges import faces_of, values_on_edges
from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import Plan
from rdsim.runs.solver import stopped_at
from rdsim.scenario.edges import held_values, periodic_axes


class DeterministicSolver:
    def __init__(self, plan: Plan, active: tuple[int, ...]) -> None:
        model, grid = plan.model, plan.grid
        watched = [model.compartments.index(name) for name in model.infected]
        marker = model.compartments.index(plan.marker.compartment), plan.marker.level
        self._plan, self._signed = plan, [model.compartments.index(name) for name in model.signed]
        directions = 1 if 1 in grid.land.shape else 2  # A single row or column has no error of factoring.
        self._controller = Controller(
            watched, plan.tolerance, plan.time.step, len(model.compartments), directions, self._signed
        )
        local_check = self._controller.local_check(has_thresholds(plan.gridded.system))
        self._stepper = Stepper(grid.land.shape, *self._coefficients(active), watched, local_check, marker)
        for state, field in zip(self._stepper.state, plan.initial, strict=False):
            state[grid.land] = field
        self._loop = TimeLoop(self._stepper, self._controller)

    @property
    def time(self) -> float:
        return self._loop.time

    @property
    def arrival(self) -> np.ndarray:
        return self._stepper.arrival

    @property
    def planes(self) -> list[np.ndarray]:
        return self._stepper.planes

    def frame(self) -> np.ndarray:
        return self._stepper.state

    def advance(self, target: float) -> Iterator[float]:
        try:
            for time in self._loop.to(target):
                if self._movement and self._movement.was_negative:
                    self._check_diffusivities(self._movement)
                yield time
        except Breakdown as breakdown:
            raise RunError(_explain(breakdown, self._plan)) from None

    def apply(self, impulse: Impulse) -> list[Shortfall]:
        return impulse.on_average(self._stepper.state)

    def use(self, active: tuple[int, ...]) -> None:
        self._stepper.change(*self._coefficients(active))

    def restart(self) -> None:
        self._loop.restart()

    def record(self) -> dict[str, Any]:
        return self._loop.record()

    def restore(self, record: dict[str, Any]) -> None:
        self._loop.restore(record)

    def findings(self) -> dict[str, Any]:
        return {"steps": self._loop.steps}

    def notices(self) -> list[str]:
        if not ((step := self._plan.time.step) and (retries := self._loop.retries)):
            return []
        if (drift := self._controller.memory.drift) * step > STABLE_COURANT:
            return [
                f"time.step = {step:g} would carry too much of a cell away, so steps were shortened to "
                f"{STABLE_COURANT / drift:.2g}. Use a step below that, or leave it out to let the steps adapt."
            ]
        return [
            f"time.step = {step:g} gave negative or undefined values, so {retries:,} steps were retried "
            "shorter. The result may be inaccurate: use a smaller step, or leave it out to let the steps adapt."
        ]

    def close(self) -> None:
        self._stepper.close()

    def _coefficients(self, active: tuple[int, ...]) -> tuple[Diffusion | Transport, Reaction, Callable[[], Reaction]]:
        plan, grid, domain = self._plan, self._plan.grid, self._plan.gridded.scenario.domain
        self._system = system = plan.regimes.system(active)
        rates = [*system.equations, *(tree(system.model.new_infections[name]) for name in plan.header.counted)]
        reaction = compile_reaction(translate(system, grid.spread, rates), grid.land)

        def jacobian() -> Reaction:
            extended, slopes = jacobian_of(system, rates)
            return compile_reaction(translate(extended, grid.spread, slopes), grid.land)

        has_walls = not (any(periodic_axes(domain)) or held_values(domain, plan.model))
        self._movement = None
        if (has_walls and system.has_plain_transport) or not any(map(system.moves, plan.model.compartments)):
            each = [grid.spread(D) if np.ndim(D) else D for D in system.diffusivities()]
            return (
                discretise(each + [0.0] * len(plan.header.counted), grid.land, grid.spacing, plan.barriers),
                reaction,
                jacobian,
            )
        faces = faces_of(plan.gridded, plan.barriers)
        self._movement = Movement(system, faces, values_on_edges(plan.gridded, faces, system))
        return Transport(self._movement, grid.land, grid.dimensions, len(rates), self._signed), reaction, jacobian

    def _check_diffusivities(self, movement: Movement) -> None:
        """A D may dip below 0 in a state that is only extrapolated, but not in a true one."""
        movement.was_negative, land = False, self._plan.grid.land
        state = [cells[land] for cells, _ in zip(self._stepper.state, self._plan.model.compartments, strict=False)]
        try:
            self._system.diffusivities(state, self.time)
        except InputError as error:
            raise RunError(f"The run stopped at {self._plan.header.clock.moment(self.time)}: {error}") from None


def _explain(breakdown: Breakdown, plan: Plan) -> str:
    name = plan.model.compartments[breakdown.compartment]
    start = max(*(np.max(np.abs(field)) for field in plan.initial), plan.marker.level)
    if abs(breakdown.value) > 1e6 * start:
        cause = f"{name} grows without bound, and has reached {breakdown.value:.3g}. Its equation needs a limit."
    elif breakdown.fault is Fault.NEGATIVE:
        cause = f"{name} would become negative. Every loss in its equation must vanish when {name} is 0."
        cause += f' If it may be negative, add signed = ["{name}"] to the model.'
    elif breakdown.fault is Fault.UNDEFINED:
        cause = (
            f"the rate of {name} is undefined. Look for a division by 0, or a root or logarithm of a negative number."
        )
    else:
        cause = f"{name} changes faster than any step can follow. Check the rates in its equation."
    return f"{stopped_at(plan, breakdown.time, *breakdown.cell)}: {cause}"
