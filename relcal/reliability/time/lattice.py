"""Rank-1 lattice rules, whose random shifts give unbiased estimates that converge faster than plain samples.

The generating vector is built component by component (Sloan and Reztsov, 2002). SciPy's Sobol points would
do as well, but importing `scipy.stats` takes longer than most studies do.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from relcal.base.arrays import Floats, as_floats

_CANDIDATES = 128  # for each component; the best of so many is as good as the best of all
_FIRST_WEIGHT, _LEAST_WEIGHT = 0.25, 0.03  # later coordinates count for less, but none for nothing
_EDGE = 1e-15


@lru_cache(maxsize=64)
def lattice(count: int, dimension: int) -> Floats:
    """`count` points of the unit cube, (dimension, count). The even ones are a lattice too."""
    coprime = np.flatnonzero(np.gcd(np.arange(count // 2 + 1), count) == 1)
    candidates = coprime[np.unique(np.linspace(0, len(coprime) - 1, _CANDIDATES).astype(np.intp))]
    places = np.outer(candidates, np.arange(count)) % count / count
    kernel = 2 * np.pi**2 * (places * places - places + 1 / 6)
    product, points = np.ones(count), np.empty((dimension, count))
    for axis in range(dimension):
        best = np.argmin((kernel * product).sum(axis=1).round(9))
        points[axis] = places[best]
        product *= 1 + max(_FIRST_WEIGHT / (axis + 1), _LEAST_WEIGHT) * kernel[best]
    points.flags.writeable = False
    return points


def prime_from(count: int) -> int:
    """The next prime, since a lattice of a prime size has the widest choice of generating vectors."""
    while any(count % divisor == 0 for divisor in range(2, math.isqrt(count) + 1)):
        count += 1
    return count


def normal_of(uniform: Floats) -> Floats:
    return as_floats(ndtri(np.clip(uniform, _EDGE, 1 - _EDGE)))
