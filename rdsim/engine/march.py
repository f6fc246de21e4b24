"""The compiled step loop: equal steps, one after another, for as long as step control would have nothing to say."""

import numpy as np

from rdsim.compiler.intrinsics import call
from rdsim.compiler.jit import inline, kernel, pasted
from rdsim.compiler.vectors import LANES
from rdsim.engine.local_error import is_due
from rdsim.engine.machinery.threads import Team, claim, finish, wait
from rdsim.engine.machinery.workspace import (
    DEFECT,
    LOCAL_ERROR,
    PEAK,
    PHASE,
    SHARE,
    STEP,
    TRACE_ERROR,
    Levels,
    Shares,
    Workspace,
)
from rdsim.engine.problem import Problem
from rdsim.engine.sbdf import Step


@pasted
def phases_per_step(shares: Shares) -> int:
    """The number of phases in a step: the sweep along x, two for each round of strips along y, and the verdict."""
    return 2 + 2 * len(shares.strips)


@kernel
def march(
    work: Workspace,
    problem: Problem,
    turns: tuple[Levels, ...],
    step: Step,
    dt: float,
    team: Team,
    sweeps: tuple[int, int],
) -> None:
    """Go through the team's phases, or up to the first step that is out of bounds. All threads call this.

    Step n is between the levels `turns[n % 4]`, and its times are those of `step` plus n × dt. `sweeps` are the
    addresses of `sweep_x` and `sweep_y`, which are compiled on their own. They take the first five of these arguments,
    which begin at `work`.
    """
    shares = len(problem.shares.seams)
    phases = phases_per_step(problem.shares)
    own_share = work.member * shares // len(problem.measures)  # It is tried first, as it is in this thread's cache.
    phase = team.first
    while phase < team.end[0]:
        for n in range(shares):
            share = (own_share + n) % shares
            if not claim(team, phase, share):
                continue
            work.task[SHARE] = share
            work.task[STEP] = phase // phases
            work.task[PHASE] = phase % phases
            if work.task[PHASE] < phases - 1:
                address = sweeps[1] if work.task[PHASE] else sweeps[0]
                call(address, (work,))
            elif share == 0 and not _is_within_bounds(problem, work.task[STEP]):
                team.end[0] = phase + 1
            finish(team)
        phase += 1
        wait(team, (phase - team.first) * shares)


@inline
def _is_within_bounds(problem: Problem, step_number: int) -> bool:
    """Whether a step kept within the bounds. The threads' measures are gathered into the outcome, and cleared.

    A local error stands until the next that is measured.
    """
    outcome = problem.outcome
    bounds = problem.bounds
    last_measure = TRACE_ERROR if is_due(problem.local_check, step_number) else LOCAL_ERROR - 1
    is_within = True
    for c in range(outcome.shape[1]):
        for m in range(last_measure, -1, -1):  # backwards, so that the peak is known before the shares of it
            most = _take_highest(problem.measures, m, c)
            outcome[m, c] = most
            scale = max(outcome[PEAK, c], bounds[PEAK, c]) if m <= DEFECT else 1.0
            is_within &= most < np.inf and (m == PEAK or most <= bounds[m, c] * scale)
    return is_within


@inline
def _take_highest(measures: np.ndarray, m: int, c: int) -> float:
    """The highest of one measure over all threads and lanes, which are left at 0. NaN counts as the highest."""
    most = 0.0
    for thread in range(len(measures)):
        for lane in range(LANES):
            value = measures[thread, m, c, lane]
            measures[thread, m, c, lane] = 0.0
            most = value if value > most or value != value else most
    return most
