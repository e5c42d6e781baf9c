"""Branch and bound on the limits of z over boxes, for any format; enumeration if it gives no limits.

Interval arithmetic bounds each z, and so the objective. The boxes of lowest bound are halved, many at a time.
"""

import numpy as np

from relcal.base.arrays import Bools, Floats
from relcal.calibration.constraints.linear import TOLERANCE
from relcal.calibration.optimisers.budget import cost_of_enumeration, cost_of_intervals, cost_of_split
from relcal.calibration.optimisers.proof.search import Search
from relcal.calibration.optimisers.quadratic import largest

_NARROWEST = 1e-9  # a box that changes z by a smaller share is one table
_LEAST_BATCH, _BATCH_SHARE = 64, 6  # split so many boxes at once, or one in so many, to spread a call's cost
_LEAST_SHARE = 0.15  # of a factor's overall leverage, since away from the best table it may act more widely
_TRIED = 4  # the middles of the most promising boxes, in the hope of a lower cutoff
_BLOCK = 4096  # tables enumerated at once, which bounds the memory


def least_objective(search: Search, low: Floats, high: Floats) -> Floats:
    """No designs between these limits, (..., N), have a lower objective; inf if none meets the floors."""
    r, possible = _least_deviations(search, low, high)
    with np.errstate(all="ignore"):
        least = np.fmax(search.fit.measure.add_up(r, search.fit.shares), -np.inf)
    return np.where(possible.all(axis=-1), least, np.inf)


def least_terms(search: Search, low: Floats, high: Floats) -> Floats:
    """The part of each situation in `least_objective`, which is their sum, or under `worst` their largest."""
    (r, possible), fit = _least_deviations(search, low, high), search.fit
    with np.errstate(all="ignore"):
        terms = fit.shares * (r * r if fit.measure.total == "squares" else r)
    return np.where(
        possible, np.fmax(np.abs(r) if fit.measure.total == "largest" else terms, -np.inf), np.inf
    )


def _least_deviations(search: Search, low: Floats, high: Floats) -> tuple[Floats, Bools]:
    """Each situation's least deviation, and whether it can keep to its floor at all.

    Every deviation rises with z, so it is least in size at the end that is nearer to the target.
    """
    fit = search.fit
    low, high = np.fmax(low, search.floor), np.fmin(high, search.ceiling)
    possible = (low <= high) & (low < np.inf) & (high > -np.inf)
    if fit.measure.total == "mean":
        r = np.where(fit.counted, low, 0.0)
    elif search.sure is None:
        r = np.where(fit.counted, fit.response.least_between(low, high), 0.0)  # type: ignore[union-attr]
    else:
        r, _ = search.sure.deviations(np.minimum(np.maximum(fit.z_target, low), high))
        r = np.where(((r > 0) & (low >= fit.z_target)) | ((r < 0) & (high <= fit.z_target)), r, 0.0)
    return r, possible


def search_boxes(search: Search) -> float:
    """Search the fit's bounds, best box first. Returns the least objective that may be left unfound."""
    fit = search.fit
    lower, upper = (end[None] for end in fit.box)
    if fit.rule.bounds(lower, upper) is None:
        return _enumerate(search)
    leverage = _leverage(search)
    bounds = _bounds(search, lower, upper)
    set_aside = np.inf
    while len(bounds) and not search.budget.spent:
        affordable = int(search.budget.left / cost_of_split(fit)) + 1
        chosen = np.zeros(len(bounds), dtype=bool)
        chosen[largest(-bounds, min(affordable, max(_LEAST_BATCH, len(bounds) // _BATCH_SHARE)))] = True
        low, high = _halve(search, lower[chosen], upper[chosen], leverage)
        found = np.maximum(_bounds(search, low, high), np.tile(bounds[chosen], 2))
        tables = fit.snap((low + high) / 2)
        whole = ((high - low) * leverage <= _NARROWEST).all(axis=1)
        search.offer(tables[whole & (found < search.cutoff)])
        search.offer(tables[largest(-found, _TRIED)])
        if search.continuous.any():
            search.settle(tables[np.argmin(found)])
            set_aside = min(set_aside, found[whole].min(initial=np.inf))
        bounds = np.concatenate([bounds[~chosen], found[~whole]])
        alive = bounds < search.cutoff
        lower = np.vstack([lower[~chosen], low[~whole]])[alive]
        upper = np.vstack([upper[~chosen], high[~whole]])[alive]
        bounds = bounds[alive]
    return float(min(set_aside, bounds.min(initial=np.inf)))


def _leverage(search: Search) -> Floats:
    """How fast each factor's width loosens a bound. In a sum, each situation does so by its weight."""
    fit, overall = search.fit, search.leverage()
    if fit.measure.total == "largest" or fit.limits_z:
        return overall
    with np.errstate(all="ignore"):
        slopes = np.abs(fit.rule.jacobian(fit.snap(search.best.values)) / fit.z_scale[:, None])
    return np.fmin(np.fmax(fit.shares @ slopes, _LEAST_SHARE * overall), overall)


def _bounds(search: Search, lower: Floats, upper: Floats) -> Floats:
    fit = search.fit
    search.budget.spend(cost_of_intervals(fit, len(lower)))
    bounds = np.empty(len(lower))
    for block in fit.blocks(len(lower)):
        low, high = fit.rule.bounds(lower[block], upper[block]) or (np.array(-np.inf), np.array(np.inf))
        bounds[block] = least_objective(search, low, high)
    if fit.constraints is not None:
        bounds[fit.constraints.least_excess(lower, upper).max(axis=1) > TOLERANCE] = np.inf
    return bounds


def _halve(search: Search, lower: Floats, upper: Floats, leverage: Floats) -> tuple[Floats, Floats]:
    """Both halves of each box, split across the factor that moves z most."""
    fit = search.fit
    across = np.eye(len(leverage), dtype=bool)[((upper - lower) * leverage).argmax(axis=1)]
    middle = (lower + upper) / 2
    # The middle is on a step or halfway between two; either way, these snap to neighbouring steps.
    below, above = fit.snap(middle - fit.steps / 4), fit.snap(middle + 3 * fit.steps / 4)
    below, above = np.where(fit.stepped, below, middle), np.where(fit.stepped, above, middle)
    below, above = np.where(across, below, upper), np.where(across, above, lower)
    return np.vstack([lower, above]), np.vstack([below, upper])


def _enumerate(search: Search) -> float:
    fit = search.fit
    lower, upper = fit.box
    steps = np.where(fit.stepped, fit.steps, 1.0)
    counts = np.rint((upper - lower) / steps) + 1
    if search.continuous.any() or cost_of_enumeration(fit, np.prod(counts)) > search.budget.left:
        return -np.inf
    total = int(np.prod(counts))
    strides = np.cumprod(counts) / counts
    for first in range(0, total, _BLOCK):
        places = np.arange(first, min(first + _BLOCK, total))[:, None] // strides % counts
        search.offer(fit.snap(lower + steps * places))
    return np.inf
