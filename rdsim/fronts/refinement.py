"""Measures a front on finer and finer grids, and extrapolates to cells and steps of no size.

Theory only sizes a pilot run. The real runs are sized by the front that the pilot finds.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rdsim.fronts.experiment import FRAMES, Design, Experiment, Outcome
from rdsim.fronts.extrapolation import FEWEST_FRAMES, Estimate, extrapolate, settled, straight_line
from rdsim.fronts.pulsing import pulsing_track
from rdsim.fronts.tracking import Track, track
from rdsim.runs.simulation import Progress
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.wave_speed import WEST

# By number of dimensions. Lengths are in those of the leading edge.
_ADVANCE = {1: (320, 600), 2: (80, 130)}  # the least and the most that the front is to cover
_SPACINGS, _CHEAP_SPACINGS = (0.4, 0.2, 0.1), (0.48, 0.34, 0.24)
_MARGIN = 14  # ahead of the front at the end
_WORK = 3e9  # values stepped, beyond which the shorter advance is chosen
_MOST_WORK = 6e10
_OVERHEAD = 8000  # of a step, in values
_LISTED = 6  # times the work, where faces are listed
_PILOT_STEPS = 30_000
_PERIODS = 4, 30  # that a pulsing front is to cover in a pilot, and in a real run
_TOO_STIFF = (
    "The front is thousands of times slower than the model's fastest rate, which limits the step, so measuring it "
    "would take too long. This happens just beside R0 = 1, in a strong flow, and with very short or long periods."
)


@dataclass(frozen=True)
class Level:
    """One run of the series, with a track and a speed for each of its transects."""

    outcome: Outcome
    tracks: list[Track]
    speeds: list[Estimate]


def pilot(experiment: Experiment) -> tuple[Outcome, Track | None]:
    """A quick run on a line, made longer or finer until it shows the front well, or shows that there is none."""
    block, pace = experiment.block, _pace(experiment)
    if pace and block.decay_rate:
        length, rate = 1 / block.decay_rate, pace * block.decay_rate
    else:
        rate = experiment.fastest_rate if experiment.endemic is not None else abs(block.growth_rate)
        rate = rate or experiment.fastest_rate or 1.0
        length = math.sqrt((experiment.diffusivity or 1.0) / rate)
    design = Design(1, 140 * length, 0.25 * length, 60 / rate if pace else 20 / rate, None, 6 * length, 3 * length)
    if experiment.endemic is not None and not pace:  # Such a front needs a large source to start.
        design = replace(design, end=200 / rate, seed=30 * length, taper=15 * length)
    if experiment.periods:
        end = max(design.end, _PERIODS[0] * _pulse(experiment, pace or length * rate))
        seed, spacing = design.seed + (experiment.periods.space or 0), _fitted(experiment, design.spacing)
        design = replace(design, size=seed + design.size * end / design.end, spacing=spacing, end=end, seed=seed)
    if experiment.flow:
        design = _with_room(
            design, block.speed if pace else experiment.flow, block.speed if pace else -experiment.flow, length
        )

    if (steps := design.end * experiment.fastest_rate) > _PILOT_STEPS:
        if pace and steps > 10 * _PILOT_STEPS:
            raise DoesNotExist(_TOO_STIFF)
        design = design if pace else replace(design, end=_PILOT_STEPS / experiment.fastest_rate)

    if _work(replace(design, step=_stable(experiment, design.spacing)), experiment) > _MOST_WORK:
        raise DoesNotExist(_TOO_STIFF)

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
            return outcome, replace(found, steepness=4 / length)
        elif found.steepness * design.spacing > 0.4:
            design = replace(design, spacing=_fitted(experiment, 0.25 / found.steepness))
        else:
            break
    return outcome, found


def refine(
    experiment: Experiment, guide: Track, first: Outcome, dimensions: int, progress: Progress | None
) -> list[Level]:
    """`first` is the pilot's outcome, and `guide` its track."""
    designs = _designs(experiment, guide, first, dimensions)
    costs = np.array([_work(design, experiment) for design in designs])
    if costs.sum() > _MOST_WORK:
        raise DoesNotExist(_TOO_STIFF)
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


