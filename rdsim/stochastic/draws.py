"""Random numbers for compiled code, from four words of state that a checkpoint can keep.

The bits are xoshiro256++ (Blackman & Vigna, "Scrambled linear pseudorandom number generators"). Large Poisson and
binomial draws are by Hörmann's transformed rejection, so none takes longer as its mean grows. Counts are floats.
"""

import math

import numpy as np

from rdsim.compiler.intrinsics import log_gamma
from rdsim.compiler.jit import inline, subroutine

_FEW = 10  # the mean up to which the outcomes are simply walked through
_ROUGH = 100  # the mean from which a leap's draw has only the right mean and variance
_GAUSSIAN = 1e6  # the variance past which the skew is below 0.001
_U = np.uint64


@inline
def _bits(state: np.ndarray) -> np.uint64:
    """The next 64 bits of xoshiro256++."""
    a, b, c, d = state[0], state[1], state[2], state[3]
    total = a + d
    c ^= a
    d ^= b
    state[0] = a ^ d
    state[1] = b ^ c
    state[2] = c ^ (b << _U(17))
    state[3] = (d << _U(45)) | (d >> _U(19))
    return ((total << _U(23)) | (total >> _U(41))) + a


@inline
def uniform(state: np.ndarray) -> float:
    """A uniform draw, strictly between 0 and 1."""
    return (np.int64(_bits(state) >> _U(12)) + 0.5) * 2.0**-52


@inline
def exponential(state: np.ndarray) -> float:
    """An exponential draw with a mean of 1."""
    return -math.log(uniform(state))


@inline
def poisson(state: np.ndarray, mean: float) -> float:
    """A Poisson draw, which is 0 if the mean is not positive."""
    if mean >= _FEW:
        return _large_poisson(state, mean)
    if mean <= 0:
        return 0.0
    k = 0.0
    chance = math.exp(-mean)
    rest = uniform(state) - chance
    while rest > 0 and chance > 1e-30:
        k += 1
        chance *= mean / k
        rest -= chance
    return k


@inline
def binomial(state: np.ndarray, n: float, p: float) -> float:
    """A binomial draw: the successes in n trials, each with probability p."""
    rarer = min(p, 1 - p)
    if n * rarer <= 0:
        k = 0.0
    elif n * rarer < _FEW:
        k = _small_binomial(state, n, rarer)
    else:
        k = _large_binomial(state, n, rarer)
    return k if p <= 0.5 else n - k


@subroutine
def _small_binomial(state: np.ndarray, n: float, p: float) -> float:
    """A binomial draw by inversion, which walks through the outcomes from 0."""
    k = 0.0
    rest = uniform(state)
    if rest < 1 - n * p:  # An outcome of 0 is at least that likely.
        return k
    chance = math.exp(n * math.log1p(-p))
    odds = p / (1 - p)
    rest -= chance
    while rest > 0 and chance > 1e-30 and k < n:
        chance *= odds * (n - k) / (k + 1)
        k += 1
        rest -= chance
    return k


@subroutine
def rough_poissons(state: np.ndarray, means: np.ndarray, out: np.ndarray) -> bool:
    """Put a Poisson draw for each mean in `out`, unless all means are 0. Returns whether it drew.

    From a mean of 100 it is a quicker one with the same mean and variance: a sum of four uniform numbers, rounded at
    random. Their bits are by SplitMix64, which can make several at a time.
    """
    small = large = 0
    for n in range(len(means)):
        small += (means[n] > 0) & (means[n] < _ROUGH)
        large += means[n] >= _ROUGH
    if not small + large:
        return False
    key = _bits(state)
    mask = _U(0x1FFF)  # Four times 13 bits make the uniform numbers, and the other 12 do the rounding.
    for n in range(len(means)):
        bits = key + _U(n) * _U(0x9E3779B97F4A7C15)
        bits = (bits ^ bits >> _U(30)) * _U(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> _U(27)) * _U(0x94D049BB133111EB)
        bits ^= bits >> _U(31)
        total = np.int32((bits & mask) + (bits >> _U(13) & mask) + (bits >> _U(26) & mask) + (bits >> _U(39) & mask))
        deviation = (total - 2.0 * 0x1FFF) * (math.sqrt(3) / 0x2000) * math.sqrt(abs(means[n] - 1 / 6))
        drawn = np.floor(means[n] + deviation + (np.int32(bits >> _U(52)) + 0.5) / 0x1000)
        out[n] = drawn if means[n] >= _ROUGH else 0.0
    if small:
        for n in range(len(means)):
            if 0 < means[n] < _ROUGH:
                out[n] = poisson(state, means[n])
    return True


@inline
def _gaussian_count(state: np.ndarray, mean: float, variance: float) -> float:
    """A normal draw by the Box–Muller method, rounded to a whole number."""
    return np.floor(mean + math.sqrt(2 * variance * exponential(state)) * math.cos(2 * math.pi * uniform(state)) + 0.5)


@subroutine
def _large_poisson(state: np.ndarray, mean: float) -> float:
    """A Poisson draw by transformed rejection, with Hörmann's constants."""
    if not mean < _GAUSSIAN:
        return _gaussian_count(state, mean, mean)
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    sure = 0.9277 - 3.6224 / (b - 2)  # Below this, v is accepted without the full test.
    while True:
        u = uniform(state) - 0.5
        v = uniform(state)
        margin = 0.5 - abs(u)
        k = np.floor((2 * a / margin + b) * u + mean + 0.43)
        if margin >= 0.07 and v <= sure:
            return k
        height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / margin**2 + b)
        if k >= 0 and math.log(height) <= k * math.log(mean) - mean - log_gamma(k + 1):
            return k


@subroutine
def _large_binomial(state: np.ndarray, n: float, p: float) -> float:
    """A binomial draw by transformed rejection, with Hörmann's constants."""
    variance = n * p * (1 - p)
    if variance > _GAUSSIAN:
        return _gaussian_count(state, n * p, variance)
    if n > 1e10:  # The logarithms of its factorials would lose their last digits.
        return _large_poisson(state, n * p)
    b = 1.15 + 2.53 * math.sqrt(variance)
    a = -0.0873 + 0.0248 * b + 0.01 * p
    sure = 0.92 - 4.2 / b
    mode = np.floor((n + 1) * p)
    while True:
        u = uniform(state) - 0.5
        v = uniform(state)
        margin = 0.5 - abs(u)
        k = np.floor((2 * a / margin + b) * u + n * p + 0.5)
        if not 0 <= k <= n:
            continue
        if margin >= 0.07 and v <= sure:
            return k
        height = v * (2.83 + 5.1 / b) * math.sqrt(variance) / (a / margin**2 + b)
        choices = log_gamma(mode + 1) + log_gamma(n - mode + 1) - log_gamma(k + 1) - log_gamma(n - k + 1)
        if math.log(height) <= choices + (k - mode) * math.log(p / (1 - p)):
            return k
