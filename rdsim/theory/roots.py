"""Finds the root of a function of one parameter that lies nearest to the parameter's present value."""

import functools
import math
from collections.abc import Callable

import numpy as np

from rdsim.theory.disease_free import DoesNotExist


def nearest_root(excess: Callable[[float], float], value: float, *, is_costly: bool = False) -> float | None:
    """The root of `excess` that is nearest to `value` by ratio, and of the same sign. `excess` may be NaN.

    It is bracketed on two ladders of values, one up from `value` and one down. If `excess` is costly to work out,
    the ladders have fewer rungs, that on which it shrinks is tried first, and the first root is taken.
    """
    from scipy.optimize import brentq

    excess = functools.cache(excess)
    ladders = _ladders(value, is_costly=is_costly)
    if is_costly:
        shrinks_on_first = excess(ladders[0][1]) / (excess(value) or 1.0) < 1
        if not shrinks_on_first:
            ladders.reverse()

    roots = []
    for ladder in ladders:
        bracket = _first_crossing(excess, ladder)
        if bracket is None:
            continue
        try:
            root = brentq(excess, *bracket, xtol=1e-300, rtol=1e-8 if is_costly else 1e-14, maxiter=500)
        except ValueError:
            raise DoesNotExist("No threshold was found, as some values near it have no meaning.") from None
        if abs(excess(root)) < 1e-6:  # Otherwise it is a jump or a pole.
            roots.append(float(root))
            if is_costly:
                break

    def distance(root: float) -> float:
        return abs(math.log(root / value)) if root and value else math.inf

    return min(roots, key=distance, default=None)


def _ladders(value: float, *, is_costly: bool) -> list[np.ndarray]:
    """The values to try, in ever longer strides away from `value`. From 0 there is only one way."""
    if not value:
        return [np.r_[0.0, np.geomspace(1e-12, 1e12, 25)]]
    ratios = np.exp(0.3 * np.arange(9) ** 2 if is_costly else 0.03 * np.arange(31) ** 2)
    return [value * ratios, np.r_[value / ratios, 0.0]]


def _first_crossing(excess: Callable[[float], float], ladder: np.ndarray) -> tuple[float, float] | None:
    """The first two values along a ladder between which `excess` changes sign."""
    near = ladder[0]
    side = np.sign(excess(near))
    for far in ladder[1:]:
        beyond = excess(far)
        if math.isnan(beyond):
            return _crossing_before_edge(excess, near, far, side)
        if np.sign(beyond) != side:
            return near, far
        near = far
    return None


def _crossing_before_edge(
    excess: Callable[[float], float], near: float, far: float, side: float
) -> tuple[float, float] | None:
    """Close in on the edge beyond which `excess` is NaN, in case it leaves its `side` of 0 just short of that."""
    for _ in range(30):
        middle = (near + far) / 2
        found = excess(middle)
        if np.sign(found) == side:
            near = middle
        elif math.isnan(found):
            far = middle
        else:
            return near, middle
    return None
