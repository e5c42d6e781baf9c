"""The two fastest loads as one, where g is linear in both: g = margin - a slow - b fast.

The hazard of one slow pulse, with all the fast ones in it, then depends on two numbers only: the margin, and
the ratio of a to b. So it is integrated once on a grid of those, and looked up for every point, year and node
of a slower load. Where the grid's differences show that it cannot be trusted, it is integrated afresh.
"""

import math
from functools import cache

import numpy as np
from attrs import evolve, frozen
from numpy.polynomial import legendre
from scipy.special import log_ndtr, ndtri_exp

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.probability.tails import log_density
from relcal.reliability.time.terms import Group, by_row

# Gauss's rule is applied between these normal values of the slow load, and of the fast one's extreme.
_SLOW_BREAKS = np.array([-9, -5, -3, -1.5, 0, 1.5, 3, 4.25, 5.5, 6.5, 7.5, 8.5, 10.0])
_FAST_BREAKS = np.array([-6, -3, -1.5, 0, 1.5, 3, 4.25, 5.5, 7, 8.5])
_GAUSS = 4
_TINY, _HUGE = 1e-300, 1e150  # the first lies just beside the atom of a load that is sometimes absent
_FAR = 4.0  # the normal value by which a load's spread is measured
_FIRST, _STEP, _MARGINS = -2.0, 0.0625, 97  # the grid of asinh(margin), in spreads above the usual extremes
_RATIOS = 49  # the grid of ln(ratio), where that varies at all
_FINER = (8, 4)  # cubics fill in both grids so many times, and straight lines the rest
_NEGLIGIBLE, _HOPELESS = 1e-17, 20.0  # hazards beyond which an error makes no difference
_LOWEST, _HIGHEST = -70.0, 6.0  # ln(hazard) is kept between these
_AT_ONCE = 2**11  # integrals, of about 100 nodes each


@frozen(eq=False)
class Pair:
    """The slow and the fast one of the `loads`, of which the second has `count` pulses in one of the first.

    `usual` and `spread`, each (2, rows), measure them on the side where they do harm, which is the spread's
    sign. `logs` has ln(hazard) by table, ratio and margin, or NaN; `ratios` has the first and the last
    ln(ratio) of each row, and `tables` which table is that row's.
    """

    loads: Group
    count: float
    usual: Floats
    spread: Floats
    ratios: Floats
    logs: Floats
    tables: Ints

    @classmethod
    def of(cls, loads: Group, count: float, a: Floats, b: Floats, tolerance: float) -> "Pair":
        """Tabulated for the coefficients that are to be expected, (rows, samples)."""
        rows, measures = len(a), []
        for name, factor, pulses in zip(loads.variables, (a, b), (1.0, count), strict=True):
            side = np.where(np.nansum(np.sign(factor), axis=1, keepdims=True) < 0, -1.0, 1.0)
            measures.append(loads.value(name, side * _of_extreme(np.array([0.0, _FAR]), pulses)).T)
        usual, far = np.stack(measures, axis=1)
        spread = (far - usual) / _FAR
        seen = np.log(a * spread[0, :, None] / (b * spread[1, :, None]))
        seen = np.where(np.isfinite(seen), seen, np.nan)
        ends = np.nan_to_num([np.fmin.reduce(seen, axis=1), np.fmax.reduce(seen, axis=1)])
        varies = (ends[1] - ends[0] > 1e-9).any()
        pair = cls(loads, count, usual, spread, ends, np.empty((0, 0, 0)), np.arange(rows))
        ratio = np.exp(np.linspace(ends[0], ends[1], _RATIOS if varies else 1)).T[:, :, None]
        a, b = (x / (1 + ratio) / by_row(own, 3) for x, own in zip((ratio, 1), spread, strict=True))
        margin = (
            np.sinh(_FIRST + _STEP * np.arange(_MARGINS)) + a * by_row(usual[0], 3) + b * by_row(usual[1], 3)
        )
        logs = np.log(pair._integrated(np.ones(margin.shape, dtype=bool), margin, a, b))
        return evolve(pair, logs=_filled(logs.reshape(margin.shape).clip(_LOWEST, _HIGHEST), tolerance))

    def take(self, rows: Rows) -> "Pair":
        usual, spread, ratios = (x[:, rows] for x in (self.usual, self.spread, self.ratios))
        return Pair(self.loads.take(rows), self.count, usual, spread, ratios, self.logs, self.tables[rows])

    def hazard(self, margin: Floats, a: Floats, b: Floats) -> Floats:
        """That of one slow pulse. `margin` has all the axes; where something is NaN, failure is certain."""
        usual, spread, ends = (
            [by_row(x, margin.ndim) for x in both] for both in (self.usual, self.spread, self.ratios)
        )
        _, height, width = self.logs.shape
        slow, fast = a * spread[0], b * spread[1]
        above = np.arcsinh((margin - (a * usual[0] + b * usual[1])) / (slow + fast))
        along = np.fmin(np.fmax((above - _FIRST) * (_FINER[0] / _STEP) + 1, 0), width - 1.001)
        ratio = np.log(slow) - np.log(fast)
        inside = np.abs(2 * ratio - ends[0] - ends[1]) <= ends[1] - ends[0] + 1e-8
        across = np.where(inside, (ratio - ends[0]) / np.fmax(ends[1] - ends[0], 1e-9), 0.0)
        across = across.clip(0, 1 - 1e-12) * (height - 1)
        column, line = along.astype(np.intp), across.astype(np.intp)
        table = self.tables.reshape(-1, *(1,) * (margin.ndim - 1))
        index, flat = column + (table * height + line) * width, self.logs.ravel()
        along -= column

        def on_line(index: Ints) -> Floats:
            left = flat[index]
            return as_floats(left + along * (flat[1:][index] - left))

        logs = on_line(index)
        if height > 1:
            logs += (across - line) * (on_line(index + width) - logs)
        found: Floats = np.exp(logs)
        if (unknown := np.isnan(found + above) | ~inside).any():
            found[unknown] = self._integrated(unknown, margin, a, b)
        return found

    def _integrated(self, marked: Bools, *coefficients: Floats) -> Floats:
        """The hazards at the `marked` places, in their order."""
        rows = np.nonzero(marked)[0]
        flat = np.stack([np.broadcast_to(x, marked.shape)[marked] for x in coefficients])[:, :, None]
        blocks = (slice(first, first + _AT_ONCE) for first in range(0, len(rows), _AT_ONCE))
        return np.concatenate([_integral(self.loads.take(rows[x]), self.count, *flat[:, x]) for x in blocks])


