"""Makes the Plan of a scenario: all that can be worked out, and refused, before the first step.

Planning goes in stages: the grid, the parameters, the start, the timeline, the zones, and the solver's settings. Each
is remembered in the `Memo` of the plan's `DataFiles`. So a plan that is made `like` an earlier one, or from it by
`with_parameters`, works out again only what its changes bear on.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rdsim.clock import Clock
from rdsim.domain.grid import Grid
from rdsim.errors import blame
from rdsim.model.model import Model
from rdsim.model.system import System
from rdsim.model.transitions import transitions_of
from rdsim.planning.defaults import ArrivalMarker, heights_at_start, settle_defaults, tolerance_when_forced
from rdsim.planning.description import result_attributes
from rdsim.planning.events.regimes import Regimes
from rdsim.planning.events.schedule import Stop
from rdsim.planning.events.timeline import Timeline, check_coverage, timeline_of
from rdsim.planning.gridded_model import GriddedModel, bind_on_grid, put_on_grid
from rdsim.planning.memo import each_notice_once, is_same
from rdsim.planning.spatial.barriers import barriers_on_grid
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.fields import read_afresh
from rdsim.planning.spatial.geography import ResourceCheck, geography_of
from rdsim.planning.start import Start, start_of
from rdsim.planning.stochastic.markov_model import MarkovModel
from rdsim.planning.stochastic.rate_checks import check_sources
from rdsim.planning.typical_values import typical_values
from rdsim.planning.zones.zoning import Zoning, zones_on_grid
from rdsim.results.header import Header, names_of_sums
from rdsim.scenario.contents import clock_of, counted_compartments, is_stochastic
from rdsim.scenario.schema import Scenario, with_parameter_values
from rdsim.scenario.tables import Time
from rdsim.theory.uniform_model import TypicalValues


@dataclass(frozen=True, kw_only=True)
class Plan(ABC):
    """What any solver needs to run a scenario. It is either a DeterministicPlan or a StochasticPlan."""

    files: DataFiles
    gridded: GriddedModel
    start: Start
    timeline: Timeline
    barriers: np.ndarray | None  # the resistance that they add to each face
    zoning: Zoning | None
    typical: TypicalValues  # of the parameters at the start, for theory
    marker: ArrivalMarker

    @property
    def scenario(self) -> Scenario:
        return self.gridded.scenario

    @property
    def model(self) -> Model:
        return self.scenario.model

    @property
    def grid(self) -> Grid:
        return self.files.grid

    @property
    def time(self) -> Time:
        return self.scenario.time

    @property
    def clock(self) -> Clock:
        return clock_of(self.scenario)

    @property
    def initial(self) -> list[Any]:
        """Each compartment's field at time 0, before any introduction."""
        return self.start.fields

    @property
    def stops(self) -> list[Stop]:
        return self.timeline.stops

    @property
    def regimes(self) -> Regimes:
        return self.timeline.regimes

    @property
    def sums(self) -> list[str]:
        """The name of the total of each row of a state: the compartments, and then those that are `counted`."""
        return names_of_sums(self.model.compartments, self.counted)

    @property
    def frames(self) -> list[float]:
        """The times that are saved."""
        return [stop.time for stop in self.stops if stop.save]

    @property
    @abstractmethod
    def counted(self) -> tuple[str, ...]:
        """The compartments whose new infections are added up, in rows of a state after all the compartments."""

    @property
    @abstractmethod
    def solver_attributes(self) -> dict[str, Any]:
        """What a result records of how it was solved."""

    @functools.cached_property
    def header(self) -> Header:
        """The layout and the attributes of a result of this plan."""
        zones = self.zoning.zones if self.zoning else None
        units = self.model.units
        attributes = result_attributes(self.scenario, self.typical, self.timeline, zones, self.files)
        return Header(
            grid=self.grid,
            compartments=self.model.compartments,
            dtype=self.scenario.output.dtype,
            clock=self.clock,
            length_unit=units.length or ("km" if self.grid.region else ""),
            proportions=units.compartments == "proportion",
            arrival=self.marker,
            attributes=attributes | self.solver_attributes,
            counted=self.counted,
            zones=zones,
            is_stochastic=isinstance(self, StochasticPlan),
        )

    def with_parameters(self, values: Mapping[str, Any], time: float) -> "Plan":
        """The plan on which a run goes on with other values of parameters or constants, after any events at a time.

        It keeps this one's start, zones, typical values and arrival marker, which belong to the run as a whole.
        """
        with each_notice_once():
            scenario = with_parameter_values(self.scenario, values, functools.partial(read_afresh, self.files))
            gridded = replace(bind_on_grid(scenario, self.files, time), initial=self.gridded.initial)
            return self._bound_to(gridded, timeline_of(gridded, self.start, self.files, after=time))

    def has_same_values(self, other: "Plan") -> bool:
        """Whether another plan of the same scenario has the same value of every parameter and constant."""
        return is_same(_values(self.gridded.system), _values(other.gridded.system))

    @abstractmethod
    def _bound_to(self, gridded: GriddedModel, timeline: Timeline) -> "Plan":
        """The same plan with these in place of its own."""


