"""Measures a front on finer and finer grids, and extrapolates to cells and steps of no size."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from rdsim.fronts.designs import check_work, fitted, pilot_design, series_of_designs, work
from rdsim.fronts.experiment import FRAMES, Experiment, Outcome
from rdsim.fronts.extrapolation import FEWEST_FRAMES, Estimate, extrapolate, settled, straight_line, unextrapolated
from rdsim.fronts.pulsing import Periods, pulsing_track
from rdsim.fronts.tracking import Track, track
from rdsim.runs.live_run import Progress
from rdsim.theory.disease_free import DoesNotExist


@dataclass(frozen=True)
class Level:
    """One run of the series, with a track and a speed for each of its transects."""

    outcome: Outcome
    tracks: list[Track]
    speeds: list[Estimate]


def pilot(experiment: Experiment) -> tuple[Outcome, Track | None]:
    """A quick run on a line, made longer or finer until it shows the front well, or shows that there is none."""
    design = pilot_design(experiment)
    for _ in range(6):
        outcome = experiment.run(design)
        found = _follow(outcome, experiment)[0]
        if found is None:
            return outcome, None
        half_way = found.positions[(len(found.positions) - 1) // 2]
        has_stalled = found.positions[-1] < half_way + design.spacing / 10
        may_be_driven_back = experiment.flow and not found.faded
        if has_stalled and not may_be_driven_back:
            return outcome, None
        if found.blocked and found.times[-1] < design.end / 3:
            design = replace(design, end=2 * found.times[-1])
        elif experiment.is_sharp:  # It is steeper the finer the cells.
            return outcome, replace(found, steepness=1 / design.spacing)
        elif found.steepness * design.spacing > 0.4:
            design = replace(design, spacing=fitted(experiment, 0.25 / found.steepness))
        else:
            break
    return outcome, found


def refine(
    experiment: Experiment, guide: Track, first: Outcome, dimensions: int, progress: Progress | None
) -> list[Level]:
    """Run and measure the front on three grids, each finer than the last.

    `first` is the pilot's outcome, and `guide` its track.
    """
    level = _level(first, experiment) if experiment.periods else first.design.level
    designs = series_of_designs(experiment, guide, first.design, level, dimensions)
    costs = np.array([work(design, experiment) for design in designs])
    check_work(costs.sum())
    levels = []
    for design, before, cost in zip(designs, np.cumsum(costs) - costs, costs, strict=True):

        def report(done: float, before: float = before, cost: float = cost) -> None:
            if progress:
                progress(float((before + done * cost) / costs.sum()))

        outcome = experiment.run(design, report)
        tracks = [found for found in _follow(outcome, experiment) if found]
        if len(tracks) < dimensions or any(settled(found.times).sum() < FEWEST_FRAMES for found in tracks):
            raise DoesNotExist("The front did not travel steadily enough to be followed on every grid.")
        levels.append(Level(outcome, tracks, [extrapolate(found.times, found.positions) for found in tracks]))
    return levels


def continuum(experiment: Experiment, levels: list[Level], transect: int) -> Estimate:
    """The speed along one transect for cells and steps of no size.

    It is that of the track which Richardson extrapolation makes of the two finest grids. The two coarsest check it.
    """
    tracks = [level.tracks[transect] for level in levels]
    spacings = [level.outcome.design.spacing for level in levels]
    points = _shared_points(tracks, experiment.periods)
    squares = [spacing**2 for spacing in spacings]
    coarse, fine = (
        (points[n + 1] * squares[n] - points[n] * squares[n + 1]) / (squares[n] - squares[n + 1]) for n in (0, 1)
    )
    times, positions = fine
    speed = extrapolate(times, positions)
    if experiment.periods:  # Two periods beat against each other, and that can drown the slow lag.
        rough = unextrapolated(times, positions, 1 / tracks[-1].steepness)
        speed = min(speed, rough, key=lambda each: each.uncertainty)
    misfit = experiment.habitat.misfit(spacings[-1], experiment.origin)
    doubt = abs(straight_line(*fine) - straight_line(*coarse)) + 3 * misfit * abs(speed.value)
    return Estimate(speed.value, speed.uncertainty + doubt)


def _shared_points(tracks: list[Track], periods: Periods | None) -> list[np.ndarray]:
    """The points of each track that all the tracks have, as [(time, position), point]."""
    first = tracks[0]
    if periods is None:
        marks = [found.times for found in tracks]
    elif periods.time:
        marks = [((found.times - first.times[0]) / periods.time).round() for found in tracks]
    else:  # Over patches it is the places that the grids share, to within a cell.
        marks = [((found.positions - first.positions[0]) / periods.space).round() for found in tracks]
    shared = functools.reduce(np.intersect1d, marks)
    points = []
    for found, own in zip(tracks, marks, strict=True):
        points.append(np.array([found.times, found.positions])[:, np.isin(own, shared)])
    return points


def _follow(outcome: Outcome, experiment: Experiment) -> list[Track | None]:
    """The track of the front along each transect of a run."""
    level = _level(outcome, experiment)
    periods = experiment.periods
    if periods and (experiment.block.speed or 1) > 0:
        is_recorded = level == outcome.design.level
        return [pulsing_track(each, level, periods, is_recorded=is_recorded) for each in outcome.transects]
    return [track(transect, level) for transect in outcome.transects]


def _level(outcome: Outcome, experiment: Experiment) -> float:
    """The level to follow: a quarter of the wave's height half way through, or of the source's if it is fading.

    A pulsing front is followed lower down, and at the pilot's level, which is the one whose arrival was recorded.
    """
    values = outcome.transects[0].values
    divisor = 20 if experiment.periods else 4
    if experiment.block.speed is None:
        return experiment.source[experiment.followed] / divisor
    if not experiment.periods:
        return values[FRAMES // 2].max() / divisor
    if outcome.design.step:  # Only a pilot has none.
        return outcome.design.level
    return min(outcome.design.level, values[FRAMES // 2 :].max() / divisor)
