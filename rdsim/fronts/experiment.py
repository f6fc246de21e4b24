"""Simulates a front for `validate` to measure: on uniform ground, or in the seasons and over the patches given."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rdsim.errors import Notice
from rdsim.fronts.pulsing import Periods, periods_of
from rdsim.fronts.transects import Transect
from rdsim.model.expression import Apply, rewritten
from rdsim.model.formula import tree
from rdsim.model.model import TABLES, Model
from rdsim.model.parser import text_of
from rdsim.model.system import System
from rdsim.planning.plan import make_plan
from rdsim.results.observer import Look
from rdsim.runs.live_run import Progress, simulate
from rdsim.scenario.schema import Scenario
from rdsim.scenario.tables import DEFAULT_TOLERANCE
from rdsim.theory.equilibria import endemic_states, is_unstable
from rdsim.theory.habitat import Habitat
from rdsim.theory.outbreak import outbreak, seeded
from rdsim.theory.rates import jacobian
from rdsim.theory.wave_speed import Block, blocks

FRAMES = 150


@dataclass(frozen=True, kw_only=True)
class Design:
    """The domain, grid, times and source of one run.

    The domain is a line, or the quarter of a plane that has the source in its corner.
    """

    dimensions: int
    size: float
    spacing: float
    end: float
    step: float | None  # None if it adapts
    seed: float  # the radius of the source
    taper: float  # the width of its edge
    level: float = 1e300  # whose arrival is recorded

    @property
    def cells(self) -> int:
        """The number of cells along each axis."""
        return math.ceil(self.size / self.spacing)


@dataclass(frozen=True)
class Outcome:
    """What is kept of one run."""

    design: Design
    transects: list[Transect]  # along the axis and, on a plane, the diagonal
    infected: np.ndarray  # the total of the followed compartment in each frame
    steps: int


class _Uniform(NamedTuple):
    """A system that is the same everywhere and always, and its disease-free state."""

    system: System
    disease_free: np.ndarray


@dataclass(frozen=True)
class Experiment:
    """Runs a habitat's front to any Design, and gives the scales from which those are chosen."""

    habitat: Habitat

    @cached_property
    def block(self) -> Block:
        """The infected compartments that set the speed towards the east."""
        return self.habitat.blocks()[0]

    @cached_property
    def periods(self) -> Periods | None:
        """The periods with which the front pulses, if it does."""
        return periods_of(self.habitat)

    @property
    def origin(self) -> float:
        """The x at which the line begins: on the border of a patch, so that cells can fit that one."""
        return float(self.habitat.borders[:1].sum())

    @cached_property
    def followed(self) -> int:
        """The number of the compartment whose front is followed."""
        return self.habitat.model.compartments.index(self.block.leader)

    @cached_property
    def endemic(self) -> np.ndarray | None:
        """An endemic state that has the followed compartment in it, unless the best of those is unstable."""
        system, disease_free = self._local
        states = [state for state in endemic_states(system, disease_free) if state[self.followed]]
        return states[0] if states and not is_unstable(system, states[0]) else None

    @cached_property
    def states(self) -> np.ndarray:
        """The states, [compartment, n], that the front can be expected to pass through."""
        if self._outbreak is not None:
            return self._outbreak
        return np.linspace(self._local.disease_free, self.source, 11).T

    @cached_property
    def source(self) -> np.ndarray:
        """The state at the middle of the source: the height of an outbreak, or else the endemic state."""
        if self._outbreak is not None:
            return self._outbreak[:, np.argmax(self._outbreak[self.followed])]
        if self.endemic is not None:
            return self.endemic
        return seeded(self._local.system, self._local.disease_free, self.block, share=0.01)

    @cached_property
    def fastest_rate(self) -> float:
        """The largest eigenvalue of the Jacobian, in size, in any state that is expected. It limits the step."""
        slopes = [jacobian(self._local.system, self.states)]
        if self.habitat.periodic:
            first = self.habitat.periodic.level(0)
            infection = (self.source - self._local.disease_free)[:, None]
            for state in (first.state, first.state + infection):  # ahead of the front, and behind it
                slopes.append(jacobian(first.mesh.system, np.maximum(state, 0)))
        matrices = np.nan_to_num(np.moveaxis(np.dstack(slopes), -1, 0), posinf=0, neginf=0)
        return float(np.abs(np.linalg.eigvals(matrices)).max())

    @cached_property
    def diffusivity(self) -> float:
        """The highest diffusion coefficient, at the source."""
        return float(max(self._local.system.diffusivities(self.source)))

    @cached_property
    def flow(self) -> float:
        """The highest velocity along the line."""
        periodic = self.habitat.periodic
        system = periodic.level(0).mesh.system if periodic else self._local.system
        return float(max(np.max(np.abs(east)) for east, _ in system.velocities()))

    @property
    def is_sharp(self) -> bool:
        """Whether the front ends at a point, as it does where D vanishes with the infection."""
        system = self.habitat.uniform.system
        return (
            self.block.speed is None
            and not system.diffusivities(self._local.disease_free)[self.followed]
            and system.moves(self.block.leader)
        )

    def run(self, design: Design, progress: Progress | None = None) -> Outcome:
        """Simulate the front once."""
        scenario = self._scenario(design)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # Coarse grids are the point here.
            plan = make_plan(scenario)
            recorder = _TransectRecorder(self.followed, design.dimensions)
            simulate(plan, recorder, progress)
        totals = np.array(recorder.totals) * plan.grid.cell_area
        return Outcome(design, recorder.transects(design.spacing), totals, recorder.steps)

    @cached_property
    def _local(self) -> _Uniform:
        """The typical system if infection grows in it and there are no patches, or else the best place and season."""
        uniform = self.habitat.uniform
        periodic = self.habitat.periodic
        if not periodic:
            return _Uniform(uniform.system, uniform.disease_free)
        if periodic.patches is None and blocks(uniform.system, uniform.disease_free)[0].growth_rate > 0:
            return _Uniform(uniform.system, uniform.disease_free)
        first = periodic.level(0)
        best = np.argmax(first.local_growth)
        return _Uniform(first.mesh.system.at(best), first.state[:, best])

    @cached_property
    def _outbreak(self) -> np.ndarray | None:
        """The course of a well-mixed outbreak, [compartment, time], if a trace of infection grows."""
        growing = [each for each in blocks(*self._local) if each.growth_rate > 0]
        return outbreak(*self._local, growing[0]) if growing else None

    def _scenario(self, design: Design) -> Scenario:
        model = self._model(design.dimensions)
        periodic = self.habitat.periodic
        disease_free = self._local.disease_free
        x = (np.arange(design.cells) + 0.5) * design.spacing
        radius = x if design.dimensions == 1 else np.hypot(x, x[:, None])
        # A smooth edge suits a fixed step. It ends in exact zeros, as a slow tail would set a speed of its own.
        share = np.sin(np.pi / 2 * np.clip((design.seed - radius) / design.taper, 0, 1)) ** 2
        ahead = periodic.state_at_start(self.origin + x) if periodic else disease_free
        initial = {}
        for c, name in enumerate(model.compartments):
            lowest = -np.inf if name in model.signed else 0
            initial[name] = np.maximum(ahead[c] + share * (self.source[c] - disease_free[c]), lowest)

        edges = None
        if self.flow:  # It would pile up against a wall.
            held = {name: float(np.mean(ahead[model.compartments.index(name)])) for name in model.advection}
            edges = {"west": held, "east": held}
        stepping = {"step": design.step} if design.step else {"tolerance": DEFAULT_TOLERANCE}  # A pilot may be rough.
        size = [design.cells * design.spacing] * design.dimensions
        return Scenario(
            model=model,
            domain={"size": size, "spacing": design.spacing, "edges": edges},
            initial=initial,
            time={"end": design.end, "save_every": design.end / FRAMES, **stepping},
            output={"arrival": {"compartment": self.block.leader, "level": design.level}},
        )

    def _model(self, dimensions: int) -> Model:
        """The model with every mention of a place or a time at its typical value, unless the rates repeat in it."""
        model = self.habitat.model
        typical = self.habitat.typical
        periods = self.periods or Periods(time=None, space=None)
        values: dict[Any, Any] = dict(typical.surroundings)
        if not periods.time:
            values["t"] = 0.0
        parameters = {name: each.value for name, each in model.parameters.items()}
        if periods.space:
            values["x"] = Apply("+", ("x", self.origin))
            parameters |= typical.along_x or {}
        else:
            parameters |= typical.parameters

        def fixed(formula: Any) -> Any:
            if isinstance(formula, list):
                return list(map(fixed, formula))
            return text_of(rewritten(tree(formula), values.get))

        keys: dict[str, Any] = model.model_dump(exclude={"transitions"}) | {"parameters": parameters}
        keys["advection"] = {name: (velocity * 2)[:dimensions] for name, velocity in keys["advection"].items()}
        for table in (*TABLES, "parameters"):
            keys[table] = {name: fixed(formula) for name, formula in keys[table].items()}
        return Model(**keys)


