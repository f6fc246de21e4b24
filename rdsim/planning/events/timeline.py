"""Puts all that happens in a run in order: introductions, campaigns, changes of regime and frames."""

import functools
import itertools
import math
from dataclasses import dataclass

from rdsim.model.infection_free import names_without_infection
from rdsim.model.rate_timing import Timing
from rdsim.planning.events.coverage import report_missed_coverage
from rdsim.planning.events.interventions import TimedCampaign, campaigns_of
from rdsim.planning.events.introductions import PlacedIntroduction, place_introductions
from rdsim.planning.events.placing import PlacedIntervention, place_interventions
from rdsim.planning.events.regimes import Regimes
from rdsim.planning.events.schedule import Impulse, Stop, frame_times, schedule, with_turns
from rdsim.planning.gridded_model import GriddedModel
from rdsim.planning.spatial.data_files import DataFiles
from rdsim.planning.spatial.fields import inputs_of_field
from rdsim.planning.start import Start
from rdsim.scenario.contents import clock_of, is_stochastic, numbered
from rdsim.scenario.events import Intervention
from rdsim.scenario.schema import Scenario


@dataclass(frozen=True)
class Timeline:
    """The events of a scenario, and the stops at which a run meets them."""

    stops: list[Stop]
    regimes: Regimes
    introductions: list[PlacedIntroduction]
    interventions: list[PlacedIntervention]
    campaigns: list[list[TimedCampaign]]  # of each of the interventions
    begins: float  # It holds from this time on, which is 0 unless it was made for a run under way.
    is_forced: bool  # whether a rate rises and falls in time

    def first_intervention(self, end: float) -> float:
        """When the first campaign or change of parameters comes, or infinity if none does by the `end`."""
        times = [each.time for campaigns in self.campaigns for each in campaigns]
        times += [entry.start or 0.0 for entry in _setting_parameters(self.interventions)]
        return min((time for time in times if time <= end), default=math.inf)


def timeline_of(gridded: GriddedModel, start: Start, files: DataFiles, after: float = -math.inf) -> Timeline:
    """Place a scenario's events, and schedule them. A run under way needs only those `after` its present time."""
    scenario = gridded.scenario
    end = scenario.time.end
    introductions = _introductions(scenario, files)
    interventions = place_interventions(gridded, start, files, after)
    regimes = Regimes(gridded, interventions, files)
    begins = max(after, 0.0)
    changes = regimes.changes(begins, end)
    campaigns = [campaigns_of(each, regimes, start, files, end) for each in interventions]
    inputs = scenario.time, is_stochastic(scenario), introductions, changes, campaigns
    stops = files.memo.recall("stops", inputs, lambda: _stops(scenario, introductions, changes, campaigns))
    return Timeline(stops, regimes, introductions, interventions, campaigns, begins, is_forced=bool(changes.turns))


def check_coverage(timeline: Timeline, gridded: GriddedModel, start: Start, files: DataFiles) -> None:
    """Give a notice if campaigns in shared cells miss their coverage. That depends only on life without infection."""
    system = gridded.system
    model = system.model
    healthy = [name for name in model.compartments if name not in model.infected]
    movement = [part for name in healthy for part in system.transport(name)]
    rates = system.inputs_of(names_without_infection(system, [*system.equations, *movement]))
    spells = [each for each in timeline.interventions if each.entry.move is None]
    # What an intervention sets may be a formula in any parameter or constant.
    values = [value for entry in _setting_parameters(spells) for value in (entry.set or {}).values()]
    formulas = [inputs_of_field(value, system) for value in values]
    report = functools.partial(
        report_missed_coverage, timeline.stops, start.fields, timeline.regimes, files, clock_of(gridded.scenario)
    )
    files.memo.recall("coverage", (timeline.stops, start, rates, spells, formulas), report)


def _setting_parameters(interventions: list[PlacedIntervention]) -> list[Intervention]:
    entries = (each.entry for each in interventions)
    return [entry for entry in entries if isinstance(entry, Intervention) and entry.set is not None]


def _introductions(scenario: Scenario, files: DataFiles) -> list[PlacedIntroduction]:
    placed = []
    for key, entry in numbered("introductions", scenario.introductions):
        place = functools.partial(place_introductions, entry, key, scenario, files)
        placed += files.memo.recall(key, (entry, scenario.time.end), place)
    return placed


def _stops(
    scenario: Scenario,
    introductions: list[PlacedIntroduction],
    changes: Timing,
    campaigns: list[list[TimedCampaign]],
) -> list[Stop]:
    events: list[tuple[float, Impulse | None]] = [(each.time, each) for each in introductions]
    events += [(time, None) for time in changes.switches]
    events += itertools.chain(*campaigns)
    fixed_step = None if is_stochastic(scenario) else scenario.time.step
    return with_turns(schedule(frame_times(scenario.time), events), changes.turns, fixed_step)