def _designs(experiment: Experiment, guide: Track, first: Outcome, dimensions: int) -> list[Design]:
    # A pilot's front is still gathering speed and steepness, so theory may ask for more room and finer cells.
    block, stable, periods = experiment.block, 1.1 / experiment.fastest_rate, experiment.periods
    length = 1 / max(guide.steepness, block.decay_rate or 0)
    speeds = [straight_line(guide.times, guide.positions), *([] if block.speed is None else [block.speed])]
    pace = (_pace(experiment) or length * experiment.fastest_rate) if experiment.flow else max(speeds)
    stiff = stable < 0.02 * length / pace
    shares = _CHEAP_SPACINGS if (stiff or dimensions == 2) and not (periods and periods.space) else _SPACINGS
    spacings = [_fitted(experiment, shares[0] * length) * share / shares[0] for share in shares]
    # Steps shrink with the cells, unless stability already keeps them far shorter than accuracy needs.
    longest = min(0.4 * spacings[0] / max(pace, *speeds), 0.75 * stable, _stable(experiment, spacings[0]))
    is_steady = stiff and not (experiment.flow or (periods and periods.time))
    steps = [stable if is_steady else longest * share / shares[0] for share in shares]
    seed, level = first.design.seed, _level(first, experiment) if periods else 1e300

    def series(advance: float) -> list[Design]:
        end = max(advance * length / pace, _PERIODS[1] * _pulse(experiment, pace))
        size = seed + 1.03 * pace * end + _MARGIN * length
        if periods:  # A pulse runs ahead of the mean.
            size += 2 * pace * _pulse(experiment, pace) + _MARGIN / (block.decay_rate or 1 / length)
        designs = [
            Design(
                dimensions,
                size,
                spacing,
                end,
                end / FRAMES / math.ceil(end / FRAMES / step),
                seed,
                first.design.taper,
                level,
            )
            for spacing, step in zip(spacings, steps, strict=True)
        ]
        return [_with_room(each, max(speeds), min(speeds), length) for each in designs] if experiment.flow else designs

    least, most = _ADVANCE[dimensions]
    options = [series(advance) for advance in np.linspace(most, least, 11)]
    return next((designs for designs in options if sum(_work(d, experiment) for d in designs) <= _WORK), options[-1])


def _pace(experiment: Experiment) -> float | None:
    """The analytic speed, less that of any flow."""
    east = experiment.block.speed
    return east if east is None or not experiment.flow else (east + (experiment.habitat.wave(WEST).speed or 0)) / 2


def _pulse(experiment: Experiment, pace: float) -> float:
    """The time from one pulse to the next."""
    periods = experiment.periods
    speed = abs(experiment.block.speed or pace) if experiment.flow else pace
    return max(periods.time or 0, (periods.space or 0) / speed) if periods else 0.0


def _with_room(design: Design, fastest: Any, slowest: Any, length: float) -> Design:
    """For a front that a flow carries on, or drives back into its source."""
    seed = 30 * length + 1.05 * max(-slowest, 0) * design.end
    return replace(design, seed=seed, size=seed + 1.05 * max(fastest, 0) * design.end + 3 * _MARGIN * length)


def _fitted(experiment: Experiment, spacing: float) -> float:
    """A spacing no larger, of which the period of any patches is a whole number, and their borders nearly so."""
    habitat = experiment.habitat
    if not (habitat.periodic and (cuts := habitat.periodic.patches) is not None):
        return spacing
    narrowest = np.diff(np.r_[habitat.borders, habitat.borders[:1] + cuts[-1]]).min(initial=cuts[-1] / 4)
    least = math.ceil(cuts[-1] / min(spacing, narrowest / 2) - 1e-9)
    choices = cuts[-1] / np.arange(least, max(4 * least, 40))
    return float(min(choices, key=lambda each: max(habitat.misfit(each, experiment.origin), 2e-5) / each))


def _stable(experiment: Experiment, spacing: float) -> float:
    """The longest step that the reactions, any flow, and the briefest part of a season allow."""
    periodic = experiment.habitat.periodic
    season = np.inf if periodic is None or periodic.seasons is None else np.diff(periodic.seasons).max() / 16
    return min(1.1 / experiment.fastest_rate, 0.2 * spacing / (experiment.flow or 1e-300), season)


def _work(design: Design, experiment: Experiment) -> float:
    assert design.step is not None
    values = design.cells**design.dimensions * len(experiment.habitat.model.compartments)
    is_plain = experiment.habitat.uniform.seasonal.has_plain_transport
    return (values + _OVERHEAD) * design.end / design.step * (1 if is_plain else _LISTED)
