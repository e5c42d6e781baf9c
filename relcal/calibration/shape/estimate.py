"""A quick look at the least sum of squares with some factors tied, by plain Gauss-Newton steps.

Where z is one ratio of linear terms, the residuals are nearly straight over a short step. One or two steps
then tell whether a grouping is far worse than the best, at a fraction of the cost of a descent.
"""

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.calibration.optimisers.budget import cost_of_designs
from relcal.calibration.shape.search import CUBE_WORK, GroupSearch

_STEPS = 2  # the second is far shorter than the first, and settles nearly all that a third would
_SHORT_STEP = 0.2  # of each factor
_DISTRUST = 3.0  # times the fall that a short step foresees, which the true fall stays far below
_FLAT = 1e-10  # a direction this weak against the strongest changes no design


@frozen(eq=False)
class Estimate:
    """The minimum is `likely` so high, near the `values`, and not below `least`."""

    values: Floats
    likely: float
    least: float


def estimate(search: GroupSearch, merge: Ints, start: Floats, emphasis: Floats) -> Estimate | None:
    """From each group's mean, weighted by `emphasis`; None where such steps cannot be trusted.

    Floors and constraints are left out, as they only add to the objective.
    """
    fit, found = search.fit, None
    if fit.measure.total != "squares" or fit.measure.steep or not search.plain:
        return None
    within = merge[:, None] == np.unique(merge)
    sums, root = as_floats(within), np.sqrt(fit.shares)
    lower = np.where(within, fit.lower[:, None], -np.inf).max(axis=0)
    upper = np.where(within, fit.upper[:, None], np.inf).min(axis=0)
    shared = np.clip((emphasis * start) @ sums / (emphasis @ sums), lower, upper)
    for _ in range(_STEPS):
        search.budget.spend(cost_of_designs(fit, 2) + CUBE_WORK * len(root) * len(merge) ** 2)
        with np.errstate(all="ignore"):
            r, rise = (root * part for part in fit.deviations(fit.rule.design(sums @ shared)))
            slopes = rise[:, None] * (fit.rule.jacobian(sums @ shared) @ sums)
        if not (np.isfinite(r).all() and np.isfinite(slopes).all()):
            return None
        step = _step(slopes, r, shared <= lower, shared >= upper)
        fall, short = np.square(slopes @ step).sum(), (np.abs(step) <= _SHORT_STEP * np.abs(shared)).all()
        shared = np.clip(shared + step, lower, upper)
        found = Estimate(sums @ shared, r @ r - fall, r @ r - _DISTRUST * fall) if short else None
        if found is not None and not found.least < search.cutoff <= found.likely:
            break
    return found


def _step(slopes: Floats, r: Floats, on_lower: Bools, on_upper: Bools) -> Floats:
    """The step that leaves the least residuals, with factors held that would then cross their bounds."""
    held, step = on_lower | on_upper, np.zeros(len(on_lower))
    while True:
        step[~held] = -np.linalg.lstsq(slopes[:, ~held], r, rcond=_FLAT)[0]
        rise = (r + slopes @ step) @ slopes
        leaving = held & ((rise < 0) & ~on_upper | (rise > 0) & ~on_lower)
        if not leaving.any():
            return step
        held = held & ~leaving
