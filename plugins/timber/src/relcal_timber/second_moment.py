"""Closed forms in means and coefficients of variation: indices, percentiles and the factors of poles.

All are from Kim (2009). A strength and a load share any one unit.
"""

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike
from scipy import special

from relcal.base import Floats, InputError
from relcal_timber._ranges import coefficient, positive, within

__all__ = [
    "K_05",
    "TARGETS",
    "PoleFactors",
    "beta_from_pf",
    "beta_lognormal",
    "beta_normal",
    "beta_small_cov",
    "leicester_pf",
    "mean_over_nominal",
    "pf_from_beta",
    "pole_factors",
    "r05_lognormal",
    "r05_normal",
]

K_05 = 1.645
"""Standard deviations from the mean to the 5th percentile, as the paper rounds it."""

TARGETS = {"deflection": 1.5, "rupture": 3.0, "collapse": 4.5}
"""The target indices that Table 1 quotes."""

LARGEST_NORMAL_COV = 0.6
"""Just above it, the 5th percentile of a normal strength is 0."""


def beta_from_pf(pf: ArrayLike) -> Floats:
    """The index of a probability (Table 5), which is also the k of the percentile m - k σ (Table 6)."""
    return np.asarray(0.0 - special.ndtri(within(pf, "pf", above=0, below=1)))


def pf_from_beta(beta: ArrayLike) -> Floats:
    """The probability of an index, or of a value more than `beta` standard deviations below the mean."""
    return np.asarray(special.ndtr(-within(beta, "beta")))


def r05_normal(mean: ArrayLike, cov: ArrayLike) -> Floats:
    """The 5th percentile of a normal strength, for a COV up to 0.6."""
    return positive(mean, "mean") * (1 - K_05 * coefficient(cov, "cov", LARGEST_NORMAL_COV))


def r05_lognormal(mean: ArrayLike, cov: ArrayLike) -> Floats:
    """The 5th percentile of a lognormal strength."""
    variance = np.log1p(coefficient(cov, "cov") ** 2)
    return positive(mean, "mean") * np.exp(-variance / 2 - K_05 * np.sqrt(variance))


def mean_over_nominal(cov: ArrayLike) -> Floats:
    """The mean of a normal load over its nominal value, if that is its 95th percentile (section 5)."""
    return 1 / (1 + K_05 * coefficient(cov, "cov"))


def beta_normal(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """The exact index of R - Q, where both are normal."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    return np.asarray((ratio - 1) / np.hypot(ratio * v_r, v_q))


def beta_lognormal(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """The exact index of R - Q, where both are lognormal. The AASHTO and ASTM forms equal it."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    y2, z2 = np.log1p(v_r**2), np.log1p(v_q**2)
    return np.asarray((np.log(ratio) + (z2 - y2) / 2) / np.sqrt(y2 + z2))


def beta_small_cov(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """What `beta_lognormal` tends to as both COVs become small."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    return np.log(ratio) / np.hypot(v_r, v_q)


def leicester_pf(cov_r: ArrayLike, cost_ratio: ArrayLike) -> Floats:
    """Leicester's cheapest probability of failure. `cost_ratio` is the material's cost over a failure's."""
    cov = within(cov_r, "cov_r", above=0, at_most=1)
    return 0.5 * cov * within(cost_ratio, "cost_ratio", above=0, at_most=1)


@frozen(eq=False)
class PoleFactors:
    """Factors on the means of strength, stiffness, wind speed and ice thickness; not on forces."""

    phi: Floats
    phi_e: Floats
    gamma_w: Floats
    gamma_i: Floats


def pole_factors(
    beta: ArrayLike, cov_r: ArrayLike, cov_e: ArrayLike, cov_w: ArrayLike, cov_i: ArrayLike
) -> PoleFactors:
    """The factors of a wood pole under wind and ice. The paper gives none for dead load."""
    index = within(beta, "beta", at_least=0, at_most=8)
    return PoleFactors(
        np.exp(-0.75 * index * coefficient(cov_r, "cov_r")),
        np.exp(-0.75 * index * coefficient(cov_e, "cov_e")),
        np.exp(0.75 * index * coefficient(cov_w, "cov_w")),
        np.exp(0.30 * index * coefficient(cov_i, "cov_i")),
    )


def _moments(
    mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    v_r, v_q = coefficient(cov_r, "cov_r"), coefficient(cov_q, "cov_q")
    if np.any(v_r**2 + v_q**2 == 0):
        raise InputError("both COVs are 0, so there is no index; give one above 0", "cov_r")
    return positive(mean_r, "mean_r") / positive(mean_q, "mean_q"), v_r, v_q
