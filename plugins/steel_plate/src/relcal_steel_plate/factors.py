"""Factors of φ R ≥ γ_D D + γ_L L for a target index (Oh 1984, sections 2, 4 and 5).

`load_ratio` is ρ, the mean live over the mean dead load effect. Factors multiply mean values, except those
that are called nominal.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from relcal.base import Floats
from relcal_steel_plate._engine import design_point
from relcal_steel_plate._limits import BETA, FACTOR, LOAD_RATIO
from relcal_steel_plate.indices import load_cov
from relcal_steel_plate.statistics import Plate

__all__ = [
    "METHODS",
    "Factors",
    "approximate_factors",
    "converged_factors",
    "mean_factors",
    "nominal_factors",
    "one_update_factors",
    "safety_factor",
]


class Factors(NamedTuple):
    phi: Floats
    gamma_d: Floats
    gamma_l: Floats


def approximate_factors(plate: Plate, beta: ArrayLike, load_ratio: ArrayLike) -> Factors:
    """Shiraishi's approximation (eq 4.4), which meets the target by `beta_approximate`."""
    rho = LOAD_RATIO.check("load_ratio", load_ratio)
    scale = BETA.check("beta", beta) / np.hypot(plate.resistance.cov, load_cov(plate, rho))
    dead = np.exp(scale * (plate.dead.cov / (1 + rho)) ** 2)
    live = np.exp(scale * (rho * plate.live.cov / (1 + rho)) ** 2)
    shared = (1 + rho) * dead * live / (dead + rho * live)
    return Factors(np.exp(-scale * plate.resistance.cov**2), shared * dead, shared * live)


def one_update_factors(plate: Plate, beta: ArrayLike, load_ratio: ArrayLike) -> Factors:
    """One step from Shiraishi's factors towards the design point (eqs 2.6 and 2.5).

    These are the "iterative" factors of Tables 6 to 8. They fall a little short of the target.
    """
    rho, start = LOAD_RATIO.check("load_ratio", load_ratio), approximate_factors(plate, beta, load_ratio)
    cov_r, cov_d, cov_l = plate.resistance.cov, plate.dead.cov, plate.live.cov
    spread_r = cov_r * (start.gamma_d + rho * start.gamma_l)
    scale = BETA.check("beta", beta) / np.sqrt(spread_r**2 + cov_d**2 + (rho * cov_l) ** 2)
    return Factors(np.exp(-scale * spread_r * cov_r), 1 + scale * cov_d**2, 1 + scale * rho * cov_l**2)


def converged_factors(plate: Plate, beta: ArrayLike, load_ratio: ArrayLike) -> Factors:
    """The design point over the means, by inverse FORM. These meet the target by `beta_iterative`."""
    index, rho = BETA.check("beta", beta), LOAD_RATIO.check("load_ratio", load_ratio)
    return Factors(*design_point(plate, index, rho))


METHODS: Mapping[str, Callable[[Plate, ArrayLike, ArrayLike], Factors]] = {
    "approximate": approximate_factors,
    "one_update": one_update_factors,
    "converged": converged_factors,
}


def nominal_factors(plate: Plate, factors: Factors) -> Factors:
    """Factors on nominal values that give the same design as `factors` on the means (section 5.3)."""
    return Factors(*(factor * bias for factor, bias in zip(_checked(factors), _biases(plate), strict=True)))


def mean_factors(plate: Plate, nominal: Factors) -> Factors:
    """The reverse of `nominal_factors`."""
    return Factors(*(factor / bias for factor, bias in zip(_checked(nominal), _biases(plate), strict=True)))


def safety_factor(factors: Factors, load_ratio: ArrayLike) -> Floats:
    """The single safety factor that gives the same design.

    Factors on means and ρ give n0 (eq 2.5). Nominal factors and the nominal load ratio give n' (eq 2.9).
    """
    (phi, gamma_d, gamma_l), rho = _checked(factors), LOAD_RATIO.check("load_ratio", load_ratio)
    return np.asarray((gamma_d + rho * gamma_l) / ((1 + rho) * phi))


def _biases(plate: Plate) -> tuple[float, float, float]:
    return plate.resistance.bias, plate.dead.bias, plate.live.bias


def _checked(factors: Factors) -> Factors:
    return Factors(*(FACTOR.check(*pair) for pair in zip(Factors._fields, factors, strict=True)))
