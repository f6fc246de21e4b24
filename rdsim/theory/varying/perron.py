"""The principal eigenvalue of a large sparse problem A φ = ν B φ, where B ≥ 0 and A has no positive off-diagonal.

It is the least ν at which A − νB ceases to be an M-matrix, and elimination shows on which side of that a shift σ
lies: below it, every pivot is positive. There, inverse iteration improves the eigenvectors, and gives both an
estimate of ν and a bound below it (Collatz and Wielandt's). The shift closes in until the two meet. So the answer is
certain to be the principal eigenvalue, however near the next one is and however skewed a wind makes the problem.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rdsim.theory.disease_free import DoesNotExist

_ITERATIONS = 12  # with one shift
_PRECISION = 1e-10
_FLOOR = 1e-280  # The bound needs a vector that is positive everywhere.
_SKEWED = 1e-25  # With less overlap between the left and right vectors, only the pivots can be trusted.


class Eigenpair(NamedTuple):
    """An eigenvalue, with its right and left eigenvectors."""

    value: float
    right: np.ndarray
    left: np.ndarray

    def nearby(self, A: Any, B: Any) -> float:
        """The eigenvalue of a problem that differs little, to first order. NaN if the vectors have underflowed."""
        with np.errstate(all="ignore"):
            return float(self.left @ (A @ self.right) / (self.left @ (B @ self.right)))


def factored(matrix: Any, *, pivoting: bool = False) -> Any:
    """The LU factors of a sparse matrix, or None if it is singular."""
    from scipy.sparse.linalg import splu

    try:
        return splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01 if pivoting else 0.0,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None


def principal(A: Any, B: Any, guess: float, scale: float, floor: float = -math.inf) -> Eigenpair:
    """The principal eigenvalue ν of A φ = ν B φ, with its eigenvectors.

    `guess` is best a little too low. `scale` is the size of ν that matters, and ν is known to be above `floor`.
    """
    low, high = floor, math.inf  # the bounds on ν
    shift = guess
    stride = 1e-3 * scale
    right = left = np.ones(A.shape[0])
    estimate = math.nan
    overlap = 1.0
    for _ in range(300):
        lu = factored(A - shift * B)
        is_below = False
        if lu is not None:
            pivots = lu.U.diagonal()
            if not np.isfinite(pivots).all():
                break
            is_below = (pivots > 0).all() and (lu.perm_r == lu.perm_c).all()

        if is_below:
            with np.errstate(all="ignore"):
                for _ in range(_ITERATIONS):
                    last = right
                    image = lu.solve(B @ right)
                    if not image.any():
                        return Eigenpair(math.inf, image, image)
                    right = _normalised(image)
                    left = _normalised(lu.solve(B.T @ left, "T"))
                    low = max(low, shift, shift + 1 / (image / last).max())
                    estimate = shift + left @ (B @ last) / (left @ (B @ image))
                    overlap = left @ right
                    if not overlap > _SKEWED:
                        estimate = math.nan
                    if abs(estimate - low) < _PRECISION * scale:
                        return Eigenpair(float(estimate), right, left)
            shift = min(low + stride, (low + high) / 2)
            if low < estimate < high:  # Just below ν, the iteration is fastest.
                shift = estimate - 0.03 * (estimate - low)
        else:
            high = shift
            shift = max(shift - stride, (low + shift) / 2)

        if high - low < _PRECISION * scale:
            if not overlap > _FLOOR**0.5:  # The vectors have underflowed, and `nearby` is to give NaN.
                left = np.zeros_like(left)
            return Eigenpair(float(low), right, left)
        stride *= 8
    raise DoesNotExist("The principal eigenvalue could not be found, as a rate or a flow is far too large.")


def _normalised(vector: np.ndarray) -> np.ndarray:
    """A vector scaled to a peak of 1, and positive everywhere. One that has overflowed starts afresh."""
    return np.maximum(vector / vector.max(), _FLOOR) if 0 < vector.max() < np.inf else np.full_like(vector, 1e-100)