class _TransectRecorder:
    """A recorder that keeps only the lines that will be measured, as whole frames would fill the memory."""

    needs_zones = False

    def __init__(self, compartment: int, dimensions: int) -> None:
        self.compartment = compartment
        self.times: list[float] = []
        self.totals: list[float] = []
        self.lines: list[list[np.ndarray]] = [[] for _ in range(dimensions)]
        self.arrivals: list[np.ndarray] = []
        self.steps = 0

    def observe(self, look: Look) -> None:
        cells = look.frame()[self.compartment]
        self.times.append(look.time)
        self.totals.append(float(cells.sum()))
        for lines, line in zip(self.lines, (cells[0], cells.diagonal()), strict=False):
            lines.append(line.copy())

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        self.arrivals = [arrival[0].copy(), arrival.diagonal().copy()]
        self.steps = findings["steps"]

    def transects(self, cell_size: float) -> list[Transect]:
        """What was recorded along the axis and, on a plane, along the diagonal."""
        times = np.array(self.times)
        spacings = (cell_size, math.sqrt(2) * cell_size)
        bearings = (90, 45)
        found = []
        for lines, spacing, bearing, arrival in zip(self.lines, spacings, bearings, self.arrivals, strict=False):
            found.append(Transect(times, np.array(lines), spacing, start=spacing / 2, bearing=bearing, arrival=arrival))
        return found
