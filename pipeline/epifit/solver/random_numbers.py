"""Random numbers for compiled code, which depend only on a key and a counter (SplitMix64: Steele et
al. 2014).

Most are drawn for all the lanes at once. The C library has no such functions, so the logarithm, the
exponential and the sine are summed here as series, to about twelve digits.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from epifit.core.arrays import Floats
from epifit.solver.lanes import (
    LANES,
    Lanes,
    bit_pattern,
    everywhere,
    floor,
    greater,
    in_any,
    load,
    sqrt,
    store,
    where,
)

Seeds = np.typing.NDArray[np.uint64]

NEARLY_NORMAL = 30.0  # the mean of a Poisson count

_GOLDEN, _FIRST, _SECOND = map(
    np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
)
# The coefficients of each series, from the highest power down.
_ATANH = tuple(1 / n for n in range(15, 0, -2))
_EXP = tuple(1 / math.factorial(n) for n in range(7, -1, -1))
_SINE = tuple((-1) ** (n // 2) / math.factorial(n) for n in range(17, 0, -2))

# It allocates nothing, and counting references would cost more than a random number does.
inlined = register_jitable(forceinline=True, error_model="numpy", _nrt=False)


class Keys(NamedTuple):
    """The random key of each lane, and `room` by `[1, lane]` in which to draw numbers."""

    keys: Seeds
    room: Floats


@inlined
def mixed(key: np.uint64, counter: int) -> np.uint64:
    """Return a new random key, from a `key` and a `counter`."""
    z = key + _GOLDEN * np.uint64(counter + 1)
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inlined
def uniform(key: np.uint64, counter: int) -> float:
    """Return the random number, strictly between 0 and 1, that a `key` gives at a `counter`."""
    return (float(np.int64(mixed(key, counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def uniforms(source: Keys, counters: Lanes) -> Lanes:
    """Return the `uniform` number that each lane's key gives at its counter."""
    keys, room = source
    store(room, 0, counters)
    for lane in range(LANES):
        room[0, lane] = uniform(keys[lane], int(room[0, lane]))
    return load(room, 0)


@inlined
def exponentials(source: Keys, counters: Lanes) -> Lanes:
    """Return an exponential number with a mean of 1 for each lane."""
    return greater(0.0 - _log(uniforms(source, counters)), 0.0)


@inlined
def normals(source: Keys, counters: Lanes) -> Lanes:
    """Return a standard normal number for each lane, by Box and Muller's method. It uses the next
    `counters` too.
    """
    angle = math.pi * (uniforms(source, counters + 1.0) - 0.5)
    return sqrt(2.0 * exponentials(source, counters)) * angle * _series(_SINE, angle * angle)


@inlined
def poissons(means: Lanes, source: Keys, counters: Lanes) -> Lanes:
    """Return a Poisson count with each lane's mean. It uses the next `counters` too.

    A small mean uses inversion, and a large one a normal number with its skew corrected. In both,
    the count rises with the mean.
    """
    counts, large = everywhere(0.0), means > NEARLY_NORMAL
    small = where(large, 0.0, means)
    if in_any(small):
        left, term = uniforms(source, counters), exp(0.0 - small)
        for count in range(1, 4 * int(NEARLY_NORMAL)):
            left -= term
            if not in_any(left > 0.0):
                break
            counts += left > 0.0
            term *= small * (1 / count)
    if in_any(large):
        z = normals(source, counters)
        nearly = floor(means + sqrt(means) * z + (z * z - 1.0) * (1 / 6) + 0.5)
        counts = where(large, greater(nearly, 0.0), counts)
    return counts


@inlined
def exp(powers: Lanes) -> Lanes:
    """Return e to the `powers`, each of which is below 40."""
    found = _series(_EXP, greater(powers, -700.0) * 2.0**-10)
    for _ in range(10):
        found *= found
    return found


@inlined
def _log(values: Lanes) -> Lanes:
    """Return the logarithm of positive `values`, from the exponent and fraction in their bits."""
    both = bit_pattern(values) * 2.0**-52 - 1023.0
    exponent = floor(both)
    fraction = both - exponent + 1.0
    ratio = (fraction - math.sqrt(2)) / (fraction + math.sqrt(2))
    return (exponent + 0.5) * math.log(2) + 2.0 * ratio * _series(_ATANH, ratio * ratio)


@inlined
def _series(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    total = everywhere(0.0)
    for coefficient in coefficients:
        total = total * x + coefficient
    return total
