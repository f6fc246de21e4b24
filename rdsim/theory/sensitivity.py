"""The sensitivity of R0 to each parameter, and the threshold value of a parameter at which R0 is 1."""

import math

import numpy as np

from rdsim.errors import InputError
from rdsim.model.expression import COMPARISONS, Apply, walk
from rdsim.model.model import expressions_of, formulas_of
from rdsim.model.names import COORDINATES
from rdsim.model.system import System
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat
from rdsim.theory.roots import nearest_root

_STEP = 2e-4  # relative to the parameter
# Central and backward differences, each as offsets in steps and weights in twelfths.
# At the edge of what is meaningful, such as an efficacy of 1, only one side can be used.
_FOURTH_ORDER = [((-2, -1, 1, 2), (1, -8, 8, -1)), ((0, -1, -2, -3, -4), (25, -48, 36, -16, 3))]
_SECOND_ORDER = [((-1, 1), (-6, 6)), ((0, -1, -2), (18, -24, 6))]


def sensitivity_index(habitat: Habitat, name: str) -> float | None:
    """The normalised sensitivity index (∂R0/∂p)(p/R0) of a parameter p, by finite differences.

    The disease-free state moves with p, and a p that varies is scaled whole.
    """
    if not habitat.uniform.parameters[name] and not habitat.varies(name):
        return 0.0
    if habitat.landscape and _draws_a_border(habitat, name):
        return None
    central, backward = _SECOND_ORDER if habitat.theory else _FOURTH_ORDER
    for offsets, weights in (central, backward, np.negative(backward)):
        index = float(np.dot(weights, [_nearby_r0(habitat, name, 1 + k * _STEP) for k in offsets]))
        if math.isfinite(index):
            digits = 6 if habitat.theory else 10
            return round(index / (12 * _STEP * habitat.r0), digits) + 0.0  # Adding 0 turns −0 into 0.
    return None


def threshold(habitat: Habitat, name: str) -> float:
    """The value of a parameter at which R0 = 1."""

    def excess(value: float) -> float:
        try:
            return habitat.changed(name, float(value)).r0 - 1
        except (DoesNotExist, InputError):
            return math.nan

    value = habitat.uniform.parameters[name]
    if not value and habitat.varies(name):
        raise DoesNotExist(
            f"{name} varies about a typical value of 0, so it has no threshold. Give it a factor that has."
        )
    root = nearest_root(excess, value, is_costly=habitat.theory is not None)
    if root is not None:
        return root
    raise DoesNotExist(f"No value of {name} alone brings R0 to 1: it stays {'above' if habitat.r0 > 1 else 'below'}.")


def _nearby_r0(habitat: Habitat, name: str, factor: float) -> float:
    """R0 with a parameter multiplied by a factor near 1, or NaN if it then has no meaning."""
    try:
        near = habitat.scaled(name, factor)
        if habitat.landscape and near.landscape:
            return habitat.landscape.r0_of(near.landscape)
        if habitat.periodic and near.periodic:
            return habitat.periodic.r0_of(near.periodic)
        return near.r0
    except (DoesNotExist, InputError):
        return math.nan


def _draws_a_border(habitat: Habitat, name: str) -> bool:
    """Whether a parameter is compared with something that varies. On a grid, R0 then changes with it in steps."""
    assert habitat.landscape is not None
    model = habitat.model
    varying = {*habitat.typical.varying, *COORDINATES}
    formulas = System(model, {}, formulas_of(model, habitat.landscape.overrides))
    for expression in (*formulas.variables.values(), *expressions_of(model).values()):
        for part in walk(expression):
            if isinstance(part, Apply) and part.operation in (*COMPARISONS, "floor", "ceil", "mod"):
                needed = formulas.needed([part])
                if name in needed and needed & varying:
                    return True
    return False
