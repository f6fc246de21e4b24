"""Runs the compiled passes over the grid on all threads: whole steps, or the two ends of a step in stages."""

import numpy as np

from rdsim.compiler.arguments import Packed, pack
from rdsim.compiler.jit import addresses
from rdsim.engine.machinery.threads import ThreadPool, new_team, reset
from rdsim.engine.machinery.workspace import workspaces
from rdsim.engine.march import march, phases_per_step
from rdsim.engine.problem import Problem
from rdsim.engine.sweep_x import sweep_x
from rdsim.engine.sweep_y import sweep_y


class Passes:
    """Calls `march` for one Problem. Each method takes the `turns` of a Rotation, a packed Step, and its length."""

    def __init__(self, problem: Problem, watched: np.ndarray, threads: ThreadPool) -> None:
        shares = problem.shares
        self._threads = threads
        self._shares = len(shares.seams)
        self._phases = phases_per_step(shares)
        self._whole = pack(problem)
        self._staged = pack(problem._replace(shares=shares._replace(solves=False)))
        groups = shares.y_carry.shape[1]
        self._work = list(map(pack, workspaces(problem.reaction.land.shape, groups, watched, problem.measures)))
        self._sweeps: Packed | None = None  # their addresses
        self._last_team: Packed | None = None

    def take_steps(self, turns: Packed, step: Packed, dt: float, most: int) -> int:
        """Take whole steps up to the first that is out of bounds, and return how many were taken, with that one."""
        end = self._march(self._whole, turns, step, dt, range(self._phases * most))
        return end // self._phases

    def begin_step(self, turns: Packed, step: Packed, dt: float) -> None:
        """Leave the right-hand side in the new level, for another stage to turn into the increment δ."""
        self._march(self._staged, turns, step, dt, range(1))

    def finish_step(self, turns: Packed, step: Packed, dt: float) -> None:
        """Turn the δ in the new level into the new state, and measure the step."""
        self._march(self._staged, turns, step, dt, range(1, self._phases))

    def _march(self, problem: Packed, turns: Packed, step: Packed, dt: float, phases: range) -> int:
        """Go through some phases, and return the one at which they did end."""
        team = self._team(phases)
        shared = problem, turns, step, pack(float(dt))
        if self._sweeps is None:
            of_sweep = self._work[0], *shared
            of_march = *of_sweep, team, (0, 0)  # It is asked for too, so that all three are compiled side by side.
            along_x, along_y, _ = addresses((sweep_x, of_sweep), (sweep_y, of_sweep), (march, of_march))
            self._sweeps = pack((along_x, along_y))
        self._threads.offer(march, self._work, *shared, team, self._sweeps)
        return int(team.value.end[0])

    def _team(self, phases: range) -> Packed:
        """A packed Team for some phases. With helpers it must be new, as a late one may still be reading the last."""
        team = self._last_team
        if team is not None and self._threads.size == 1 and team.value.first == phases.start:
            reset(team.value, phases.stop)
        else:
            team = pack(new_team(self._shares, phases.start, phases.stop))
        self._last_team = team
        return team
