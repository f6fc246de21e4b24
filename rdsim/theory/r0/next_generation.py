"""The basic reproduction number, by the next-generation matrix.

At the disease-free state, let F be the Jacobian of the new infections and V = F − J that of all other changes
in the infected compartments. Then R0 is the spectral radius of F V⁻¹ (van den Driessche & Watmough, 2002).
"""

import numpy as np

from rdsim.model.expression import Expression
from rdsim.model.formula import tree
from rdsim.model.model import Model
from rdsim.model.system import System
from rdsim.theory.disease_free import DoesNotExist, linearised

NEGATIVE = "R0 has no meaning here, as the rate of new infections is negative or undefined."
UNBOUNDED = (
    "R0 is unbounded: apart from [new_infections], the infected compartments never empty. "
    "Either nobody recovers or dies, or that table lacks a term."
)


def new_infections(model: Model) -> list[Expression]:
    """The rate of new infections into each infected compartment."""
    if not model.new_infections:
        raise DoesNotExist(
            "R0 needs to know which terms are new infections. Add a [new_infections] table to the model."
        )
    return [tree(model.new_infections.get(name, 0.0)) for name in model.infected]


def next_generation_matrix(system: System, disease_free: np.ndarray) -> np.ndarray:
    """F V⁻¹ at the disease-free state. Raises DoesNotExist if that gives no meaningful R0."""
    F = linearised(system, disease_free, new_infections(system.model))
    V = F - linearised(system, disease_free)
    if not np.isfinite(V).all() or (-1e-13 * np.abs(F).max() > F).any():
        raise DoesNotExist(NEGATIVE)
    if np.linalg.eigvals(V).real.min() <= 1e-14 * np.abs(F.diagonal()).max():
        raise DoesNotExist(UNBOUNDED)
    return np.linalg.solve(V.T, F.T).T


def reproduction_number(system: System, disease_free: np.ndarray) -> float:
    """R0 of a uniform system: the spectral radius of its next-generation matrix."""
    return float(np.abs(np.linalg.eigvals(next_generation_matrix(system, disease_free))).max())
