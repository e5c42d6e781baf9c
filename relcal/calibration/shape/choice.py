"""The best few values for the entries of one factor, while the other factors are held.

Every situation uses one entry, so the objective is a sum, or the largest, of one cost for each entry. Where
each cost falls and then rises with the entry's value, an entry takes one of the two chosen values next to
its own best one. Choosing the values is then a shortest path along them, found by dynamic programming.
Any other cost is first lowered to that form, so the result is always a bound.
"""

import numpy as np

from relcal.base.arrays import Floats, Ints
from relcal.calibration.optimisers.proof.intervals import least_terms
from relcal.calibration.optimisers.proof.search import Search
from relcal.calibration.problem import Fit


def combining(fit: Fit) -> np.ufunc:
    """How the costs of some situations make that of all."""
    return np.maximum if fit.measure.total == "largest" else np.add


def entry_costs(search: Search, entries: Ints, lower: Floats, upper: Floats) -> Floats:
    """The least cost of each entry's situations, and last of all others, (..., E + 1), in boxes (..., K)."""
    fit = search.fit
    single = (lower == upper).all(axis=-1)
    limits = None if single.all() else fit.rule.bounds(lower, upper)
    if limits is None:
        low, high = np.full((2, *single.shape, len(fit.weights)), np.inf)
        low[~single] = -np.inf
        if single.any():
            z = fit.rule.design(lower[single])
            low[single] = high[single] = np.where(np.isfinite(z), z, np.inf)
        limits = low, high
    place = np.full(len(fit.names) + 1, len(entries))
    place[entries] = np.arange(len(entries))
    owner = place[fit.rule.uses].min(axis=0)
    order = np.argsort(owner, kind="stable")
    present, starts = np.unique(owner[order], return_index=True)
    costs = np.zeros((*single.shape, len(entries) + 1))
    with np.errstate(invalid="ignore"):
        costs[..., present] = combining(fit).reduceat(
            least_terms(search, *limits)[..., order], starts, axis=-1
        )
    return np.where(np.isnan(costs), np.inf, costs)


def choose(costs: Floats, most: int, combine: np.ufunc) -> tuple[Floats, Ints]:
    """From the `costs` of M rising values for E entries, (B, M, E): a bound on the least total with at `most`
    so many values, (B,), and the value that each entry then takes, (B, E).
    """
    boxes, values = np.arange(len(costs)), np.arange(costs.shape[1])
    best = costs.argmin(axis=1)
    from_left = np.minimum.accumulate(costs, axis=1)
    from_right = np.minimum.accumulate(costs[:, ::-1], axis=1)[:, ::-1]
    # The entries whose own best value is up to the first chosen one, beyond the last, or between two.
    reached = best[:, None, :] <= values[:, None]
    total = combine.reduce(np.where(reached, from_right, 0.0), axis=2)
    beyond = combine.reduce(np.where(reached, 0.0, from_left), axis=2)
    between = np.where(values[:, None] <= values, 0.0, np.full((len(costs), 1, 1), np.inf))
    for entry in range(costs.shape[2] if most > 1 else 0):
        own = ~reached[:, :, None, entry] & reached[:, None, :, entry]
        nearer = np.minimum(from_left[:, :, None, entry], from_right[:, None, :, entry])
        combine(between, nearer, out=between, where=own)
    before = []
    for _ in range(most - 1):
        paths = combine(total[:, :, None], between)
        before.append(paths.argmin(axis=1))
        total = paths.min(axis=1)
    total = combine(total, beyond)
    path = [total.argmin(axis=1)]
    for earlier in reversed(before):
        path.append(earlier[boxes, path[-1]])
    chosen = np.stack(path, axis=1)
    taken = costs[boxes[:, None], chosen].argmin(axis=1)
    return total.min(axis=1), np.take_along_axis(chosen, taken, axis=1)
