"""The reliability index of a plate that is designed already (Oh 1984, section 2).

`load_ratio` is ρ, the mean live over the mean dead load effect. `n0` is the central safety factor, the mean
resistance over the mean of their sum.
"""

import numpy as np
from numpy.typing import ArrayLike

from relcal.base import Floats
from relcal.reliability import beta_normal as both_normal
from relcal.reliability import beta_small_cov
from relcal_steel_plate._engine import form_beta
from relcal_steel_plate._limits import CENTRAL_FACTOR, LOAD_RATIO, SAFETY_FACTOR
from relcal_steel_plate.statistics import Plate

__all__ = ["beta_approximate", "beta_iterative", "beta_matched", "beta_normal", "central_factor", "load_cov"]


def load_cov(plate: Plate, load_ratio: ArrayLike) -> Floats:
    """Ω_S, the COV of the sum of the load effects (under eq 4.1)."""
    rho = LOAD_RATIO.check("load_ratio", load_ratio)
    return np.asarray(np.hypot(plate.dead.cov, rho * plate.live.cov) / (1 + rho))


def central_factor(plate: Plate, safety_factor: ArrayLike, load_ratio: ArrayLike) -> Floats:
    """n0 of an allowable-stress design with the nominal `safety_factor` n' (eq 2.7)."""
    rho = LOAD_RATIO.check("load_ratio", load_ratio)
    load_bias = (1 + rho) / (1 / plate.dead.bias + rho / plate.live.bias)
    return np.asarray(SAFETY_FACTOR.check("safety_factor", safety_factor) * plate.resistance.bias / load_bias)


def beta_normal(plate: Plate, n0: ArrayLike, load_ratio: ArrayLike) -> Floats:
    """The index if the resistance too is normal (eq 2.1)."""
    return both_normal(_n0(n0), plate.resistance.cov, 1.0, load_cov(plate, load_ratio))


def beta_approximate(plate: Plate, n0: ArrayLike, load_ratio: ArrayLike) -> Floats:
    """The lognormal approximation, ln(n0) / √(Ω_R² + Ω_S²) (eq 2.2)."""
    return beta_small_cov(_n0(n0), plate.resistance.cov, 1.0, load_cov(plate, load_ratio))


def beta_iterative(plate: Plate, n0: ArrayLike, load_ratio: ArrayLike) -> Floats:
    """FORM's index in the paper's model: normal loads, and a lognormal resistance.

    The mean resistance serves as its median, and Ω_R as the standard deviation of its logarithm.
    """
    return form_beta(plate, _n0(n0), LOAD_RATIO.check("load_ratio", load_ratio), matched=False)


def beta_matched(plate: Plate, n0: ArrayLike, load_ratio: ArrayLike) -> Floats:
    """FORM's index with a lognormal resistance that has exactly the given mean and COV."""
    return form_beta(plate, _n0(n0), LOAD_RATIO.check("load_ratio", load_ratio), matched=True)


def _n0(values: ArrayLike) -> Floats:
    return CENTRAL_FACTOR.check("n0", values)
