"""Maps from a standard normal value to other standard variables, accurate in both tails."""

import math

import numpy as np
from scipy import special

from relcal.base.arrays import Floats

LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)
_LAST_U = 37.0  # Past it, 1 - Phi(u) underflows.
_LAST_Y = 680.0


def log_density(u: Floats) -> Floats:
    """ln phi(u)."""
    return -0.5 * u * u - LOG_ROOT_2PI


def hazard(u: Floats) -> Floats:
    """phi(u) / Phi(-u)."""
    with np.errstate(divide="ignore"):
        return math.sqrt(2 / math.pi) / special.erfcx(u / math.sqrt(2))


def gumbel_variate(u: Floats) -> tuple[Floats, Floats]:
    """The standard Gumbel variable y = -ln(-ln Phi(u)), and dy/du."""
    if np.maximum.reduce(u, axis=None, initial=0.0) <= _LAST_U:
        return _gumbel_variate(u)
    far = u > _LAST_U
    y, slope = _gumbel_variate(np.where(far, 0.0, u))
    return np.where(far, -special.log_ndtr(-u), y), np.where(far, hazard(u), slope)


def _gumbel_variate(u: Floats) -> tuple[Floats, Floats]:
    log_p = special.log_ndtr(u)
    y = -np.log(-log_p)
    exponent = log_density(u)
    exponent -= log_p
    exponent += y
    return y, np.exp(exponent)


def gumbel_derivatives(u: Floats) -> tuple[Floats, Floats, Floats]:
    """y, dy/du and d2y/du2. All three rise with u, the last from 0 to 1."""
    y, slope = gumbel_variate(u)
    return y, slope, slope * (slope - u - hazard(-u))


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
