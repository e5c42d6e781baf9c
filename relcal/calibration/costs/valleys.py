"""The lowest local minima of each situation's cost over the whole range of z, on its curve of beta.

A scan, dense where beta is traced and sparse far from there, brackets the minima. Golden sections close in on
the lowest few; they need no slope, and so also find a minimum on a bound, a kink or the edge of a jump.
"""

from typing import Any

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.calibration.costs.expected import Amount, Costs
from relcal.calibration.curves.response import Curves

_POINTS, _ROUGH_POINTS = 128, 4096  # of a scan: for smooth formulas, and for those with kinks, steps or waves
_KEPT, _ROUGH_KEPT = 3, 24  # minima that are refined
_FAR = 30.0  # in t, a factor of 1e13 on z: this stands for an end of the range that is infinite
_SECTIONS, _ROUGH_SECTIONS = 32, 48  # each leaves 0.62 of a bracket; at a jump, the cost is as far off as z
_GOLDEN = (3 - np.sqrt(5)) / 2
_BLOCK = 200_000  # points scanned at once, which bounds the memory
_SAME = 1e-12  # costs that differ by a smaller share are equal, but for rounding
_WORTHWHILE = 1e-10  # the share of the cost that an untraced design must promise to save


@frozen(eq=False)
class Valleys:
    """`z` and `cost` of the minima, (K, N), lowest first; the cost is infinite in the spare places.

    A `plain` situation has no others, and formulas that are smooth and bend one way, so that a few samples
    show the shape of its cost.

    `doubtful` has the lowest and the highest z, (2, N), that
    might cost less if beta were traced there, or else the best z. `endless` is 1 or -1 where the cost keeps
    falling as z grows or shrinks. Strength is `free` where no design is cheaper to build than the strongest.
    """

    z: Floats
    cost: Floats
    plain: Bools
    doubtful: Floats
    endless: Ints
    free: Bools


