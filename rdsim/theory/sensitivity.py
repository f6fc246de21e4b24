"""How R0 answers to each parameter, and the value of a parameter at which it is 1."""

import functools
import math
from collections.abc import Callable

import numpy as np

from rdsim.errors import InputError
from rdsim.model.expression import COMPARISONS, Apply, walk
from rdsim.model.model import expressions_of, formulas_of
from rdsim.model.names import COORDINATES
from rdsim.model.system import System
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.habitat import Habitat

_STEP = 2e-4
# At the edge of what is meaningful, such as an efficacy of 1, only one side can be used.
_FOURTH_ORDER = [((-2, -1, 1, 2), (1, -8, 8, -1)), ((0, -1, -2, -3, -4), (25, -48, 36, -16, 3))]
_SECOND_ORDER = [((-1, 1), (-6, 6)), ((0, -1, -2), (18, -24, 6))]


def sensitivity_index(habitat: Habitat, name: str) -> float | None:
    """(∂R0/∂p)(p/R0), by differences. The disease-free state moves with p, and a p that varies is scaled whole."""
    if not habitat.uniform.parameters[name] and not habitat.varies(name):
        return 0.0
    if habitat.landscape and _draws_a_border(habitat, name):
        return None
    central, backward = _SECOND_ORDER if habitat.theory else _FOURTH_ORDER
    for offsets, weights in (central, backward, np.negative(backward)):
        index = float(np.dot(weights, [_nearby_r0(habitat, name, 1 + k * _STEP) for k in offsets]))
        if math.isfinite(index):
            return round(index / (12 * _STEP * habitat.r0), 6 if habitat.theory else 10) + 0.0
    return None


def threshold(habitat: Habitat, name: str) -> float:
    """The value at which R0 = 1."""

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
    if (root := nearest_root(excess, value, is_dear=habitat.theory is not None)) is not None:
        return root
    raise DoesNotExist(f"No value of {name} alone brings R0 to 1: it stays {'above' if habitat.r0 > 1 else 'below'}.")


def nearest_root(excess: Callable[[float], float], value: float, is_dear: bool = False) -> float | None:
    """The one nearest to `value` by ratio, and of the same sign. If `excess` is dear, the first on its way down."""
    from scipy.optimize import brentq

    excess, roots = functools.cache(excess), list[float]()
    ratios = np.exp(0.3 * np.arange(9) ** 2 if is_dear else 0.03 * np.arange(31) ** 2)
    ladders = [value * ratios, np.r_[value / ratios, 0.0]] if value else [np.r_[0.0, np.geomspace(1e-12, 1e12, 25)]]
    if is_dear and not excess(ladders[0][1]) / (excess(value) or 1.0) < 1:
        ladders.reverse()
    for ladder in ladders:
        if not (is_dear and roots) and (bracket := _first_crossing(excess, ladder)):
            try:
                root = brentq(excess, *bracket, xtol=1e-300, rtol=1e-8 if is_dear else 1e-14, maxiter=500)
            except ValueError:
                raise DoesNotExist("No threshold was found, as some values near it have no meaning.") from None
            roots += [float(root)] if abs(excess(root)) < 1e-6 else []
    return min(roots, key=lambda root: abs(math.log(root / value)) if root and value else math.inf, default=None)


def _first_crossing(excess: Callable[[float], float], ladder: np.ndarray) -> tuple[float, float] | None:
    near, side = ladder[0], np.sign(excess(ladder[0]))
    for far in ladder[1:]:
        beyond = excess(far)
        if math.isnan(beyond):  # Past what is meaningful: close in on that edge, in case R0 = 1 just short of it.
            for _ in range(30):
                beyond = excess(middle := (near + far) / 2)
                if np.sign(beyond) == side:
                    near = middle
                elif math.isnan(beyond):
                    far = middle
                else:
                    return near, middle
            return None
        if np.sign(beyond) != side:
            return near, far
        near = far
    return None


def _nearby_r0(habitat: Habitat, name: str, factor: float) -> float:
    try:
        near = habitat.scaled(name, factor)
        if habitat.landscape and near.landscape:
            return habitat.landscape.r0_of(near.landscape)
        return habitat.periodic.r0_of(near.periodic) if habitat.periodic and near.periodic else near.r0
    except (DoesNotExist, InputError):
        return math.nan


def _draws_a_border(habitat: Habitat, name: str) -> bool:
    """Whether it is compared with something that varies. On a grid, R0 then changes with it in steps."""
    assert habitat.landscape is not None
    model, varying = habitat.model, {*habitat.typical.varying, *COORDINATES}
    formulas = System(model, {}, formulas_of(model, habitat.landscape.overrides))
    return any(
        name in (needed := formulas.needed([part])) and needed & varying
        for expression in (*formulas.variables.values(), *expressions_of(model).values())
        for part in walk(expression)
        if isinstance(part, Apply) and part.operation in (*COMPARISONS, "floor", "ceil", "mod")
    )
