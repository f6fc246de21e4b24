"""Variable-step SBDF2: second order, with diffusion implicit and reactions explicit.

With w = dt / dt_before, θ = dt (1 + w) / (1 + 2w) and δ = u_new − u:

    (1 − θLx)(1 − θLy) δ = w² / (1 + 2w) δ_before + θ (L u + (1 + w) f − w f_before)

Factoring the operator adds θ² Lx Ly δ, which is of third order and vanishes in a steady state. The first
step has w = 0, which is IMEX Euler. See Wang & Ruuth (2008), "Variable step-size implicit-explicit linear
multistep methods for time-dependent partial differential equations".
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rdsim.engine import sweeps
from rdsim.engine.diffusion import Diffusion
from rdsim.engine.layout import BAND, Layout, spans
from rdsim.engine.reaction import Reaction
from rdsim.engine.stiffness import stable_step
from rdsim.engine.team import Team, share, team_size


class Trial(NamedTuple):
    """What an attempted step came to. Lists have one entry per compartment."""

    dt: float
    order: int  # how many earlier states were known
    roughness: list[float]  # max |dtᵏ ∂ᵏu/∂tᵏ|, where k is the order
    defect: list[float]  # max dt |f_new − its extrapolation|; 0 unless the reactions are abrupt
    peak: list[float]
    deficit: list[float]  # how far below zero the lowest value is
    growth: float  # the fastest relative growth and decay of the watched compartments
    decay: float


class Stepper:
    """Holds the state, at first 0, and its recent history. `attempt` tries a step, and `accept` keeps it."""

    def __init__(
        self, shape: tuple[int, ...], diffusion: Diffusion, reaction: Reaction, watched: Sequence[int]
    ) -> None:
        self._layout = Layout(*shape)
        self._diffusion, self._reaction = diffusion, reaction
        self._levels = sweeps.Levels(*(self._layout.zeros(len(diffusion.group)) for _ in range(4)))
        self._history: list[float] = []  # the lengths of the last two steps, latest first
        self._factored = math.nan
        land = np.flatnonzero(reaction.land)
        self._sample = land[np.linspace(0, len(land) - 1, 23)[: len(land)].astype(int)]
        workspaces = self._workspaces(len(diffusion.group), np.array(watched, np.int64))
        self._measures = [workspace.measures for workspace in workspaces]
        self._team = Team(workspaces)

    @property
    def state(self) -> np.ndarray:
        """A view of the present state, [compartment, row, column]. After changing it, `restart`."""
        return self._layout.inside(self._levels.now)

    @property
    def previous(self) -> np.ndarray:
        return self._layout.inside(self._levels.before)

    @property
    def attempted(self) -> np.ndarray:
        return self._layout.inside(self._levels.new)

    def restart(self) -> None:
        """Forget the history, which says nothing of what follows an event."""
        self._history = []

    def change(self, diffusion: Diffusion, reaction: Reaction) -> None:
        """Take other coefficients from here on. After this too, `restart`."""
        self._diffusion, self._reaction, self._factored = diffusion, reaction, math.nan

    def stable_step(self, t: float) -> float:
        return stable_step(self._reaction, self._levels.now, t, self._sample)

    def attempt(self, t: float, dt: float) -> Trial:
        # An infinitely long earlier step gives its state no weight in any of these formulas.
        last, second_last = (*self._history, math.inf, math.inf)[:2]
        w = dt / last
        theta = dt * (1 + w) / (1 + 2 * w)
        bend = dt * (dt + last) / (last + second_last) if len(self._history) == 2 else 0.0
        refactor = not math.isclose(theta, self._factored, rel_tol=1e-12)
        if refactor:
            self._factored = theta

        # Rates are read just inside each step, so that one which switches at its edge is on the right side.
        inset = min(8 * math.ulp(t + dt), dt / 4)
        times = (t - (last if self._history else 0.0) + inset, t + inset, t + dt - inset)
        step = sweeps.Step(theta, w, *times, w + bend / last, -bend / second_last, refactor)
        levels = self._levels if self._history else self._levels._replace(before=self._levels.now)
        for measures in self._measures:
            measures.fill(0)
        self._team.run(sweeps.sweep_x, step, levels, self._diffusion, self._reaction)
        self._team.run(sweeps.sweep_y, step, levels, self._diffusion, self._reaction)
        return self._trial(dt)

    def accept(self, dt: float) -> None:
        earlier, before, now, new = self._levels
        self._levels = sweeps.Levels(before, now, new, earlier)
        self._history = [dt, *self._history[:1]]

    def close(self) -> None:
        self._team.dismiss()

    def _trial(self, dt: float) -> Trial:
        ranks = self._measures[0]
        for others in self._measures[1:]:
            np.maximum(ranks, others, out=ranks)
        surprise, defect, peak, deficit, growth, decay = ranks.view(np.float64).tolist()
        # The guess is a polynomial through k states, which misses by ∂ᵏu/∂tᵏ ∏(t_new − tⱼ) / k!.
        weight, reach = 1.0, dt
        for k, length in enumerate(self._history, start=2):
            reach += length
            weight *= k * dt / reach
        roughness, defect = [weight * miss for miss in surprise], [dt * miss for miss in defect]
        return Trial(dt, len(self._history) + 1, roughness, defect, peak, deficit, growth[0], decay[0])

    def _workspaces(self, compartments: int, watched: np.ndarray) -> list[sweeps.Workspace]:
        land = self._reaction.land
        members = team_size(self._layout.inside(land))
        extents, strips = spans(land), self._layout.strips()
        band_costs = np.diff(extents[1:-1]).reshape(-1, BAND).sum(axis=1)
        strip_costs = np.array([land[:, start:stop].sum() for start, stop in strips])
        bands = share(np.arange(1, len(land) - 1, BAND), band_costs, members)
        width = land.shape[1]
        return [
            sweeps.Workspace(
                own_bands,
                own_strips,
                extents,
                watched,
                rows=np.zeros((5, compartments, width)),
                sums=np.zeros((3, width)),
                measures=np.zeros((6, compartments), np.int64),
            )
            for own_bands, own_strips in zip(bands, share(strips, strip_costs, members), strict=True)
        ]
