"""Variable-step SBDF of order 1, 2 or 3: diffusion implicit, and reactions explicit.

Let uⱼ be the last few states, τⱼ their ages at the end of the step, and ℓⱼ the Lagrange weights that extrapolate
from those ages to 0. With 1/θ = Σ 1/τⱼ and δ = u_new − u:

    (1 − θLx)(1 − θLy) δ = θ (L u + Σ ℓⱼ (fⱼ + (uⱼ − u) / τⱼ))

One state gives IMEX Euler, two SBDF2 and three SBDF3. See Wang & Ruuth (2008), "Variable step-size
implicit-explicit linear multistep methods for time-dependent partial differential equations".

Factoring the operator adds θ² Lx Ly δ, which vanishes on a line and in a steady state, and elsewhere keeps the order
at 2. Steps that adapt have two refinements, neither of which changes a conserved sum:

- The *lead*. Solving for δ − δ°, where δ° is the last increment scaled to this step, leaves only θ² Lx Ly (δ − δ°),
  which is of third order. See Douglas & Kim (2001), "Improved accuracy for locally one-dimensional methods for
  parabolic equations".
- The *correction*. Adding κθ (f(u_new) − Σ ℓⱼ fⱼ) to the result, with κ = 0.35, lets SBDF3 bear a decay 2.7 times
  as fast.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from rdsim.compiler.jit import inline

Pair = tuple[float, float]

_LEAD_LIMIT = 2.0
"""Of θg. Beyond 2.5 or so, a full lead is unstable along a thin diagonal strip of land, so from here on it is cut."""

_KAPPA = 0.35


class Scheme(NamedTuple):
    """The kind of a step: its order, and whether stiff reactions get the correction or are taken implicitly."""

    order: int
    is_corrected: bool = False
    is_implicit: bool = False


class Step(NamedTuple):
    """The numbers that define a step. Each pair holds the weights of (before − now) and of (earlier − now)."""

    theta: float
    memory: Pair  # of the states, in the right-hand side
    reach: Pair  # of the rates, in their extrapolation to the end of the step
    guess: Pair  # of the states, in the increment that a smooth solution would have
    lead: float  # δ° over (now − before)
    correction: float  # κθ
    known: int  # k, the number of states that the guess is from
    roughness_per_miss: float  # turns the guess's miss into dtᵏ ∂ᵏu/∂tᵏ
    time_earlier: float
    time_before: float
    time_now: float
    time_new: float


@inline
def blend(weights: Pair, now: Any, before: Any, earlier: Any) -> Any:
    """The weighted sum of (before − now) and (earlier − now), for numbers or for vectors."""
    return weights[0] * (before - now) + weights[1] * (earlier - now)


def define_step(t: float, dt: float, history: Sequence[float], scheme: Scheme, *, tangling: float, steps: int) -> Step:
    """The first of so many equal steps from `t`, after those whose lengths are `history`, latest first.

    `tangling` is the operator's. If it is infinite there is no lead.
    """
    last, second_last, *_ = *history, 0.0, 0.0
    # Rates are read just inside each step, so that one which switches at its edge is on the right side.
    inset = min(8 * math.ulp(t + steps * dt), dt / 4)
    theta, memory, reach, guess = _weights(dt, tuple(history), scheme.order)
    lead = 0.0
    if scheme.order == 3 and second_last:
        lead = dt / last / max(1, theta * tangling / _LEAD_LIMIT)
    return Step(
        theta=theta,
        memory=memory,
        reach=reach,
        guess=guess,
        lead=lead,
        correction=_KAPPA * theta if scheme.is_corrected else 0.0,
        known=len(history) + 1,
        roughness_per_miss=_roughness_per_miss(dt, *history),
        time_earlier=t - last - second_last + inset,
        time_before=t - last + inset,
        time_now=t + inset,
        time_new=t + dt - inset,
    )


def longest_with_lead(tangling: float) -> float:
    """The longest of equal steps of order 3, whose θ is 6/11 of them, at which the lead is not cut."""
    return 11 / 6 * _LEAD_LIMIT / tangling if tangling else math.inf


@functools.lru_cache(64)
def _roughness_per_miss(dt: float, *history: float) -> float:
    """Turns the guess's miss, which from k states is ∂ᵏu/∂tᵏ ∏τⱼ / k!, into dtᵏ ∂ᵏu/∂tᵏ."""
    ages = itertools.accumulate(history, initial=dt)
    return math.prod(k * dt / age for k, age in enumerate(ages, start=1))


@functools.lru_cache(64)  # Most steps are as long as the last.
def _weights(dt: float, history: tuple[float, ...], order: int) -> tuple[float, Pair, Pair, Pair]:
    """The theta, memory, reach and guess of a Step."""
    ages = list(itertools.accumulate(history, initial=dt))
    # Rounding lets steps that are equal but for round-off share their factors.
    theta = float(f"{1 / sum(1 / age for age in ages[:order]):.13g}")
    reach = _lagrange(ages[:order])
    last, second_last, *_ = *history, 0.0, 0.0
    memory = theta * reach[0] / (dt + last), theta * reach[1] / (dt + last + second_last)
    return theta, memory, reach, _lagrange(ages)


def _lagrange(ages: Sequence[float]) -> Pair:
    """ℓ for the second and third ages, and 0 where there are none."""
    weights = [0.0, 0.0]
    for j, age in enumerate(ages[1:]):
        weights[j] = math.prod(other / (other - age) for k, other in enumerate(ages) if k != j + 1)
    return weights[0], weights[1]