def find_valleys(costs: Costs, curves: Curves, upper: Floats) -> Valleys:
    """`upper` is the upper end of z's range; the curves know the lower one."""
    count, upper = len(curves.scale), np.broadcast_to(upper, curves.scale.shape)
    size = _BLOCK // (_POINTS if costs.smooth else _ROUGH_POINTS)
    if count <= size:
        return Valleys(*_search(costs, curves, upper))
    blocks = np.array_split(np.arange(count), -(-count // size))
    found = [_search(costs.take(rows), curves.take(rows), upper[rows]) for rows in blocks]
    return Valleys(*(np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True)))


def _search(costs: Costs, curves: Curves, upper: Floats) -> tuple[Any, ...]:
    """The fields of `Valleys`, for a block of situations."""
    smooth = costs.smooth
    z = _scan(curves, upper, _POINTS if smooth else _ROUGH_POINTS)
    cost = _cost_on(costs, curves, z)
    padded = np.pad(cost, ((1, 1), (0, 0)), constant_values=np.inf)
    minima = np.where((cost < padded[:-2]) & (cost <= padded[2:]), cost, np.inf)
    found, kept = np.isfinite(minima).sum(axis=0), _KEPT if smooth else _ROUGH_KEPT
    places = np.argsort(minima, axis=0, kind="stable")[: np.clip(found.max(), 1, kept)]
    left, middle, right = (
        np.take_along_axis(z, np.clip(places + side, 0, len(z) - 1), 0) for side in (-1, 0, 1)
    )
    best_z, best = _refine(costs, curves, left, middle, right, _SECTIONS if smooth else _ROUGH_SECTIONS)
    # Rounding must not take a minimum off its bound.
    scanned = np.take_along_axis(cost, places, 0)
    with np.errstate(invalid="ignore"):
        on_bound = (places % (len(z) - 1) == 0) & (scanned <= best + _SAME * np.abs(best))
    best_z = np.where(on_bound, middle, best_z)
    best = np.where(np.isfinite(np.take_along_axis(minima, places, 0)), best, np.inf)
    order = np.argsort(best, axis=0, kind="stable")
    best_z, best = np.take_along_axis(best_z, order, 0), np.take_along_axis(best, order, 0)
    doubtful = _doubtful(costs, curves, z, best_z[0], best[0])
    plain = (found <= kept) & _bends_one_way(costs.build, z) & _bends_one_way(costs.loss, z) & smooth
    return best_z, best, plain, doubtful, *_endless(costs, z, cost, best[0], curves.z_lower, upper)


def _scan(curves: Curves, upper: Floats, points: int) -> Floats:
    """Rising values of z, (points, N), from one end of its range to the other."""
    low, high = curves.covered
    middle, width = (low + high) / 2, (high - low) / 4
    bounds = np.array([curves.z_lower, upper])
    ends = np.where(np.isfinite(bounds), curves.to_t(bounds), [low - _FAR, high + _FAR])
    first, last = np.arcsinh((ends - middle) / width)
    z: Floats = curves.scale * np.sinh(middle + width * np.sinh(np.linspace(first, last, points)))
    z[[0, -1]] = np.where(np.isfinite(bounds), bounds, z[[0, -1]])
    return z


def _cost_on(costs: Costs, curves: Curves, z: Floats) -> Floats:
    """A design whose cost is undefined is never the best."""
    cost = costs.at(z, curves.beta_at(z)[0])
    return np.where(np.isfinite(cost), cost, np.inf)


def _refine(
    costs: Costs, curves: Curves, left: Floats, z: Floats, right: Floats, sections: int
) -> tuple[Floats, Floats]:
    """The minimum in each bracket, whose lowest known point is `z`."""
    cost = _cost_on(costs, curves, z)
    for _ in range(sections):
        rightwards = right - z > z - left
        trial = z + _GOLDEN * (np.where(rightwards, right, left) - z)
        tried = _cost_on(costs, curves, trial)
        better = tried < cost
        dropped = np.where(better, z, trial)
        left, right = np.where(rightwards == better, [dropped, right], [left, dropped])
        z, cost = np.where(better, trial, z), np.where(better, tried, cost)
    return z, cost


def _bends_one_way(amount: Amount, z: Floats) -> Bools:
    slope = amount.slope_at(z)
    with np.errstate(invalid="ignore"):
        change, rounding = np.diff(slope, axis=0), _SAME * np.abs(slope[1:])
        return np.asarray(~((change > rounding).any(axis=0) & (change < -rounding).any(axis=0)))


def _doubtful(costs: Costs, curves: Curves, z: Floats, best_z: Floats, best: Floats) -> Floats:
    """Beta rises, so below a curve it is at most that of the curve's end; above, it may be anything."""
    low, high = curves.scale * np.sinh(curves.covered)
    at_most = np.where(z < low, curves.beta_at(low)[0], np.inf)
    with np.errstate(invalid="ignore"):
        promising = ((z < low) | (z > high)) & (costs.at(z, at_most) < best - _WORTHWHILE * np.abs(best))
    places = np.where(promising, z, best_z)
    return np.array([places.min(axis=0), places.max(axis=0)])


def _endless(
    costs: Costs, z: Floats, cost: Floats, best: Floats, lower: Floats, upper: Floats
) -> tuple[Ints, Bools]:
    """A finite upper end is an answer, unless strength is free: then that end alone would be deciding."""
    build = costs.build.at(z)
    with np.errstate(invalid="ignore"):
        cheapest, reach = np.fmin.reduce(build, axis=0), best + _SAME * np.abs(best)
        free = build[-1] <= cheapest + _SAME * np.abs(cheapest)
        upwards = ((cost[-1] <= reach) | np.isneginf(build[-1])) & (free | np.isinf(upper))
        downwards = np.isinf(lower) & (cost[0] <= reach)
    return np.where(np.isfinite(best), np.select([upwards, downwards], [1, -1]), 0), free
