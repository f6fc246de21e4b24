"""Simulates a front for `validate` to measure: on uniform ground, or in the seasons and over the patches given."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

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
from rdsim.theory.equilibria import describe, endemic_states
from rdsim.theory.habitat import Habitat
from rdsim.theory.outbreak import outbreak
from rdsim.theory.rates import jacobian
from rdsim.theory.wave_speed import Block, blocks

FRAMES = 150


@dataclass(frozen=True)
class Design:
    """A line, or the quarter of a plane that has the source in its corner."""

    dimensions: int
    size: float
    spacing: float
    end: float
    step: float | None
    seed: float  # the radius of the source
    taper: float  # the width of its edge
    level: float = 1e300  # whose arrival is recorded

    @property
    def cells(self) -> int:
        return math.ceil(self.size / self.spacing)


@dataclass(frozen=True)
class Outcome:
    design: Design
    transects: list[Transect]  # along the axis and, on a plane, the diagonal
    infected: np.ndarray  # the total of the followed compartment in each frame
    steps: int


@dataclass(frozen=True)
class Experiment:
    habitat: Habitat

    @cached_property
    def block(self) -> Block:
        return self.habitat.blocks()[0]

    @cached_property
    def periods(self) -> Periods | None:
        return periods_of(self.habitat)

    @property
    def origin(self) -> float:
        """The x at which the line begins: on the border of a patch, so that cells can fit that one."""
        return float(self.habitat.borders[:1].sum())

    @cached_property
    def followed(self) -> int:
        return self.habitat.model.compartments.index(self.block.leader)

    @cached_property
    def endemic(self) -> np.ndarray | None:
        system, free = self._local
        states = [state for state in endemic_states(system, free) if state[self.followed]]
        return states[0] if states and describe(system, states[0], "endemic").stability != "unstable" else None

    @cached_property
    def states(self) -> np.ndarray:
        """The states, [compartment, n], that the front can be expected to pass through."""
        return np.linspace(self._local[1], self.source, 11).T if self._outbreak is None else self._outbreak

    @cached_property
    def source(self) -> np.ndarray:
        """The state at the middle of the source: the height of an outbreak, or else the endemic state."""
        if self._outbreak is not None:
            return self._outbreak[:, np.argmax(self._outbreak[self.followed])]
        if self.endemic is not None:
            return self.endemic
        state = self._local[1].copy()
        state[self.followed] = 0.01 * (state[state > 0].min() if state.any() else 1.0)
        return state

    @cached_property
    def fastest_rate(self) -> float:
        slopes = [jacobian(self._local[0], self.states)]
        if periodic := self.habitat.periodic:
            mesh, free = periodic.level(0).mesh, periodic.level(0).state
            slopes += [
                jacobian(mesh.system, np.maximum(free + (self.source - self._local[1])[:, None] * n, 0)) for n in (0, 1)
            ]
        matrices = np.nan_to_num(np.moveaxis(np.dstack(slopes), -1, 0), posinf=0, neginf=0)
        return float(np.abs(np.linalg.eigvals(matrices)).max())

    @cached_property
    def diffusivity(self) -> float:
        """The highest, at the source."""
        return float(max(self._local[0].diffusivities(self.source)))

    @cached_property
    def flow(self) -> float:
        """The highest velocity along the line."""
        periodic = self.habitat.periodic
        system = periodic.level(0).mesh.system if periodic else self._local[0]
        return float(max(np.max(np.abs(east)) for east, _ in system.velocities()))

    @property
    def is_sharp(self) -> bool:
        """Whether the front ends at a point, as it does where D vanishes with the infection."""
        system = self.habitat.uniform.system
        return (
            self.block.speed is None
            and not system.diffusivities(self._local[1])[self.followed]
            and system.moves(self.block.leader)
        )

    def run(self, design: Design, progress: Progress | None = None) -> Outcome:
        scenario = self._scenario(design)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # Coarse grids are the point here.
            plan = make_plan(scenario)
            recorder = _TransectRecorder(self.followed, design.dimensions)
            simulate(plan, recorder, progress)
        times, spacings = np.array(recorder.times), (design.spacing, math.sqrt(2) * design.spacing)
        transects = [
            Transect(times, np.array(lines), spacing, spacing / 2, bearing, arrival=arrival)
            for lines, spacing, bearing, arrival in zip(
                recorder.lines, spacings, (90, 45), recorder.arrivals, strict=False
            )
        ]
        return Outcome(design, transects, np.array(recorder.totals) * plan.grid.cell_area, recorder.steps)

    @cached_property
    def _local(self) -> tuple[System, np.ndarray]:
        """A uniform system and its disease-free state: the typical one, or else that of the best place and season."""
        uniform, periodic = self.habitat.uniform, self.habitat.periodic
        if not periodic or (
            periodic.patches is None and blocks(uniform.system, uniform.disease_free)[0].growth_rate > 0
        ):
            return uniform.system, uniform.disease_free
        first = periodic.level(0)
        best = np.argmax(first.local_growth)
        return first.mesh.system.at(best), first.state[:, best]

    @cached_property
    def _outbreak(self) -> np.ndarray | None:
        growing = [each for each in blocks(*self._local) if each.growth_rate > 0]
        return outbreak(*self._local, growing[0]) if growing else None

    def _scenario(self, design: Design) -> Scenario:
        x = (np.arange(design.cells) + 0.5) * design.spacing
        radius = x if design.dimensions == 1 else np.hypot(x, x[:, None])
        # A smooth edge suits a fixed step. It ends in exact zeros, as a slow tail would set a speed of its own.
        share = np.sin(np.pi / 2 * np.clip((design.seed - radius) / design.taper, 0, 1)) ** 2
        model, periodic, free = self._model(design.dimensions), self.habitat.periodic, self._local[1]
        ahead = periodic.state_at_start(self.origin + x) if periodic else free
        stepping = {"step": design.step} if design.step else {"tolerance": DEFAULT_TOLERANCE}  # A pilot may be rough.
        # A flow would pile up against a wall.
        edges = {name: float(np.mean(ahead[model.compartments.index(name)])) for name in model.advection if self.flow}
        return Scenario(
            model=model,
            domain={
                "size": [design.cells * design.spacing] * design.dimensions,
                "spacing": design.spacing,
                "edges": dict.fromkeys(("west", "east"), edges) if edges else None,
            },
            initial={
                name: np.maximum(far + share * (behind - near), -np.inf if name in model.signed else 0)
                for name, far, near, behind in zip(model.compartments, ahead, free, self.source, strict=True)
            },
            time={"end": design.end, "save_every": design.end / FRAMES, **stepping},
            output={"arrival": {"compartment": self.block.leader, "level": design.level}},
        )

    def _model(self, dimensions: int) -> Model:
        """With every mention of a place or a time fixed at its typical value, unless the rates repeat in it."""
        model, typical, periods = self.habitat.model, self.habitat.typical, self.periods or Periods(None, None)
        values: dict[Any, Any] = {**typical.surroundings, **({} if periods.time else {"t": 0.0})}
        values |= {"x": Apply("+", ("x", self.origin))} if periods.space else {}

        def fixed(formula: Any) -> Any:
            return (
                list(map(fixed, formula))
                if isinstance(formula, list)
                else text_of(rewritten(tree(formula), values.get))
            )

        given = {name: each.value for name, each in model.parameters.items()}
        given |= typical.along_x or {} if periods.space else typical.parameters
        keys: dict[str, Any] = model.model_dump(exclude={"transitions"}) | {"parameters": given}
        keys["advection"] = {name: (velocity * 2)[:dimensions] for name, velocity in keys["advection"].items()}
        return Model(
            **keys | {table: {name: fixed(v) for name, v in keys[table].items()} for table in (*TABLES, "parameters")}
        )


class _TransectRecorder:
    """Keeps only the lines that will be measured, where whole frames would fill the memory."""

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
        self.arrivals, self.steps = [arrival[0].copy(), arrival.diagonal().copy()], findings["steps"]
