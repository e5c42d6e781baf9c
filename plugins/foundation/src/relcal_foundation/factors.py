"""Load and resistance factors in closed form. Equations are those of Kim (2004).

A bias is the mean over the nominal value, and a COV is a fraction. Nothing has a unit.
"""

import numpy as np
from numpy.typing import ArrayLike

from relcal.base import Floats, InputError
from relcal.reliability import beta_lognormal
from relcal_foundation._limits import ALPHA, BETA, BIAS, COV, FACTOR, FOSM_COV, LOAD_RATIO

__all__ = [
    "beneficial_load_factor",
    "closed_form_phi",
    "delivered_beta",
    "load_factor",
    "resistance_factor",
    "separation_coefficient",
    "total_cov",
]


def separation_coefficient(cov_r: ArrayLike, cov_q: ArrayLike) -> Floats:
    """The α for which √(V_R² + V_Q²) = α (V_R + V_Q), from 0.707 to 1 (eqs 12 and 22)."""
    v_r, v_q = COV.check("cov_r", cov_r), COV.check("cov_q", cov_q)
    if not np.all(v_r + v_q):
        raise InputError("both COVs are 0, so there is nothing to separate; give one above 0", "cov_r")
    return np.asarray(np.hypot(v_r, v_q) / (v_r + v_q))


def total_cov(soil_cov: ArrayLike, model_cov: ArrayLike) -> Floats:
    """V_R from the COV of the soil with its test, and that of the capacity model (eq 24)."""
    return np.asarray(np.hypot(COV.check("soil_cov", soil_cov), COV.check("model_cov", model_cov)))


def load_factor(bias: ArrayLike, cov: ArrayLike, beta: ArrayLike, alpha: ArrayLike = 0.75) -> Floats:
    """The factor on a nominal load, bias × exp(α β V) (eq 20)."""
    return np.asarray(BIAS.check("bias", bias) * np.exp(_margin(cov, beta, alpha)))


def resistance_factor(bias: ArrayLike, cov: ArrayLike, beta: ArrayLike, alpha: ArrayLike = 0.75) -> Floats:
    """The factor on a nominal resistance, bias × exp(-α β V) (eq 21). It may deliver less than `beta`."""
    return np.asarray(BIAS.check("bias", bias) * np.exp(-_margin(cov, beta, alpha)))


def beneficial_load_factor(
    bias: ArrayLike, cov: ArrayLike, beta: ArrayLike, alpha: ArrayLike = 0.75
) -> Floats:
    """The factor on a load that helps, which is treated as a resistance (eq 21)."""
    return resistance_factor(bias, cov, beta, alpha)


def delivered_beta(cov_r: ArrayLike, cov_q: ArrayLike, beta: ArrayLike, alpha: ArrayLike = 0.75) -> Floats:
    """The exact index of a design to eqs 20 and 21, for one lognormal load and a lognormal resistance."""
    mean_ratio = load_factor(1.0, cov_q, beta, alpha) / resistance_factor(1.0, cov_r, beta, alpha)
    return beta_lognormal(mean_ratio, cov_r, 1.0, cov_q)


def closed_form_phi(
    bias: ArrayLike,
    cov: ArrayLike,
    beta: ArrayLike,
    live_to_dead: ArrayLike,
    *,
    dead: tuple[ArrayLike, ArrayLike, ArrayLike],
    live: tuple[ArrayLike, ArrayLike, ArrayLike],
) -> Floats:
    """The customary closed form of φ for given load factors. `dead` and `live` are (bias, COV, factor).

    It adds the squared COVs of the loads whatever their shares, which overstates the scatter of their sum.
    """
    ratio = LOAD_RATIO.check("live_to_dead", live_to_dead)
    factored = FACTOR.check("dead factor", dead[2]) + ratio * FACTOR.check("live factor", live[2])
    mean = BIAS.check("dead bias", dead[0]) + ratio * BIAS.check("live bias", live[0])
    loads = 1 + COV.check("dead cov", dead[1]) ** 2 + COV.check("live cov", live[1]) ** 2
    resistance = 1 + COV.check("cov", cov) ** 2
    margin = np.exp(BETA.check("beta", beta) * np.sqrt(np.log(loads * resistance)))
    return np.asarray(BIAS.check("bias", bias) * factored * np.sqrt(loads / resistance) / (mean * margin))


def _margin(cov: ArrayLike, beta: ArrayLike, alpha: ArrayLike) -> Floats:
    return ALPHA.check("alpha", alpha) * BETA.check("beta", beta) * FOSM_COV.check("cov", cov)
