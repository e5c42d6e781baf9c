"""Interval arithmetic: sure limits of a formula, up to rounding. NaN means that it may be undefined."""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats, as_floats
from relcal.expression.opaque import Call
from relcal.expression.operations import OPERATIONS

Interval: TypeAlias = tuple[Floats, Floats]


def enclose(op: str, args: Sequence[Interval]) -> Interval:
    """Limits of the operation `op`, while each argument stays in its interval."""
    single = all(low is high for low, high in args)
    if isinstance(op, Call):
        if single:
            return _point(op.function(*(low for low, _ in args)))
        unknown = np.full(np.broadcast_shapes(*(np.shape(end) for arg in args for end in arg)), np.nan)
        return unknown, unknown.copy()
    if single:
        return _point(OPERATIONS[op](*(low for low, _ in args)))
    return _RULES[op](*args)


def between(low: ArrayLike, high: ArrayLike) -> Interval:
    """Ends that are one object stay so: that marks a single value, which needs no interval arithmetic."""
    return _point(low) if low is high else (as_floats(low), as_floats(high))


def _point(value: ArrayLike) -> Interval:
    point = as_floats(value)
    return point, point


def unless(undefined: ArrayLike, low: ArrayLike, high: ArrayLike) -> Interval:
    return np.where(undefined, np.nan, low), np.where(undefined, np.nan, high)


def _undefined(*intervals: Interval) -> ArrayLike:
    return reduce(np.logical_or, (np.isnan(end) for interval in intervals for end in interval))


def _hull(values: Sequence[Floats]) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _ends(interval: Interval) -> Sequence[Floats]:
    return interval[:1] if interval[0] is interval[1] else interval


def _rising(op: str) -> Callable[[Interval], Interval]:
    def limits(a: Interval) -> Interval:
        low, high = OPERATIONS[op](a[0]), OPERATIONS[op](a[1])
        return unless(_undefined((low, high)), low, high)

    return limits


def _falling(op: str) -> Callable[[Interval], Interval]:
    return lambda a: _rising(op)((a[1], a[0]))


def _multiply(a: Interval, b: Interval) -> Interval:
    products = [x * y for x in _ends(a) for y in _ends(b)]
    low, high = _hull(products)
    if not np.isnan(low).any():
        return low, high
    # An infinite end is never reached, so its product with 0 is 0.
    return unless(_undefined(a, b), *_hull([np.where(np.isnan(p), 0.0, p) for p in products]))


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    across = (low < 0) & (high > 0)
    return np.where(across | (high == 0), -np.inf, 1 / high), np.where(across | (low == 0), np.inf, 1 / low)


def _absolute(a: Interval) -> Interval:
    return np.maximum(np.maximum(a[0], -a[1]), 0.0), np.maximum(-a[0], a[1])


def _power(a: Interval, b: Interval) -> Interval:
    low, high = _hull([np.power(x, y) for x in _ends(a) for y in _ends(b)])
    whole = (b[0] == b[1]) & (b[0] == np.round(b[0]))
    reaches_zero = (a[0] < 0) & (a[1] >= 0)
    pole = reaches_zero & (b[0] < 0)
    even = b[0] % 2 == 0
    low = np.where(reaches_zero & even & (b[0] > 0), 0.0, np.where(pole & ~even, -np.inf, low))
    return unless(((a[0] < 0) & ~whole) | _undefined(a, b), low, np.where(pole, np.inf, high))


def _meets(a: Interval, phase: float, period: float) -> ArrayLike:
    return np.floor((a[1] - phase) / period) >= np.ceil((a[0] - phase) / period)


def _wave(function: np.ufunc, crest: float) -> Callable[[Interval], Interval]:
    def limits(a: Interval) -> Interval:
        low, high = _hull([function(a[0]), function(a[1])])
        return (
            np.where(_meets(a, crest + np.pi, 2 * np.pi), -1.0, low),
            np.where(_meets(a, crest, 2 * np.pi), 1.0, high),
        )

    return limits


def _tangent(a: Interval) -> Interval:
    pole = _meets(a, np.pi / 2, np.pi)
    return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))


def _less(compare: np.ufunc, a: Interval, b: Interval) -> Interval:
    return unless(_undefined(a, b), compare(a[1], b[0]), compare(a[0], b[1]))


def _equal(a: Interval, b: Interval) -> Interval:
    return unless(_undefined(a, b), (a[0] == b[1]) & (a[1] == b[0]), (a[0] <= b[1]) & (b[0] <= a[1]))


def _unequal(a: Interval, b: Interval) -> Interval:
    surely, possibly = _equal(a, b)
    return 1 - possibly, 1 - surely


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    surely, possibly = _unequal(condition, _point(0.0))
    low = np.where(surely == 1, a[0], np.where(possibly == 0, b[0], np.minimum(a[0], b[0])))
    high = np.where(surely == 1, a[1], np.where(possibly == 0, b[1], np.maximum(a[1], b[1])))
    return unless(_undefined(condition), low, high)


_RULES: Mapping[str, Callable[..., Interval]] = {
    "add": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "sub": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "mul": _multiply,
    "div": lambda a, b: _multiply(a, _reciprocal(b)),
    "pow": _power,
    "neg": lambda a: (-a[1], -a[0]),
    **{op: _rising(op) for op in ("sqrt", "exp", "log", "log10", "sign", "ceil", "floor")},
    **{op: _rising(op) for op in ("asin", "atan", "tanh", "Phi", "Phi_inv")},
    "acos": _falling("acos"),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": _tangent,
    "abs": _absolute,
    "min": lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    "max": lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    "lt": lambda a, b: _less(np.less, a, b),
    "le": lambda a, b: _less(np.less_equal, a, b),
    "gt": lambda a, b: _less(np.less, b, a),
    "ge": lambda a, b: _less(np.less_equal, b, a),
    "eq": _equal,
    "ne": _unequal,
    "where": _where,
    "snap": lambda a, b: a,
    "and": lambda a, b: _where(a, _unequal(b, _point(0.0)), _point(0.0)),
    "or": lambda a, b: _where(a, _point(1.0), _unequal(b, _point(0.0))),
}
