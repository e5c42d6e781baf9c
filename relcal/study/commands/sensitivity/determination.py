"""Factors that the situations hardly determine, because other factors can make up for them.

With J the slopes of ln z by the factors, weighted by situation, the part of a factor's column that the other
columns cannot give is what the designs still feel of it. Its length is 1 / sqrt of the diagonal of (J'J)^-1.
"""

from collections.abc import Mapping

import numpy as np

from relcal.base.listing import listed
from relcal.base.result import Notice
from relcal.calibration.rule import DesignRule

_MOVE, _FELT = 0.1, 0.003  # shares of a factor and of z; the latter is about 0.01 in beta
_RIDGE = 1e-12  # keeps factors that cannot be told apart at all from making J'J singular
_PART = 0.2  # of the largest: a smaller part in making up for a factor is not worth naming
_ON_BOUND = 1e-7


def hardly_determined(rule: DesignRule, optimum: Mapping[str, float]) -> list[Notice]:
    """A factor on a bound is decided by that. One with no slope at all has a warning of its own."""
    values = np.array([optimum[factor.name] for factor in rule.free])
    lower, upper = np.array([(factor.lower, factor.upper) for factor in rule.free]).reshape(-1, 2).T
    if not len(values):
        return []
    with np.errstate(all="ignore"):
        slopes = rule.jacobian(values) / rule.design(values)[:, None]
    slopes, weights = np.where(np.isfinite(slopes), slopes, 0.0), rule.situations.weights
    lengths = np.sqrt(weights @ slopes**2)
    loose = np.flatnonzero((lengths > 0) & (np.minimum(values - lower, upper - values) > _ON_BOUND))
    unit = slopes[:, loose] / lengths[loose]
    inverse = np.linalg.inv(unit.T @ (weights[:, None] * unit) + _RIDGE * np.eye(len(loose)))
    sizes = np.maximum(np.abs(values), np.minimum(upper - lower, 1.0))
    warnings = []
    for place, factor in enumerate(loose.tolist()):
        # A label of little weight is still decided by its own situations.
        own_weight = weights[(rule.uses == factor).any(axis=0)].sum()
        step = _MOVE * sizes[factor]
        felt = step * lengths[factor] / np.sqrt(inverse[place, place] * own_weight)
        if felt < _FELT:
            parts = np.abs(inverse[place]) / inverse[place, place]
            others = [rule.free[other].name for other in loose[parts > _PART] if other != factor]
            helped = f", with {listed(others, 4)} making up for it," if others else ""
            message = (
                f"The situations hardly determine {rule.free[factor].name}: a change of {step:.2g}{helped} "
                f"alters its designs by only {100 * felt:.2f} % (root mean square). Its sensitivities say "
                "little; fix it, or add situations in which it matters."
            )
            warnings.append(Notice("hardly_determined", message))
    return warnings