def _of_extreme(normals: Floats, count: float) -> Floats:
    """The normal values of one pulse at which the extreme of `count` has the `normals`."""
    return as_floats(ndtri_exp(log_ndtr(normals) / count))


def _integral(loads: Group, count: float, margin: Floats, a: Floats, b: Floats) -> Floats:
    """The hazard for each row's coefficients, (rows, 1). No atom or sharp bend lies inside a panel."""
    slow, fast = loads.variables
    slow_side, side = np.where(a < 0, -1.0, 1.0), np.where(b < 0, -1.0, 1.0)
    zeros = np.zeros_like(margin)
    levels = np.hstack([loads.value(fast, side * _of_extreme(_FAST_BREAKS, count)), zeros])
    values = np.hstack([(margin - b * levels) / a, zeros - _TINY, zeros + _TINY])
    met = slow_side * loads.normal(slow, np.nan_to_num(values).clip(-_HUGE, _HUGE))
    breaks = np.hstack([zeros + _SLOW_BREAKS, met.clip(_SLOW_BREAKS[0], _SLOW_BREAKS[-1])])
    breaks = np.sort(breaks, axis=1)[:, None]
    nodes, weights = (x[:, None] for x in legendre.leggauss(_GAUSS))
    half = np.diff(breaks, axis=2) / 2
    normals = (breaks[:, :, :-1] + half * (nodes + 1)).reshape(len(margin), -1)
    weights = (half * weights).reshape(normals.shape) * np.exp(log_density(normals))
    room = side * (margin - a * loads.value(slow, slow_side * normals)) / np.abs(b)
    safe = count * log_ndtr(side * loads.normal(fast, np.nan_to_num(room).clip(-_HUGE, _HUGE)))
    safe = np.where(np.isnan(room), -np.inf, safe)
    fail, survive = (weights * -np.expm1(safe)).sum(axis=1), (weights * np.exp(safe)).sum(axis=1)
    return as_floats(np.log1p(fail / survive))


def _filled(logs: Floats, tolerance: float) -> Floats:
    """The finer grid, with NaN where it may miss the `tolerance`, and with a column for beyond each end."""
    hazard = np.exp(logs)
    allowed = tolerance * (1 + _NEGLIGIBLE / tolerance / hazard + np.exp(hazard - _HOPELESS / 2))
    errors = np.zeros_like(logs)
    for axis, finer in zip((2, 1), _FINER, strict=True):
        for order, share in ((4, 3 / 128), (2, 1 / (8 * finer**2))) if logs.shape[axis] > 1 else ():
            widths = [(order // 2,) * 2 if k == axis else (0, 0) for k in range(3)]
            errors += share * np.pad(np.abs(np.diff(logs, order, axis)), widths, mode="edge")
    (cubics, lines), (down, between) = _filling(_MARGINS, _FINER[0]), _filling(logs.shape[1], _FINER[1])
    doubted = between @ ~(errors <= allowed) @ lines.T > 0
    fine = np.where(doubted, np.nan, down @ np.nan_to_num(logs) @ cubics.T)
    low, high = fine[:, :, :1], fine[:, :, -1:]
    low = np.where(low > math.log(_HOPELESS), low, np.nan)
    return np.concatenate([low, fine, np.where(high < math.log(_NEGLIGIBLE), high, np.nan)], axis=2)


@cache
def _filling(size: int, finer: int) -> tuple[Floats, Floats]:
    """The matrices from a grid to a `finer` one: by the cubic through the four nearest, and by lines."""
    places, grid = np.arange((size - 1) * finer + 1) / finer, np.arange(size)
    lines = np.maximum(1 - np.abs(places[:, None] - grid), 0)
    if size == 1:
        return lines, lines
    first = np.clip(places.astype(np.intp) - 1, 0, size - 4)
    cubics = np.zeros_like(lines)
    weights = np.vander(places - first, 4) @ np.linalg.inv(np.vander(np.arange(4.0)))
    np.put_along_axis(cubics, first[:, None] + np.arange(4), weights, 1)
    return cubics, lines
