"""The finite-difference engine as a Solver: it gets arrays, and its failures are put in the model's own words."""

import weakref
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rdsim.engine.control.stability import STABLE_COURANT
from rdsim.engine.control.step_size import Controller
from rdsim.engine.control.trial import Fault
from rdsim.engine.diffusion import Diffusion, discretise
from rdsim.engine.machinery.reaction_kernel import Reaction, compile_reaction
from rdsim.engine.stepper import Stepper
from rdsim.engine.time_loop import Breakdown, TimeLoop
from rdsim.engine.transport.stage import Transport
from rdsim.errors import InputError, Notice, RunError
from rdsim.model.codegen import translate
from rdsim.model.derivatives import jacobian_of
from rdsim.model.formula import tree
from rdsim.model.movement import Movement
from rdsim.model.rate_timing import has_thresholds
from rdsim.model.system import System
from rdsim.planning.edges import faces_of, values_on_edges
from rdsim.planning.events.regimes import Active
from rdsim.planning.events.schedule import Impulse, Shortfall
from rdsim.planning.plan import DeterministicPlan
from rdsim.runs.solvers.interface import bad_diffusion, stopped_at
from rdsim.scenario.edges import held_values, periodic_axes

_BLOW_UP = 1e6  # times the highest value at the start


class _Coefficients(NamedTuple):
    """The equations of one regime, as the engine takes them."""

    system: System
    movement: Movement | None  # unless plain diffusion between walls is all there is
    transport: Diffusion | Transport
    reaction: Reaction
    jacobian: Callable[[], Reaction]  # compiles ∂f/∂u, if a stiff step comes to need it


class DeterministicSolver:
    """Solves for densities by implicit-explicit steps. See `Solver` for what each method does."""

    def __init__(self, plan: DeterministicPlan, active: Active) -> None:
        model = plan.model
        land = plan.grid.land
        self._plan = plan
        self._coefficients = _coefficients(plan, active)
        watched = _rows(plan, model.infected)
        self._controller = Controller(
            watched=watched,
            tolerance=plan.tolerance,
            fixed_step=plan.time.step,
            judged=len(model.compartments),
            dimensions=1 if 1 in land.shape else 2,  # A single row or column has no error of factoring.
            signed=_rows(plan, model.signed),
        )
        self._stepper = Stepper(
            land.shape,
            self._coefficients.transport,
            self._coefficients.reaction,
            self._coefficients.jacobian,
            watched=watched,
            local_check=self._controller.local_check(has_thresholds(plan.gridded.system)),
            marker=(model.compartments.index(plan.marker.compartment), plan.marker.level),
        )
        self.close = weakref.finalize(self, self._stepper.close)  # A user's Simulation is never closed by hand.
        for cells, field in zip(self._stepper.state, plan.initial, strict=False):
            cells[land] = field
        self._loop = TimeLoop(self._stepper, self._controller)

    @property
    def time(self) -> float:
        return self._loop.time

    def advance(self, target: float) -> Iterator[float]:
        try:
            for time in self._loop.to(target):
                self._check_diffusivities()
                yield time
        except Breakdown as breakdown:
            raise _failure(breakdown, self._plan) from None

    def apply(self, impulse: Impulse) -> list[Shortfall]:
        return impulse.deterministically(self._stepper.state)

    def use(self, active: Active) -> None:
        self._coefficients = new = _coefficients(self._plan, active)
        self._stepper.change(new.transport, new.reaction, new.jacobian)

    def restart(self) -> None:
        self._loop.restart()

    def totals(self, rows: Sequence[int]) -> np.ndarray:
        state = self._stepper.state
        return np.array([state[row].sum() for row in rows]) * self._plan.grid.cell_area

    def frame(self) -> np.ndarray:
        return self._stepper.state

    def is_at_rest(self, rows: Sequence[int], regimes: Sequence[Active]) -> bool:
        return False  # Densities only approach their limits.

    @property
    def arrival(self) -> np.ndarray:
        return self._stepper.arrival

    def findings(self) -> dict[str, Any]:
        return {"steps": self._loop.steps}

    def notices(self) -> list[Notice]:
        step = self._plan.time.step
        retries = self._loop.retries
        if not (step and retries):
            return []
        drift = self._controller.memory.drift
        if drift * step > STABLE_COURANT:
            text = (
                f"time.step = {step:g} would carry too much of a cell away, so steps were shortened to "
                f"{STABLE_COURANT / drift:.2g}. Use a step below that, or leave it out to let the steps adapt."
            )
        else:
            text = (
                f"time.step = {step:g} gave negative or undefined values, so {retries:,} steps were retried "
                "shorter. The result may be inaccurate: use a smaller step, or leave it out to let the steps adapt."
            )
        return [Notice(text, "step-shortened", "time.step")]

    @property
    def planes(self) -> list[np.ndarray]:
        return self._stepper.planes

    def record(self) -> dict[str, Any]:
        return self._loop.record()

    def restore(self, record: dict[str, Any]) -> None:
        self._loop.restore(record)

    def reseed(self, seed: int) -> None:
        """It draws no random numbers."""

    def _check_diffusivities(self) -> None:
        """A D may dip below 0 in a state that is only extrapolated, but not in a true one."""
        movement = self._coefficients.movement
        if not (movement and movement.was_negative):
            return
        movement.was_negative = False
        plan = self._plan
        state = [cells[plan.grid.land] for cells in self._stepper.state[: len(plan.model.compartments)]]
        try:
            self._coefficients.system.diffusivities(state, self.time)
        except InputError as error:
            raise bad_diffusion(error, plan, self.time) from None


