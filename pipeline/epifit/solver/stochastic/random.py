"""Random numbers that depend on a key and a counter alone (SplitMix64: Steele et al. 2014).

So a path is the same in any batch and on any core, and two scenarios can share their chances.
"""

import math

import numpy as np
from numba import njit

_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
NEARLY_NORMAL = 30.0  # the mean of a Poisson count

_inlined = njit(inline="always", error_model="numpy")


@_inlined
def mixed(key: np.uint64, counter: int) -> np.uint64:
    """A new key."""
    z = key + _GOLDEN * np.uint64(counter + 1)
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@_inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(mixed(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@_inlined
def normal(key: np.uint64, counter: int) -> float:
    """It uses the next counter too."""
    radius = math.sqrt(-2 * math.log(uniform(key, counter)))
    return radius * math.cos(2 * math.pi * uniform(key, counter + 1))


@njit(cache=True, nogil=True, error_model="numpy")
def poisson(mean: float, key: np.uint64, counter: int) -> float:
    """By inversion, or from a normal with its skew corrected. Both rise with the mean."""
    if mean >= NEARLY_NORMAL:
        z = normal(key, counter)
        return max(0.0, np.floor(mean + math.sqrt(mean) * z + (z * z - 1) / 6 + 0.5))
    left, term, count = uniform(key, counter), math.exp(-mean), 0.0
    while left > term > 0:
        left, count = left - term, count + 1
        term *= mean / count
    return count
