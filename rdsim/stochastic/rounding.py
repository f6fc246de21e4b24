"""Stochastic rounding, which turns expected numbers into whole individuals."""

import numpy as np


def whole_numbers(expected: np.ndarray, generator: np.random.Generator, groups: np.ndarray | None = None) -> np.ndarray:
    """Round each number up or down at random, so as to keep its mean. Their total is within one of what it was.

    The remainders are laid end to end in a random order, and those that cover a multiple of 1 are rounded up.
    Given the number of each one's group, those of a group lie side by side, so that it too keeps its total.
    """
    remainders, counts = np.modf(_snapped(np.maximum(expected, 0.0)))
    if not remainders.any():
        return counts
    order = generator.permutation(np.flatnonzero(remainders))
    if groups is not None:
        order = order[np.argsort(groups[order], kind="stable")]
    ends = _snapped(np.cumsum(remainders[order]))
    counts[order] += np.diff(np.floor(ends + generator.random()), prepend=0.0)
    return counts


def chosen_by_chance(counts: np.ndarray, chance: float | np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """A binomial draw from each count. Past 10¹⁵, where floats cease to count, the rest are taken on average."""
    drawn = np.minimum(counts, 1e15)
    return generator.binomial(drawn.astype(np.int64), chance) + np.floor((counts - drawn) * chance)


def _snapped(values: np.ndarray) -> np.ndarray:
    """The values, with any that is whole but for round-off made exactly so."""
    whole = np.rint(values)
    return np.where(np.abs(values - whole) < 1e-9 + 1e-14 * values, whole, values)
