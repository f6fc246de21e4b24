"""Steady states with infection in them, and the stability of any steady state."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rdsim.errors import InputError
from rdsim.model.model import Model
from rdsim.model.system import System
from rdsim.theory.disease_free import DoesNotExist, linearised
from rdsim.theory.numerics.newton import newton
from rdsim.theory.numerics.time_course import time_course
from rdsim.theory.outbreak import seeded
from rdsim.theory.rates import active_compartments, balanced, jacobian, rates
from rdsim.theory.wave_speed import blocks

_STARTS = 48  # random states from which Newton's method sets out
_MOST_STATES = 4  # that are reported

Kind = Literal["disease-free", "endemic", "steady"]
Stability = Literal["stable", "unstable", "neutral"]


@dataclass(frozen=True)
class Equilibrium:
    """A steady state. A compartment that only counts, such as the dead, is None if it rises for ever."""

    kind: Kind  # "steady" in a model that names no infected compartments
    state: dict[str, float | None]
    eigenvalues: tuple[complex, ...]  # of the Jacobian, largest real part first
    stability: Stability


def describe(system: System, state: np.ndarray, kind: Kind) -> Equilibrium:
    """A steady state as an Equilibrium, with its eigenvalues and stability."""
    eigenvalues = _eigenvalues(system, state)
    rising = ~balanced(system, state)
    rising[active_compartments(system)] = False
    values = [None if rises else float(value) for value, rises in zip(state, rising, strict=True)]
    named = dict(zip(system.model.compartments, values, strict=True))
    return Equilibrium(kind, named, eigenvalues, _stability(eigenvalues[0].real))


def is_unstable(system: System, state: np.ndarray) -> bool:
    """Whether some small departure from a steady state grows, in a well-mixed population."""
    return _eigenvalues(system, state)[0].real > 0


def _eigenvalues(system: System, state: np.ndarray) -> tuple[complex, ...]:
    """The eigenvalues of the Jacobian, largest real part first. A real part that is only round-off is made 0."""
    J = np.nan_to_num(jacobian(system, state))
    eigenvalues = np.linalg.eigvals(J).astype(complex)
    eigenvalues.real[np.abs(eigenvalues.real) < 1e-13 * np.abs(eigenvalues).max()] = 0.0
    return tuple(sorted(eigenvalues.tolist(), key=lambda value: (value.real, value.imag), reverse=True))


def _stability(growth_rate: float) -> Stability:
    if growth_rate == 0:
        return "neutral"
    return "unstable" if growth_rate > 0 else "stable"


def endemic_states(
    system: System, disease_free: np.ndarray | None, start: np.ndarray | None = None
) -> list[np.ndarray]:
    """The distinct steady states with infection, stable ones first.

    Newton's method starts from along the course of an outbreak, and from seeded random states. Sums that the
    equations conserve keep the values that they have without infection, or else at the `start`.
    """
    model = system.model
    free = active_compartments(system)
    if not free:
        return []
    guesses = _guesses(system, disease_free)
    conserved = _conserved_sums(system, guesses[:, -_STARTS:], free)
    if len(conserved):
        anchor = start if disease_free is None else disease_free
        if anchor is None:
            return []
        guesses[free] -= conserved.T @ conserved @ (guesses - anchor[:, None])[free]
    guesses[np.setdiff1d(range(len(guesses)), free)] = 0.0
    root = newton(system, guesses, free, conserved if len(conserved) else None)

    infected = [model.compartments.index(name) for name in model.infected] or free
    unsigned = [name not in model.signed for name in model.compartments]
    distinct: list[np.ndarray] = []
    for state in root.state.T[root.found]:
        sound = (state[unsigned] >= 0).all() and (state[infected].any() or (model.signed and not model.infected))
        known = any(np.allclose(state, other, rtol=1e-5, atol=0) for other in distinct)
        if sound and not known and _is_isolated(system, state, free, conserved):
            distinct.append(state)

    def rank(state: np.ndarray) -> tuple[bool, float]:
        return is_unstable(system, state), -state[infected].sum()

    return sorted(distinct, key=rank)[:_MOST_STATES]


def doubt_about(system: System, disease_free: np.ndarray) -> str | None:
    """A note if the disease-free state, for which R0 is worked out, is unstable or has a stable rival."""
    model = system.model
    fixed = {*model.infected, *model.disease_free}
    free = [c for c in active_compartments(system) if model.compartments[c] not in fixed]
    if not free:
        return None

    def growth(state: np.ndarray) -> float:
        slopes = np.nan_to_num(jacobian(system, state))[np.ix_(free, free)]
        return np.linalg.eigvals(slopes).real.max() / np.abs(slopes).max(initial=1e-300)

    advice = "R0 and the speed are for the state shown. To choose another, give it in the model's [disease_free] table."
    if growth(disease_free) > 1e-9:
        return f"The disease-free state is unstable even without infection, so the population will leave it. {advice}"
    guesses = np.tile(disease_free[:, None], _STARTS)
    guesses[free] = (disease_free.max() or 1.0) * 10 ** np.random.default_rng(0).uniform(-3, 1, (len(free), _STARTS))
    root = newton(system, guesses, free)
    for state in root.state.T[root.found]:
        is_alive = state.min() >= 0 and state[free].any()
        if is_alive and growth(state) < -1e-9 and not np.allclose(state, disease_free, rtol=1e-5, atol=0):
            values = ", ".join(f"{model.compartments[c]} = {state[c]:.4g}" for c in free)
            return f"There is another stable disease-free state, with {values}. {advice}"
    return None


def _is_isolated(system: System, state: np.ndarray, free: list[int], conserved: np.ndarray) -> bool:
    """Whether a steady state is a true root, and no point on a plateau of round-off.

    Far enough out, u exp(−u) and 1 − u/(1 + u) are zero to the last bit. Doubling u then changes nothing.
    """
    loose = [c for c, weights in zip(free, conserved.T, strict=True) if state[c] and not (abs(weights) > 1e-9).any()]
    doubled = state[:, None] * (1 + np.eye(len(state))[:, loose])
    further = state[:, None] * (1 + 0.37 * np.eye(len(state))[:, loose])  # in case twice the state is another root
    return not (balanced(system, doubled) & balanced(system, further))[free].all(axis=0).any()


def moving(system: System, state: np.ndarray) -> list[str]:
    """The compartments that keep a state from being steady. Those that only keep count are left out."""
    steady = balanced(system, state, 1e-6)  # A state that was typed in is rounded.
    return [system.model.compartments[c] for c in active_compartments(system) if not steady[c]]


def _guesses(system: System, disease_free: np.ndarray | None) -> np.ndarray:
    """States from which to look for steady ones, [compartment, guess]. The last `_STARTS` of them are random."""
    if disease_free is None or not disease_free.any():
        return _blind_guesses(system.model)
    random = np.random.default_rng(0)
    sizes = np.where(disease_free, disease_free, disease_free[disease_free > 0].min())
    scattered = sizes[:, None] * 10 ** random.uniform(-2.5, 0, (len(sizes), _STARTS))
    try:
        block = blocks(system, disease_free)[0]
    except (DoesNotExist, InputError):
        return scattered
    # Infected compartments keep their proportions in a young outbreak, and bacteria may outnumber hosts by billions.
    infected = [system.model.compartments.index(name) for name in system.model.infected]
    values, vectors = np.linalg.eig(linearised(system, disease_free))
    shape = np.abs(vectors[:, np.argmax(values.real)])
    scattered[infected, ::2] *= np.maximum(shape / shape[shape > 1e-15].min(), 1.0)[:, None]
    if block.growth_rate <= 0:
        return scattered
    times = np.r_[0, np.geomspace(1, 1e5, 60)] / block.growth_rate
    course = time_course(system, seeded(system, disease_free, block, share=1e-3), times, tolerance=1e-3)
    return np.column_stack([course[:, ::-5], course.mean(axis=1), scattered])


def _blind_guesses(model: Model) -> np.ndarray:
    """Random states over many orders of magnitude, where no disease-free state gives a scale."""
    random = np.random.default_rng(0)
    count = len(model.compartments)
    wide = 10 ** (random.uniform(-3, 7, _STARTS) + random.uniform(-1, 0, (count, _STARTS)))
    if model.infected and not model.signed:
        return wide
    near_one = 10 ** random.uniform(-1.5, 0.5, (count, _STARTS))
    guesses = np.column_stack([np.zeros(count), near_one, wide])
    is_signed = np.isin(model.compartments, model.signed)[:, None]
    return guesses * np.where(is_signed & (random.random(guesses.shape) < 0.5), -1, 1)


def _conserved_sums(system: System, states: np.ndarray, free: list[int]) -> np.ndarray:
    """The sums that the equations conserve: orthonormal rows of weights w for which w · f vanishes in every state."""
    copies = 1 + len(states) // 20  # so that there are more samples than compartments
    jitter = np.random.default_rng(1).uniform(0.2, 1, (len(states), states.shape[1] * copies))
    samples = np.nan_to_num(rates(system, np.tile(states, copies) * jitter)[free], posinf=0, neginf=0)
    directions, strengths, _ = np.linalg.svd(samples / np.abs(samples).max(axis=0, initial=1e-300), full_matrices=False)
    return directions.T[strengths < 1e-13 * strengths[0]]