@dataclass(frozen=True, kw_only=True)
class DeterministicPlan(Plan):
    """A plan for the finite-difference engine."""

    tolerance: float

    @property
    def counted(self) -> tuple[str, ...]:
        return counted_compartments(self.scenario)

    @property
    def solver_attributes(self) -> dict[str, Any]:
        return {} if self.time.step else {"tolerance": self.tolerance}

    def _bound_to(self, gridded: GriddedModel, timeline: Timeline) -> Plan:
        tolerance = tolerance_when_forced(gridded.scenario) if timeline.is_forced else self.tolerance
        return replace(self, gridded=gridded, timeline=timeline, tolerance=tolerance)


@dataclass(frozen=True, kw_only=True)
class StochasticPlan(Plan):
    """A plan for a run in whole individuals."""

    markov: MarkovModel

    @property
    def seed(self) -> int:
        return self.scenario.seed or 0

    @property
    def counted(self) -> tuple[str, ...]:
        return tuple(self.markov.infections)

    @property
    def solver_attributes(self) -> dict[str, Any]:
        return {"seed": self.seed}

    def _bound_to(self, gridded: GriddedModel, timeline: Timeline) -> Plan:
        markov = MarkovModel(gridded, timeline, self.start, self.files)
        return replace(self, gridded=gridded, timeline=timeline, markov=markov)


def make_plan(scenario: Scenario, check_resources: ResourceCheck | None = None, like: Plan | None = None) -> Plan:
    """Plan a scenario. Given a plan that it is `like`, the result and its notices are the same, and come sooner."""
    with each_notice_once():
        plan = _staged(scenario, geography_of(scenario, check_resources, like.files if like else None))
        plan.header  # noqa: B018  It reads the towns and the observed cases, and may refuse them.
    return plan


def _values(system: System) -> list[tuple[str, Any]]:
    values = {**system.constants, **system.variables}
    return [(name, values[name]) for name in sorted(values)]


def _staged(scenario: Scenario, files: DataFiles) -> Plan:
    gridded = put_on_grid(scenario, files)
    model = scenario.model
    if is_stochastic(scenario):  # Such a model may have no disease-free state either, and this says why.
        with blame(file=model._file):
            transitions = files.memo.recall("transitions", (), lambda: transitions_of(model))
            check_sources(gridded.system, transitions, [1.0] * len(model.compartments), 0.0)
    start = start_of(gridded, files)
    gridded.system.diffusivities(start.fields)

    timeline = timeline_of(gridded, start, files)
    check_coverage(timeline, gridded, start, files)
    barriers = barriers_on_grid(scenario, files)
    zoning = zones_on_grid(scenario.zones, start, timeline.stops, files)
    heights = heights_at_start(scenario, start, timeline.introductions)
    typical = typical_values(gridded, {})
    marker, tolerance = settle_defaults(gridded, typical, heights, files.memo, is_forced=timeline.is_forced)
    parts: dict[str, Any] = {
        "files": files,
        "gridded": gridded,
        "start": start,
        "timeline": timeline,
        "barriers": barriers.resistance,
        "zoning": zoning,
        "typical": typical,
        "marker": marker,
    }
    if is_stochastic(scenario):
        return StochasticPlan(**parts, markov=MarkovModel(gridded, timeline, start, files))
    return DeterministicPlan(**parts, tolerance=tolerance)
