"""Factors that the situations hardly determine, because other factors can make up for them.

With J the slopes of ln z by the factors, weighted by situation, the part of a factor's column that the other
columns cannot give is what the designs still feel of it. Its length is 1 / sqrt of the diagonal of (J'J)^-1.
"""

from collections.abc import Mapping

import numpy as np

from relcal.base.listing import how_many_shown, listed
from relcal.base.result import Notice
from relcal.calibration.rule import DesignRule

_MOVE, _FELT = 0.1, 0.003  # shares of a factor and of z; the latter is about 0.01 in beta
_RIDGE = 1e-12  # keeps factors that cannot be told apart at all from making J'J singular
_PART = 0.2  # of the factor's own move: a smaller part in making up for a factor is not worth naming
_ON_BOUND = 1e-7
_MOST_WARNINGS, _MOST_NAMED = 3, 30  # the coefficients of a polynomial would each have one


def hardly_determined(rule: DesignRule, optimum: Mapping[str, float]) -> list[Notice]:
    """A factor on a bound is decided by that, and one with no slope at all has a warning of its own."""
    if not rule.free:
        return []
    values = np.array([optimum.get(factor.name, factor.initial) for factor in rule.free])
    lower, upper = np.array([(factor.lower, factor.upper) for factor in rule.free]).T
    sizes = np.maximum(np.abs(values), np.minimum(upper - lower, 1.0))
    with np.errstate(all="ignore"):
        slopes = rule.jacobian(values) / rule.design(values)[:, None]
    slopes, weights = np.where(np.isfinite(slopes), slopes, 0.0), rule.situations.weights
    lengths = np.sqrt(weights @ slopes**2)
    loose = np.flatnonzero((lengths > 0) & (np.minimum(values - lower, upper - values) > _ON_BOUND))
    unit = slopes[:, loose] / lengths[loose]
    inverse = np.linalg.inv(unit.T @ (weights[:, None] * unit) + _RIDGE * np.eye(len(loose)))
    names, doubts = [rule.free[factor].name for factor in loose], []
    for place, factor in enumerate(loose.tolist()):
        # A label of little weight is still decided by its own situations.
        own_weight = weights[(rule.uses == factor).any(axis=0)].sum()
        step = _MOVE * sizes[factor]
        felt = step * lengths[factor] / np.sqrt(inverse[place, place] * own_weight)
        if felt < _FELT:
            partners = np.flatnonzero(np.abs(inverse[place]) > _PART * inverse[place, place])
            others = [names[other] for other in partners if other != place]
            helped = f", with {listed(others, 4)} making up for it," if others else ""
            message = (
                f"The situations hardly determine {names[place]}: a change of {step:.2g}{helped} alters its "
                f"designs by only {100 * felt:.2f} % (root mean square). A small change of an input can move "
                "it far; fix it, or add situations in which it matters."
            )
            doubts.append((felt, names[place], message))
    doubts.sort()
    shown = how_many_shown(len(doubts), _MOST_WARNINGS)
    messages = [message for _, _, message in doubts[:shown]]
    if rest := [name for _, name, _ in doubts[shown:]]:
        messages.append(f"The situations hardly determine {listed(rest, _MOST_NAMED)} either.")
    return [Notice("hardly_determined", message) for message in messages]
