"""Measures a front on finer and finer grids, and extrapolates to cells and steps of no size."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from rdsim.fronts.designs import check_work, fitted, pilot_design, series_of_designs, work
from rdsim.fronts.experiment import FRAMES, Experiment, Outcome
from rdsim.fronts.extrapolation import FEWEST_FRAMES, Estimate, extrapolate, settled, straight_line, unextrapolated
from rdsim.fronts.pulsing import pulsing_track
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
        if (found := _follow(outcome, experiment)[0]) is None:
            return outcome, None
        is_driven_back = experiment.flow and not found.faded
        if (
            not is_driven_back
            and found.positions[-1] < found.positions[(len(found.positions) - 1) // 2] + design.spacing / 10
        ):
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
    """`first` is the pilot's outcome, and `guide` its track."""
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
    """The speed of the track that Richardson extrapolation makes of the two finest. The two coarsest check it."""
    tracks = [level.tracks[transect] for level in levels]
    # Over patches the places are what the grids share, to within a cell, and otherwise the times.
    periods = experiment.periods
    if periods and not periods.time:
        marks = [((found.positions - tracks[0].positions[0]) / periods.space).round() for found in tracks]
    else:
        marks = [
            ((found.times - tracks[0].times[0]) / periods.time).round() if periods else found.times for found in tracks
        ]
    shared = functools.reduce(np.intersect1d, marks)
    points = [np.array([f.times, f.positions])[:, np.isin(own, shared)] for f, own in zip(tracks, marks, strict=True)]
    squares = [level.outcome.design.spacing**2 for level in levels]
    coarse, fine = (
        (points[n + 1] * squares[n] - points[n] * squares[n + 1]) / (squares[n] - squares[n + 1]) for n in (0, 1)
    )
    speed, misfit = extrapolate(*fine), experiment.habitat.misfit(levels[-1].outcome.design.spacing, experiment.origin)
    if periods:  # Two periods beat against each other, and that can drown the slow lag.
        speed = min(
            speed, unextrapolated(fine[0], fine[1], 1 / tracks[-1].steepness), key=lambda each: each.uncertainty
        )
    doubt = abs(straight_line(*fine) - straight_line(*coarse)) + 3 * misfit * abs(speed.value)
    return Estimate(speed.value, speed.uncertainty + doubt)


def _follow(outcome: Outcome, experiment: Experiment) -> list[Track | None]:
    level, periods = _level(outcome, experiment), experiment.periods
    if periods and (experiment.block.speed or 1) > 0:
        return [pulsing_track(each, level, periods, level == outcome.design.level) for each in outcome.transects]
    return [track(transect, level) for transect in outcome.transects]


def _level(outcome: Outcome, experiment: Experiment) -> float:
    """A quarter of the height that the wave has half way through, or of the source's if it is fading.

    A pulsing front is followed lower down, and at the pilot's level, which is the one whose arrival was recorded.
    """
    values, share = outcome.transects[0].values, 20 if experiment.periods else 4
    if experiment.block.speed is None:
        return experiment.source[experiment.followed] / share
    if not experiment.periods:
        return values[FRAMES // 2].max() / share
    return (
        min(outcome.design.level, values[FRAMES // 2 :].max() / share)
        if not outcome.design.step
        else outcome.design.level
    )
