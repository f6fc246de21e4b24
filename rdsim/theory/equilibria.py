"""Steady states with infection in them, and the stability of any steady state."""

from dataclasses import dataclass

import numpy as np

from rdsim.errors import InputError
from rdsim.model.system import System
from rdsim.theory.disease_free import DoesNotExist, linearised
from rdsim.theory.newton import newton
from rdsim.theory.outbreak import seeded
from rdsim.theory.rates import active_compartments, balanced, jacobian, rates
from rdsim.theory.time_course import time_course
from rdsim.theory.wave_speed import blocks

_STARTS = 48
_MOST = 4


@dataclass(frozen=True)
class Equilibrium:
    """A steady state. A compartment that only counts, such as the dead, is None if it rises for ever."""

    kind: str  # "disease-free", "endemic", or "steady" in a model that names no infected compartments
    state: dict[str, float | None]
    eigenvalues: tuple[complex, ...]  # of the Jacobian, largest real part first
    stability: str  # "stable", "unstable" or "neutral"


def describe(system: System, state: np.ndarray, kind: str) -> Equilibrium:
    J = np.nan_to_num(jacobian(system, state))
    eigenvalues = np.linalg.eigvals(J).astype(complex)
    eigenvalues.real[np.abs(eigenvalues.real) < 1e-13 * np.abs(eigenvalues).max()] = 0.0
    ordered = sorted(eigenvalues.tolist(), key=lambda value: (value.real, value.imag), reverse=True)
    stability = {-1.0: "stable", 0.0: "neutral", 1.0: "unstable"}[np.sign(ordered[0].real)]
    rising = ~balanced(system, state)
    rising[active_compartments(system)] = False
    values = [None if rises else float(value) for value, rises in zip(state, rising, strict=True)]
    return Equilibrium(kind, dict(zip(system.model.compartments, values, strict=True)), tuple(ordered), stability)


def endemic_states(
    system: System, disease_free: np.ndarray | None, start: np.ndarray | None = None
) -> list[np.ndarray]:
    """The distinct steady states with infection, stable ones first.

    Newton's method starts from along the course of an outbreak, and from seeded random states. Sums that the
    equations conserve keep the values that they have without infection, or else at the `start`.
    """
    model, free = system.model, active_compartments(system)
    if not free:
        return []
    guesses = _guesses(system, disease_free)
    conserved = _conserved_sums(system, guesses[:, -_STARTS:], free)
    if len(conserved):
        if (anchor := start if disease_free is None else disease_free) is None:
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
        return describe(system, state, "endemic").stability == "unstable", -state[infected].sum()

    return sorted(distinct, key=rank)[:_MOST]


def doubt_about(system: System, disease_free: np.ndarray) -> str | None:
    """Why a population without infection may not be found in this state, for which R0 is worked out."""
    model = system.model
    free = [
        c for c in active_compartments(system) if model.compartments[c] not in (*model.infected, *model.disease_free)
    ]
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
        if (
            state.min() >= 0
            and state[free].any()
            and growth(state) < -1e-9
            and not np.allclose(state, disease_free, 1e-5, 0)
        ):
            values = ", ".join(f"{model.compartments[c]} = {state[c]:.4g}" for c in free)
            return f"There is another stable disease-free state, with {values}. {advice}"
    return None


def _is_isolated(system: System, state: np.ndarray, free: list[int], conserved: np.ndarray) -> bool:
    """Far enough out, u exp(−u) and 1 − u/(1 + u) are zero to the last bit. Doubling u then changes nothing."""
    loose = [c for c, weights in zip(free, conserved.T, strict=True) if state[c] and not (abs(weights) > 1e-9).any()]
    doubled = state[:, None] * (1 + np.eye(len(state))[:, loose])
    further = state[:, None] * (1 + 0.37 * np.eye(len(state))[:, loose])  # in case twice the state is another root
    return not (balanced(system, doubled) & balanced(system, further))[free].all(axis=0).any()


def moving(system: System, state: np.ndarray) -> list[str]:
    """The compartments that keep a state from being steady. Those that only count are left out."""
    steady = balanced(system, state, 1e-6)  # A state that was typed in is rounded.
    return [system.model.compartments[c] for c in active_compartments(system) if not steady[c]]


def _guesses(system: System, disease_free: np.ndarray | None) -> np.ndarray:
    random, count = np.random.default_rng(0), len(system.model.compartments)
    if disease_free is None or not disease_free.any():
        wide = 10 ** (random.uniform(-3, 7, _STARTS) + random.uniform(-1, 0, (count, _STARTS)))
        if system.model.infected and not system.model.signed:
            return wide
        guesses = np.column_stack([np.zeros(count), 10 ** random.uniform(-1.5, 0.5, (count, _STARTS)), wide])
        is_signed = np.isin(system.model.compartments, system.model.signed)[:, None]
        return guesses * np.where(is_signed & (random.random(guesses.shape) < 0.5), -1, 1)
    smallest = disease_free[disease_free > 0].min()
    scattered = np.where(disease_free, disease_free, smallest)[:, None] * 10 ** random.uniform(
        -2.5, 0, (count, _STARTS)
    )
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
    course = time_course(system, seeded(system, disease_free, block, 1e-3), times, tolerance=1e-3)
    return np.column_stack([course[:, ::-5], course.mean(axis=1), scattered])


def _conserved_sums(system: System, states: np.ndarray, free: list[int]) -> np.ndarray:
    """Orthonormal rows of weights w for which w · f vanishes in every state."""
    jitter = np.random.default_rng(1).uniform(0.2, 1, (len(states), states.shape[1] * (1 + len(states) // 20)))
    samples = np.nan_to_num(rates(system, np.tile(states, 1 + len(states) // 20) * jitter)[free], posinf=0, neginf=0)
    directions, strengths, _ = np.linalg.svd(samples / np.abs(samples).max(axis=0, initial=1e-300), full_matrices=False)
    return directions.T[strengths < 1e-13 * strengths[0]]
