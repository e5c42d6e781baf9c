"""The designs that a committee's tables may ask for, which are those that the curves should cover."""

import numpy as np

from relcal.base.arrays import Floats, as_floats
from relcal.calibration.ratio import ratio_value
from relcal.calibration.rule import DesignRule

_NUDGE = 0.2  # the share by which a fixed or an unbounded factor may be moved, one at a time
_LEAST, _MOST = 0.8, 4.0  # in t, either side of the design: factors of 2.2 and 55 on z
_MARGIN = 0.05  # in t, for a rule that is not at its extreme in a corner of the bounds


def wanted_stretch(rule: DesignRule, values: Floats, scale: Floats, others: list[Floats]) -> Floats:
    """Each situation's first and last t = asinh(z / scale), (2, N). It holds the `others` designs too."""
    situations = rule.situations
    centre = np.arcsinh(rule.design(values) / scale)
    found = np.arcsinh(np.maximum(np.vstack([*_extremes(rule, values), *others]), situations.z_lower) / scale)
    # Where no z passes in a corner, z may grow without end on the way there.
    reached = np.where(np.isnan(found), np.inf, found) - centre
    below = np.clip(_MARGIN - reached.min(axis=0), _LEAST, _MOST)
    above = np.clip(_MARGIN + reached.max(axis=0), _LEAST, _MOST)
    lowest, highest = (np.arcsinh(end / scale) for end in (situations.z_lower, situations.z_upper))
    return as_floats(np.clip([centre - below, centre + above], lowest, highest))


def _extremes(rule: DesignRule, values: Floats) -> list[Floats]:
    """z with each symbol at its ends in turn, and in each situation's two corners of the bounds."""
    every = rule.all_values(values)
    bounds = as_floats([(factor.lower, factor.upper) for factor in rule.factors]).T
    free = bounds[0] < bounds[1]
    nudged = every + np.array([[-_NUDGE], [_NUDGE]]) * np.abs(every)
    ends = np.where(free & np.isfinite(bounds), bounds, nudged)
    held = {symbol: every[place] for symbol, place in rule.places.items()}

    def design(factors: dict[str, Floats]) -> Floats:
        if hasattr(rule.format, "ratio"):
            z = ratio_value(
                rule.format.ratio(rule.situations, list(held)), {**rule.situations.numbers, **factors}
            )
        else:
            z = rule.format.design(rule.situations, factors)
        return np.broadcast_to(z, (2, rule.situations.count))

    found, corners = [], {}
    for symbol, place in rule.places.items():
        own = ends[:, place]
        found.append(design({**held, symbol: own}))
        first, second = np.where(np.isnan(found[-1]), np.inf, found[-1])
        corners[symbol] = np.where(free[place], np.where(first <= second, own, own[::-1]), held[symbol])
    return [*found, design(corners)]
