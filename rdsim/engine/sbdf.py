"""Variable-step SBDF of order 1, 2 or 3: diffusion implicit, and reactions explicit.

Let uⱼ be the last few states, τⱼ their ages at the end of the step, and ℓⱼ the Lagrange weights that extrapolate
from those ages to 0. With 1/θ = Σ 1/τⱼ and δ = u_new − u:

    (1 − θLx)(1 − θLy) δ = θ (L u + Σ ℓⱼ (fⱼ + (uⱼ − u) / τⱼ))

One state gives IMEX Euler, two SBDF2 and three SBDF3. See Wang & Ruuth (2008), "Variable step-size
implicit-explicit linear multistep methods for time-dependent partial differential equations".

Factoring the operator adds θ² Lx Ly δ, which vanishes on a line and in a steady state, and elsewhere keeps the
order at 2. Taking a prediction of δ out of that term would raise it, but is unstable along a ragged coast.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from rdsim.engine.machinery.jit import inline

Pair = tuple[float, float]


class Step(NamedTuple):
    """The numbers that define a step. Each pair holds the weights of (before − now) and of (earlier − now)."""

    theta: float
    memory: Pair  # of the states, in the right-hand side
    reach: Pair  # of the rates, in their extrapolation to the end of the step
    guess: Pair  # of the states, in the increment that a smooth solution would have
    time_earlier: float
    time_before: float
    time_now: float
    time_new: float


@inline
def blend(weights: Pair, now: Any, before: Any, earlier: Any) -> Any:
    return weights[0] * (before - now) + weights[1] * (earlier - now)


def define_step(t: float, dt: float, history: Sequence[float], order: int) -> Step:
    """The step from `t`, after steps whose lengths are `history`, latest first."""
    last, second_last, *_ = *history, 0.0, 0.0
    # Rates are read just inside each step, so that one which switches at its edge is on the right side.
    inset = min(8 * math.ulp(t + dt), dt / 4)
    times = t - last - second_last + inset, t - last + inset, t + inset, t + dt - inset
    return Step(*_weights(dt, tuple(history), order), *times)


@functools.lru_cache(64)
def roughness_per_miss(dt: float, *history: float) -> float:
    """Turns the guess's miss, which from k states is ∂ᵏu/∂tᵏ ∏τⱼ / k!, into dtᵏ ∂ᵏu/∂tᵏ."""
    return math.prod(k * dt / age for k, age in enumerate(itertools.accumulate(history, initial=dt), start=1))


@functools.lru_cache(64)  # Most steps are as long as the last.
def _weights(dt: float, history: tuple[float, ...], order: int) -> tuple[float, Pair, Pair, Pair]:
    ages = list(itertools.accumulate(history, initial=dt))
    # Rounding lets steps that are equal but for round-off share their factors.
    theta = float(f"{1 / sum(1 / age for age in ages[:order]):.13g}")
    reach, (last, second_last, *_) = _lagrange(ages[:order]), (*history, 0.0, 0.0)
    memory = theta * reach[0] / (dt + last), theta * reach[1] / (dt + last + second_last)
    return theta, memory, reach, _lagrange(ages)


def _lagrange(ages: Sequence[float]) -> Pair:
    """ℓ for the second and third ages, and 0 where there are none."""
    weights = [0.0, 0.0]
    for j, age in enumerate(ages[1:]):
        weights[j] = math.prod(other / (other - age) for k, other in enumerate(ages) if k != j + 1)
    return weights[0], weights[1]
