"""Simulates a front on uniform ground, for `validate` to measure."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rdsim.errors import Notice
from rdsim.fronts.transects import Transect
from rdsim.model.model import Model
from rdsim.model.parser import substitute
from rdsim.planning.plan import make_plan
from rdsim.runs.simulation import Progress, simulate
from rdsim.scenario.schema import Scenario
from rdsim.scenario.tables import DEFAULT_TOLERANCE
from rdsim.theory.equilibria import describe, endemic_states
from rdsim.theory.outbreak import outbreak
from rdsim.theory.rates import jacobian
from rdsim.theory.uniform_model import UniformModel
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
    uniform: UniformModel

    @cached_property
    def block(self) -> Block:
        return blocks(self.uniform.system, self.uniform.disease_free)[0]

    @cached_property
    def followed(self) -> int:
        return self.uniform.model.compartments.index(self.block.leader)

    @cached_property
    def endemic(self) -> np.ndarray | None:
        system = self.uniform.system
        states = [state for state in endemic_states(system, self.uniform.disease_free) if state[self.followed]]
        return states[0] if states and describe(system, states[0], "endemic").stability != "unstable" else None

    @cached_property
    def states(self) -> np.ndarray:
        """The states, [compartment, n], that the front can be expected to pass through."""
        system, free = self.uniform.system, self.uniform.disease_free
        if self.block.growth_rate > 0:
            return outbreak(system, free, self.block)
        return np.linspace(free, self.source, 11).T

    @cached_property
    def source(self) -> np.ndarray:
        """The state at the middle of the source: the height of an outbreak, or else the endemic state."""
        if self.block.growth_rate > 0:
            return self.states[:, np.argmax(self.states[self.followed])]
        if self.endemic is not None:
            return self.endemic
        state = self.uniform.disease_free.copy()
        state[self.followed] = 0.01 * (state[state > 0].min() if state.any() else 1.0)
        return state

    @cached_property
    def fastest_rate(self) -> float:
        slopes = np.nan_to_num(np.moveaxis(jacobian(self.uniform.system, self.states), -1, 0), posinf=0, neginf=0)
        return float(np.abs(np.linalg.eigvals(slopes)).max())

    def run(self, design: Design, progress: Progress | None = None) -> Outcome:
        scenario = self._scenario(design)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Notice)  # Coarse grids are the point here.
            plan = make_plan(scenario)
            recorder = _TransectRecorder(self.followed, design.dimensions)
            simulate(plan, recorder, progress)
        times = np.array(recorder.times)
        transects = [
            Transect(times, np.array(lines), design.spacing * stretch, design.spacing * stretch / 2, bearing)
            for lines, stretch, bearing in zip(recorder.lines, (1, math.sqrt(2)), (90, 45), strict=False)
        ]
        return Outcome(design, transects, np.array(recorder.totals) * plan.grid.cell_area, recorder.steps)

    def _scenario(self, design: Design) -> Scenario:
        x = (np.arange(design.cells) + 0.5) * design.spacing
        radius = x if design.dimensions == 1 else np.hypot(x, x[:, None])
        # A smooth edge suits a fixed step. It ends in exact zeros, as a slow tail would set a speed of its own.
        share = np.sin(np.pi / 2 * np.clip(2 * (1 - radius / design.seed), 0, 1)) ** 2
        model, free = self._uniform_model, self.uniform.disease_free
        stepping = {"step": design.step} if design.step else {"tolerance": DEFAULT_TOLERANCE}  # A pilot may be rough.
        return Scenario(
            model=model,
            domain={"size": [design.cells * design.spacing] * design.dimensions, "spacing": design.spacing},
            initial={
                name: np.maximum(ahead + share * (behind - ahead), 0)
                for name, ahead, behind in zip(model.compartments, free, self.source, strict=True)
            },
            time={"end": design.end, "save_every": design.end / FRAMES, **stepping},
            output={"arrival": {"compartment": self.block.leader, "level": 1e300}},
        )

    @cached_property
    def _uniform_model(self) -> Model:
        """The model with every parameter, and every mention of a place or a time, fixed at its typical value."""
        model, values = self.uniform.model, {**self.uniform.typical.surroundings, "t": 0.0}
        keys = model.model_dump(exclude={"parameters"})
        for table in ("definitions", "equations", "diffusion", "new_infections", "disease_free"):
            keys[table] = {name: substitute(text, values) for name, text in keys[table].items()}
        return Model(**keys, parameters=self.uniform.parameters)


class _TransectRecorder:
    """Keeps only the lines that will be measured, where whole frames would fill the memory."""

    def __init__(self, compartment: int, dimensions: int) -> None:
        self.compartment = compartment
        self.times: list[float] = []
        self.totals: list[float] = []
        self.lines: list[list[np.ndarray]] = [[] for _ in range(dimensions)]
        self.steps = 0

    def frame(self, time: float, state: np.ndarray) -> None:
        cells = state[self.compartment]
        self.times.append(time)
        self.totals.append(float(cells.sum()))
        for lines, line in zip(self.lines, (cells[0], cells.diagonal()), strict=False):
            lines.append(line.copy())

    def finish(self, arrival: np.ndarray, findings: Mapping[str, Any]) -> None:
        self.steps = findings["steps"]