def _rows(plan: DeterministicPlan, compartments: Sequence[str]) -> list[int]:
    return [plan.model.compartments.index(name) for name in compartments]


def _coefficients(plan: DeterministicPlan, active: Active) -> _Coefficients:
    grid = plan.grid
    system = plan.regimes.system(active)
    rates = [*system.equations, *(tree(system.model.new_infections[name]) for name in plan.counted)]
    reaction = compile_reaction(translate(system, grid.spread, rates), grid.land)

    def jacobian() -> Reaction:
        extended, slopes = jacobian_of(system, rates)
        return compile_reaction(translate(extended, grid.spread, slopes), grid.land)

    if _is_plain_diffusion(plan, system):
        diffusivities = [grid.spread(D) if np.ndim(D) else D for D in system.diffusivities()]
        diffusivities += [0.0] * len(plan.counted)
        diffusion = discretise(diffusivities, grid.land, grid.spacing, plan.barriers)
        return _Coefficients(system, None, diffusion, reaction, jacobian)
    faces = faces_of(plan.gridded, plan.barriers)
    movement = Movement(system, faces, values_on_edges(plan.gridded, faces, system))
    transport = Transport(movement, grid.land, grid.dimensions, len(rates), _rows(plan, plan.model.signed))
    return _Coefficients(system, movement, transport, reaction, jacobian)


def _is_plain_diffusion(plan: DeterministicPlan, system: System) -> bool:
    """Whether all that moves does so by a steady D, between walls."""
    if not any(map(system.moves, plan.model.compartments)):
        return True
    domain = plan.scenario.domain
    return system.has_plain_transport and not any(periodic_axes(domain)) and not held_values(domain, plan.model)


def _failure(breakdown: Breakdown, plan: DeterministicPlan) -> RunError:
    """A breakdown of the engine, with its cause in the model's own words."""
    name = plan.model.compartments[breakdown.compartment]
    highest_at_start = max(*(np.max(np.abs(field)) for field in plan.initial), plan.marker.level)
    if abs(breakdown.value) > _BLOW_UP * highest_at_start:
        code = "blow-up"
        cause = f"{name} grows without bound, and has reached {breakdown.value:.3g}. Its equation needs a limit."
    elif breakdown.fault is Fault.NEGATIVE:
        code = "goes-negative"
        cause = f"{name} would become negative. Every loss in its equation must vanish when {name} is 0."
        cause += f' If it may be negative, add signed = ["{name}"] to the model.'
    elif breakdown.fault is Fault.UNDEFINED:
        code = "rate-undefined"
        cause = f"the rate of {name} is undefined."
        cause += " Look for a division by 0, or a root or logarithm of a negative number."
    else:
        code = "too-fast"
        cause = f"{name} changes faster than any step can follow. Check the rates in its equation."
    return RunError(f"{stopped_at(plan, breakdown.time, *breakdown.cell)}: {cause}", code, f"equations.{name}")
