"""The bias and COV of a section's strength, from those of its materials (Song 2019, appendix).

Steel and concrete are independent and lognormal, and each is given as (bias, COV). `rho` and `block` are as
in `relcal_rc_material.factors`. The moments are exact. They leave out the scatter of geometry and model.
"""

import numpy as np
from numpy.typing import ArrayLike

from relcal.base import Floats, Range
from relcal_rc_material.factors import PARABOLIC_BLOCK, lever_share, steel_share

__all__ = ["compression_statistics", "flexure_statistics"]

BIAS = Range(0.5, 2.0)
COV = Range(0.0, 0.4, advice="Write 0.2 for 20 %")


def flexure_statistics(
    rho: ArrayLike, steel: tuple[float, float], concrete: tuple[float, float], block: float = PARABOLIC_BLOCK
) -> tuple[Floats, Floats]:
    """Bias and COV of s (1 - t s / c) / (1 - t) with t = block rho: eq 8.1, whose print lacks fy / fck."""
    (s, s_cov), (c, c_cov) = _checked("steel", steel), _checked("concrete", concrete)
    s_spread, c_spread = 1 + s_cov**2, 1 + c_cov**2
    # s^2 / c is lognormal too; `loss` is the mean of t s^2 / c.
    growth = s / c * s_spread * c_spread
    t = lever_share(rho, block, max(growth, 1.0))
    loss = t * s * growth
    variance = (s * s_cov) ** 2 - 2 * s * loss * (s_spread**2 - 1) + loss**2 * (s_spread**4 * c_spread - 1)
    return (s - loss) / (1 - t), np.sqrt(np.maximum(variance, 0)) / (s - loss)


def compression_statistics(
    rho: ArrayLike, steel: tuple[float, float], concrete: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Bias and COV of (1 - w) c + w s with w = rho / (0.85 + rho): eq 8.2, whose print lacks fy / fck."""
    (s, s_cov), (c, c_cov) = _checked("steel", steel), _checked("concrete", concrete)
    w = steel_share(rho)
    bias = (1 - w) * c + w * s
    return bias, np.hypot((1 - w) * c * c_cov, w * s * s_cov) / bias


def _checked(name: str, statistics: tuple[float, float]) -> tuple[float, float]:
    bias, cov = statistics
    return float(BIAS.check(f"{name}.bias", bias)), float(COV.check(f"{name}.cov", cov))
