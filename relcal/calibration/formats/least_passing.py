"""The least z at which several margins are all 0 or more, on arrays.

Starting from the lower limit, each failing margin in turn moves z up to where it next passes, which skips no
value that passes all. A margin of degree 2 or less is solved in closed form. Any other is scanned in growing
steps for a change of sign, which SciPy's `find_root` then closes in on. One with `ceil` or `floor` of z
may pass on any short stretch, so interval arithmetic marches up to the first.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np

from relcal.base.arrays import Floats, Ints, as_floats
from relcal.expression.degree import degree
from relcal.expression.expression import Expression, Program, in_order
from relcal.expression.operations import STAIRS

_ROUNDS = 50  # turns for each margin; only margins that pass and fail by turns need more than two
_SAME_Z = 1e-12  # a relative move that is only rounding
_NEAREST, _FARTHEST = 1e-14, 1e18  # the scan's offsets from its start, which cover z in any units
_GROWTH = 2**0.25  # of the offset at each step, within which a margin is taken to turn at most once
_LEAST_STEPS_IN_RANGE = 200  # a range that the user gave is scanned finely at its far end too
_AHEAD = 64  # steps at once; a scan from 0 to 1 takes 190
_DECADES = np.logspace(-12, 18, 31)  # offsets that split the range, since interval bounds loosen with width
_CELLS, _WIDENING = 16, 4.0  # many cells cost little more than one; they widen gently, for want of bounds
_MARCH_STEPS = 400  # a dozen close in on one jump; the rest are for near misses on the way
_HUGE = 1e100  # stands in for infinity, and can still be squared

_OnRows: TypeAlias = Callable[[Floats, Ints], Floats]


def least_passing(
    margins: Sequence[Expression], values: Mapping[str, Floats], name: str, lower: Floats, upper: Floats
) -> tuple[Floats, Ints]:
    """The least value of `name` in [lower, upper] that passes (NaN if none), and the margin that set it."""
    shape = np.broadcast_shapes((1,), lower.shape, upper.shape, *map(np.shape, values.values()))
    flat = {key: np.broadcast_to(column, shape).ravel() for key, column in values.items()}
    z = np.maximum(np.broadcast_to(lower, shape).ravel(), -_HUGE)
    limit = np.broadcast_to(upper, shape).ravel()
    governing = np.zeros(z.shape, dtype=np.intp)

    unsettled = np.ones((len(margins), z.size), dtype=bool)
    with np.errstate(all="ignore"):
        for turn in range(_ROUNDS * len(margins)):
            if not unsettled.any():
                break
            index = turn % len(margins)
            rows = np.flatnonzero(unsettled[index])
            at_rows = {key: column[rows] for key, column in flat.items()}
            step = _solver_for(margins[index], name)
            passing = step(margins[index], at_rows, name, z[rows], limit[rows])
            passing[passing > limit[rows]] = np.nan
            moved = rows[passing - z[rows] > _SAME_Z * np.abs(z[rows])]
            z[rows], governing[moved] = passing, index
            unsettled[:, moved] = True
            unsettled[index] = False
            unsettled[:, np.isnan(z)] = False
    z[unsettled.any(axis=0)] = np.nan
    return z.reshape(shape), governing.reshape(shape)


def _solver_for(margin: Expression, name: str) -> Callable[..., Floats]:
    if degree(margin, [name]) <= 2:
        return _solve_quadratic
    return _march if any(part.op in STAIRS and name in part.names for part in in_order([margin])) else _scan


def _solve_quadratic(
    margin: Expression, values: Mapping[str, Floats], name: str, start: Floats, limit: Floats
) -> Floats:
    slope = margin.derivative(name)
    c, b, curvature = Program([margin, slope, slope.derivative(name)])({**values, name: 0.0})
    a = curvature / 2
    root = np.sqrt(b * b - 4 * a * c)
    # The root at which the margin rises, in the form that does not cancel.
    rising = np.where(b > 0, -2 * c / (b + root), (root - b) / (2 * a))
    ahead = np.isfinite(rising) & (rising >= start - _SAME_Z * np.abs(start))
    passes = (a * start + b) * start + c >= 0
    return np.where(passes, start, np.where(ahead, np.maximum(rising, start), np.nan))


def _scan(
    margin: Expression, values: Mapping[str, Floats], name: str, start: Floats, limit: Floats
) -> Floats:
    """Step up from `start` until the margin passes, looking into every hump on the way."""
    value, slope = (_on_rows(part, values, name) for part in (margin, margin.derivative(name)))
    found = np.where(value(start, np.arange(start.size)) >= 0, start, np.nan)
    failing = _surely_failing_until(margin, values, name, start, limit)
    passing = np.full(start.shape, np.nan)
    longest = (limit - start) / _LEAST_STEPS_IN_RANGE

    def step_from(left: Floats, rows: Ints) -> Floats:
        offset = np.maximum(left - start[rows], _NEAREST * np.maximum(np.abs(left), 1.0))
        return np.minimum(left + np.minimum(offset * (_GROWTH - 1), longest[rows]), limit[rows])

    # No interval spares a surrogate's scan, and it takes many points almost as quickly as one.
    looks_ahead = bool(margin.calls) and not any(part.function.costly for part in margin.calls)
    rows = np.flatnonzero(np.isnan(found))
    was_rising = slope(failing[rows], rows) > 0
    while rows.size:
        if looks_ahead:
            edges = np.array([*accumulate([rows] * _AHEAD, step_from, initial=failing[rows])])
            rises, each = slope(edges, rows) > 0, np.arange(rows.size)
            plain = (value(edges[1:], rows) < 0) & (rises[1:] >= rises[:-1]) & (edges[1:] < _FARTHEST)
            passed = np.logical_and.accumulate(plain).sum(axis=0)
            failing[rows], was_rising = edges[passed, each], rises[passed, each]
        left = failing[rows]
        right = step_from(left, rows)
        passes, rising = value(right, rows) >= 0, slope(right, rows) > 0
        hump = np.flatnonzero(was_rising & ~rising & ~passes)
        if hump.size:
            top = _first_non_negative(lambda z, at: -slope(z, at), left[hump], right[hump], rows[hump])
            passes[hump] = value(top, rows[hump]) >= 0
            right[hump] = np.where(passes[hump], top, right[hump])
        passing[rows[passes]] = right[passes]
        failing[rows[~passes]] = right[~passes]
        going = ~passes & (right > left) & (right < np.minimum(limit[rows], _FARTHEST))
        rows, was_rising = rows[going], rising[going]

    rows = np.flatnonzero(~np.isnan(passing))
    if rows.size:
        found[rows] = _first_non_negative(value, failing[rows], passing[rows], rows)
    return found


def _march(
    margin: Expression, values: Mapping[str, Floats], name: str, start: Floats, limit: Floats
) -> Floats:
    """Pass over the cells ahead that surely fail. Divide the first that may not, or else widen them."""
    value = _on_rows(margin, values, name)
    found = np.where(value(start, np.arange(start.size)) >= 0, start, np.nan)
    failing = _surely_failing_until(margin, values, name, start, limit)
    width = np.maximum(np.abs(failing), 1.0) / _CELLS
    rows = np.flatnonzero(np.isnan(found))
    for _ in range(_MARCH_STEPS):
        if not rows.size:
            return found
        edges = np.minimum(failing[rows] + width[rows] * np.arange(_CELLS + 1)[:, None], limit[rows])
        known = {key: column[rows] for key, column in values.items()}
        boxes = {key: (column, column) for key, column in known.items()}
        greatest = margin.bounds({**boxes, name: (edges[:-1], edges[1:])})[1]
        shortest = width[rows] <= _NEAREST * np.maximum(np.abs(edges[0]), 1.0)
        # Bounds say nothing where the margin may be undefined, and there the ends must do.
        fails = (value(edges[1:], rows) < 0) & (shortest | ~(greatest >= 0))
        passed, each = np.logical_and.accumulate(fails).sum(axis=0), np.arange(rows.size)
        failing[rows] = edges[passed, each]
        width[rows] *= np.where(passed == _CELLS, _WIDENING, 1 / _CELLS)
        arrived = shortest & (passed < _CELLS)
        found[rows[arrived]] = edges[passed[arrived] + 1, each[arrived]]
        rows = rows[~arrived & (failing[rows] < np.minimum(limit[rows], _FARTHEST))]
    rest = {key: column[rows] for key, column in values.items()}
    found[rows] = _scan(margin, rest, name, failing[rows], limit[rows])
    return found


def _surely_failing_until(
    margin: Expression, values: Mapping[str, Floats], name: str, start: Floats, limit: Floats
) -> Floats:
    """How far interval arithmetic can show that the margin fails, which spares most of the scan."""
    ends = np.minimum(start + _DECADES[:, None], limit)
    starts = np.vstack([start, ends[:-1]])
    boxes = {key: (column, column) for key, column in values.items()}
    greatest = np.broadcast_to(margin.bounds({**boxes, name: (starts, ends)})[1], ends.shape)
    return as_floats(np.where(np.logical_and.accumulate(greatest < 0), ends, start).max(axis=0))


def _on_rows(expression: Expression, values: Mapping[str, Floats], name: str) -> _OnRows:
    """The formula as a finite function of z on some rows; where it is undefined it counts as failing."""
    needed = [key for key in expression.names if key != name]

    def evaluate(z: Floats, rows: Ints) -> Floats:
        found = expression.evaluate({name: z, **{key: values[key][rows] for key in needed}})
        return np.broadcast_to(np.fmax(np.minimum(found, _HUGE), -_HUGE), z.shape)

    return evaluate


def _first_non_negative(function: _OnRows, left: Floats, right: Floats, rows: Ints) -> Floats:
    from scipy.optimize.elementwise import find_root

    def on_rows(z: Floats, *at: Any) -> Floats:
        return function(z, at[0].astype(np.intp))

    solved = find_root(on_rows, (left, right), args=(rows,))
    return np.where(solved.f_x >= 0, solved.x, solved.bracket[1])
