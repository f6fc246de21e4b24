"""Measures a front on finer and finer grids, and extrapolates to cells and steps of no size.

Theory only sizes a pilot run. The real runs are sized by the front that the pilot finds.
"""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np

from rdsim.fronts.experiment import FRAMES, Design, Experiment, Outcome
from rdsim.fronts.extrapolation import FEWEST_FRAMES, Estimate, extrapolate, settled, straight_line
from rdsim.fronts.tracking import Track, track
from rdsim.runs.simulation import Progress
from rdsim.theory.disease_free import DoesNotExist

# By number of dimensions. Lengths are in those of the leading edge.
_ADVANCE = {1: (320, 600), 2: (80, 130)}  # the least and the most that the front is to cover
_SPACINGS, _CHEAP_SPACINGS = (0.4, 0.2, 0.1), (0.48, 0.34, 0.24)
_MARGIN = 14  # ahead of the front at the end
_WORK = 3e9  # values stepped, beyond which the shorter advance is chosen
_MOST_WORK = 6e10
_OVERHEAD = 8000  # of a step, in values
_PILOT_STEPS = 30_000
_TOO_STIFF = (
    "The front is thousands of times slower than the model's fastest rate, which limits the step, so measuring it "
    "would take too long. This happens just beside R0 = 1."
)


@dataclass(frozen=True)
class Level:
    """One run of the series, with a track and a speed for each of its transects."""

    outcome: Outcome
    tracks: list[Track]
    speeds: list[Estimate]


def pilot(experiment: Experiment) -> tuple[Outcome, Track | None]:
    """A quick run on a line, made longer or finer until it shows the front well, or shows that there is none."""
    block = experiment.block
    if block.speed and block.decay_rate:
        length, rate = 1 / block.decay_rate, block.speed * block.decay_rate
    else:
        rate = experiment.fastest_rate if experiment.endemic is not None else abs(block.growth_rate)
        rate = rate or experiment.fastest_rate or 1.0
        length = math.sqrt((max(experiment.uniform.system.diffusivities()) or 1.0) / rate)
    design = Design(1, 140 * length, 0.25 * length, 60 / rate if block.speed else 20 / rate, None, 6 * length)
    if experiment.endemic is not None and not block.speed:  # Such a front needs a large source to start.
        design = replace(design, end=200 / rate, seed=30 * length)

    if (steps := design.end * experiment.fastest_rate) > _PILOT_STEPS:
        if block.speed and steps > 10 * _PILOT_STEPS:
            raise DoesNotExist(_TOO_STIFF)
        design = design if block.speed else replace(design, end=_PILOT_STEPS / experiment.fastest_rate)

    for _ in range(6):
        outcome = experiment.run(design)
        found = _follow(outcome, experiment)[0]
        if found is None or found.positions[-1] < found.positions[len(found.positions) // 2] + design.spacing / 10:
            return outcome, None
        if found.blocked and found.times[-1] < design.end / 3:
            design = replace(design, end=2 * found.times[-1])
        elif found.steepness * design.spacing > 0.4:
            shrink = 0.25 / (found.steepness * design.spacing)
            design = replace(design, spacing=design.spacing * shrink)
        else:
            break
    return outcome, found


def refine(
    experiment: Experiment, guide: Track, seed: float, dimensions: int, progress: Progress | None
) -> list[Level]:
    designs = _designs(experiment, guide, seed, dimensions)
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


def continuum(levels: list[Level], transect: int) -> Estimate:
    """The speed of the track that Richardson extrapolation makes of the two finest. The two coarsest check it."""
    tracks = [level.tracks[transect] for level in levels]
    times = functools.reduce(np.intersect1d, (found.times for found in tracks))
    positions = [found.positions[np.isin(found.times, times)] for found in tracks]
    squares = [level.outcome.design.spacing**2 for level in levels]
    coarse, fine = (
        (positions[n + 1] * squares[n] - positions[n] * squares[n + 1]) / (squares[n] - squares[n + 1]) for n in (0, 1)
    )
    speed = extrapolate(times, fine)
    return Estimate(speed.value, speed.uncertainty + abs(straight_line(times, fine - coarse)))


def _follow(outcome: Outcome, experiment: Experiment) -> list[Track | None]:
    """At a quarter of the height that the wave has half way through, or of the source's if it is fading."""
    height = outcome.transects[0].values[FRAMES // 2].max()
    height = height if experiment.block.speed else experiment.source[experiment.followed]
    return [track(transect, height / 4) for transect in outcome.transects]


def _designs(experiment: Experiment, guide: Track, seed: float, dimensions: int) -> list[Design]:
    # A pilot's front is still gathering speed and steepness, so theory may ask for more room and finer cells.
    block, stable = experiment.block, 1.1 / experiment.fastest_rate
    length = 1 / max(guide.steepness, block.decay_rate or 0)
    speed = max(straight_line(guide.times, guide.positions), block.speed or 0)
    stiff = stable < 0.02 * length / speed
    spacings = _CHEAP_SPACINGS if stiff or dimensions == 2 else _SPACINGS
    # Steps shrink with the cells, unless stability already keeps them far shorter than accuracy needs.
    longest = min(0.4 * spacings[0] * length / speed, 0.75 * stable)
    steps = [stable if stiff else longest * share / spacings[0] for share in spacings]

    def series(advance: float) -> list[Design]:
        end, size = advance * length / speed, seed + (1.03 * advance + _MARGIN) * length
        return [
            Design(dimensions, size, share * length, end, end / FRAMES / math.ceil(end / FRAMES / step), seed)
            for share, step in zip(spacings, steps, strict=True)
        ]

    least, most = _ADVANCE[dimensions]
    options = [series(advance) for advance in np.linspace(most, least, 11)]
    return next((designs for designs in options if sum(_work(d, experiment) for d in designs) <= _WORK), options[-1])


def _work(design: Design, experiment: Experiment) -> float:
    assert design.step is not None
    values = design.cells**design.dimensions * len(experiment.uniform.model.compartments)
    return (values + _OVERHEAD) * design.end / design.step
