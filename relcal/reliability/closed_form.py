"""Second-moment indices of g = R - Q in closed form, for an independent resistance and load in one unit."""

import numpy as np
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats, as_floats
from relcal.base.errors import InputError


def beta_normal(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """The exact index where both are normal."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    return as_floats((ratio - 1) / np.hypot(ratio * v_r, v_q))


def beta_lognormal(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """The exact index where both are lognormal."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    variance_r, variance_q = np.log1p(v_r**2), np.log1p(v_q**2)
    return as_floats((np.log(ratio) + (variance_q - variance_r) / 2) / np.sqrt(variance_r + variance_q))


def beta_small_cov(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """ln(mean R / mean Q) / √(V_R² + V_Q²), which `beta_lognormal` tends to as both COVs become small."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    return as_floats(np.log(ratio) / np.hypot(v_r, v_q))


def _moments(
    mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """The ratio of the means, and the two COVs."""
    v_r, v_q = _checked("cov_r", cov_r, 0.0), _checked("cov_q", cov_q, 0.0)
    if np.any(v_r**2 + v_q**2 == 0):
        raise InputError("both COVs are 0, so there is no index; give one above 0", "cov_r")
    return _checked("mean_r", mean_r, 1e-50) / _checked("mean_q", mean_q, 1e-50), v_r, v_q


def _checked(name: str, values: ArrayLike, least: float) -> Floats:
    numbers = as_floats(values)
    wrong = numbers[~((numbers >= least) & (numbers <= 1e50))]
    if wrong.size:
        raise InputError(f"found {wrong[0]:g}; give a number from {least:g} to 1e50", name)
    return numbers
