"""How R0 answers to each parameter, and the value of a parameter at which it is 1."""

import math
from collections.abc import Callable

import numpy as np

from rdsim.errors import InputError
from rdsim.theory.disease_free import DoesNotExist
from rdsim.theory.r0 import reproduction_number
from rdsim.theory.uniform_model import UniformModel

_STEP = 2e-4


def sensitivity_index(uniform: UniformModel, name: str, r0: float) -> float | None:
    """(∂R0/∂p)(p/R0), by a fourth-order difference. The disease-free state moves with p, as it should."""
    value = uniform.parameters[name]
    if value == 0:
        return 0.0
    # At the edge of what is meaningful, such as an efficacy of 1, only one side can be used.
    for offsets, weights in (
        ((-2, -1, 1, 2), (1, -8, 8, -1)),
        ((0, -1, -2, -3, -4), (25, -48, 36, -16, 3)),
        ((0, 1, 2, 3, 4), (-25, 48, -36, 16, -3)),
    ):
        index = float(np.dot(weights, [_r0_at(uniform, name, value * (1 + k * _STEP)) for k in offsets]))
        if math.isfinite(index):
            return round(index / (12 * _STEP * r0), 10) + 0.0
    return None


def threshold(uniform: UniformModel, name: str) -> float:
    """The value at which R0 = 1 that is nearest, by ratio, to the present one and of the same sign."""
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        return _r0_at(uniform, name, value) - 1

    value = uniform.parameters[name]
    ratios = np.exp(0.03 * np.arange(31) ** 2)
    ladders = [value * ratios, np.r_[value / ratios, 0.0]] if value else [np.r_[0.0, np.geomspace(1e-12, 1e12, 25)]]
    roots = []
    for ladder in ladders:
        if bracket := _first_crossing(excess, ladder):
            try:
                root = brentq(excess, *bracket, xtol=1e-300, rtol=1e-14, maxiter=500)
            except ValueError:
                raise DoesNotExist(f"R0 has no value for some {name} near that at which it would be 1.") from None
            roots += [float(root)] if abs(excess(root)) < 1e-6 else []
    if not roots:
        raise DoesNotExist(
            f"No value of {name} alone brings R0 to 1: it stays {'above' if excess(value) > 0 else 'below'}."
        )
    return min(roots, key=lambda root: abs(math.log(root / value)) if root and value else math.inf)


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


def _r0_at(uniform: UniformModel, name: str, value: float) -> float:
    changed = uniform.changed({name: float(value)})
    try:
        return reproduction_number(changed.system, changed.disease_free)
    except (DoesNotExist, InputError):
        return math.nan
