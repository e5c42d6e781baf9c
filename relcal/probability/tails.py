"""Maps from a standard normal value to other standard variables, accurate in both tails."""

import math
from functools import cache

import numpy as np
from scipy import special

from relcal.base.arrays import Floats

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_LAST_U = 37.0  # Past it, 1 - Phi(u) underflows.
_LAST_Y = 680.0
_TABLE_REACH = 16
_CELLS_PER_UNIT = 256


def log_density(u: Floats) -> Floats:
    """ln phi(u)."""
    return -0.5 * u * u - LOG_ROOT_2PI


def hazard(u: Floats) -> Floats:
    """phi(u) / Phi(-u)."""
    with np.errstate(divide="ignore"):
        return math.sqrt(2 / math.pi) / special.erfcx(u / math.sqrt(2))


def gumbel_variate(u: Floats) -> tuple[Floats, Floats]:
    """The standard Gumbel variable y = -ln(-ln Phi(u)), and dy/du.

    FORM spends much of its time here, so a table of cubics stands in for the special functions wherever it
    reaches. It is right to 1e-12 in y, and to 1e-9 of the slope.
    """
    if np.maximum.reduce(abs(u), axis=None, initial=0.0) < _TABLE_REACH:
        return _tabulated_variate(u)
    near = abs(u) < _TABLE_REACH
    (y, slope), (far_y, far_slope) = _tabulated_variate(np.where(near, u, 0.0)), _exact_variate(u)
    return np.where(near, y, far_y), np.where(near, slope, far_slope)


def _exact_variate(u: Floats) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        log_p = special.log_ndtr(u)
        y = np.where(u > _LAST_U, -special.log_ndtr(-u), -np.log(-log_p))
        return y, np.where(u > _LAST_U, hazard(u), -hazard(-u) / log_p)


@cache
def _cubics() -> tuple[Floats, ...]:
    """Hermite's coefficients in each cell of the table, from the constant up."""
    count = _TABLE_REACH * _CELLS_PER_UNIT
    y, slope = _exact_variate(np.arange(-count, count + 1) / np.float64(_CELLS_PER_UNIT))
    rise, first, last = np.diff(y), slope[:-1] / _CELLS_PER_UNIT, slope[1:] / _CELLS_PER_UNIT
    return y[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise


def _tabulated_variate(u: Floats) -> tuple[Floats, Floats]:
    if np.ndim(u) > 1 and u.flags.fnc:  # `take` is many times slower on a transposed array
        y, slope = _tabulated_variate(u.T)
        return y.T, slope.T
    offset = u * np.float64(_CELLS_PER_UNIT)
    start = np.floor(offset)
    offset -= start
    cell = start.astype(np.intp)
    cell += _TABLE_REACH * _CELLS_PER_UNIT
    constant, linear, y, slope = (coefficients.take(cell) for coefficients in _cubics())
    # Horner's rule for the value and the derivative together, in place.
    slope *= offset
    y += slope
    slope += y
    y *= offset
    y += linear
    slope *= offset
    slope += y
    slope *= _CELLS_PER_UNIT
    y *= offset
    y += constant
    return y, slope


def gumbel_derivatives(u: Floats) -> tuple[Floats, Floats, Floats]:
    """y, dy/du and d2y/du2. All three rise with u, the last from 0 to 1."""
    y, slope = gumbel_variate(u)
    return y, slope, slope * (slope * (1 - np.exp(-y)) - u)


def gumbel_to_normal(y: Floats) -> Floats:
    """The inverse of `gumbel_variate`."""
    far = y > _LAST_Y
    with np.errstate(over="ignore"):
        u = special.ndtri_exp(np.where(far, -y, -np.exp(-y)))
    return np.where(far, -u, u)


def normal_from_logs(log_below: Floats, log_above: Floats) -> Floats:
    """The normal value with these log probabilities below and above it, from the smaller of the two."""
    u = special.ndtri_exp(np.minimum(log_below, log_above))
    return np.where(log_below < log_above, u, -u)


def normal_from_tails(below: Floats, above: Floats) -> Floats:
    """The normal value with these probabilities below and above it, from the smaller of the two."""
    u = special.ndtri(np.minimum(below, above))
    return np.where(below < above, u, -u)


def log_between(a: Floats, b: Floats) -> Floats:
    """ln(Phi(b) - Phi(a)), for a <= b."""
    upper_tail = a > 0
    low, high = np.where(upper_tail, -b, a), np.where(upper_tail, -a, b)
    with np.errstate(all="ignore"):
        log_high = special.log_ndtr(high)
        log_share = np.log(-np.expm1(special.log_ndtr(low) - log_high))
        return np.where(low >= high, -np.inf, log_high + log_share)
