"""Every change of sign of many functions of one variable, and the normal probability between them.

Arrays have the shape (rows, functions, places, ...). A scan finds the brackets, a search down the deepest dip
finds a pair of roots between two places of the scan, and false position closes in.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats
from relcal.reliability.sampling.roots import Bracket, find_roots
from relcal.reliability.time.terms import pick

Functions: TypeAlias = Callable[[Floats], Floats]
Few: TypeAlias = Callable[[tuple[Ints, ...], Floats], Floats]
"""The values of a few functions, given by their indices, each at one place."""

_STEPS = 3  # of false position on all brackets at once, which bring a smooth function's root to about 1e-4
_TOLERANCE = 1e-4  # of the scan's step; only the brackets that are further off go on, so they are few
_FLAT = 1e-200  # the curvature that a straight line is given, which puts its second root out of all reach
_DIP_HALVINGS = 12  # a band narrower than 1/4,096 of the scan's step holds next to no probability


@frozen(eq=False)
class Crossings:
    """Whether each function `starts_failed`, not positive, and the rising `places` where that changes.

    A function with fewer changes than others has inf for the rest.
    """

    starts_failed: Bools
    places: Floats


def find_crossings(functions: Functions, scan: Floats, few: Few | None = None) -> Crossings:
    """The changes within the places of the `scan`. NaN counts as failed.

    Without `few`, which closes the hard brackets, the roots at kinks and jumps stay rough.
    """

    def defined(places: Floats) -> Floats:
        return np.fmax(functions(places), -np.inf)

    def among_all(which: tuple[Ints, ...], at: Floats) -> Floats:
        places = np.array(scan[:, :, :1])
        places[which] = at
        return functions(places)[which]

    values = defined(scan)
    scan = np.broadcast_to(scan, values.shape)
    scan = _into_dips(few or among_all, scan, values)
    failed = values <= 0
    changes = (failed[:, :, 1:] != failed[:, :, :-1]).astype(np.int8)
    for cell in range(1, changes.shape[2]):  # `cumsum` is slow along any axis but the last
        changes[:, :, cell] += changes[:, :, cell - 1]
    ranks = range(max(int(changes[:, :, -1].max(initial=0)), 1))
    cells = np.stack([(changes <= rank).sum(axis=2, dtype=np.int8) for rank in ranks], axis=2)
    real = cells < changes.shape[2]
    cells = (cells * real).astype(np.intp)
    bracket = Bracket(
        *(pick(x[:, :, end], cells, 2) for end in (slice(-1), slice(1, None)) for x in (scan, values))
    )
    return Crossings(failed[:, :, :1], np.where(real, _roots(defined, few, bracket, real), np.inf))


def of_parabolas(a: Floats, b: Floats, c: Floats) -> Crossings:
    """Those of a x^2 + b x + c, in closed form. `c` has all the axes."""
    a = np.where(a == 0, -_FLAT, a)
    square = b * b - 4 * a * c
    q = (b + np.copysign(np.sqrt(square), b)) / -2  # This form loses no digits.
    one, other = q / a, c / q
    roots = np.concatenate([np.minimum(one, other), np.maximum(one, other)], axis=2)
    return Crossings((a < 0) | np.isnan(square), np.where(square > 0, roots, np.inf))


def _into_dips(few: Few, scan: Floats, values: Floats) -> Floats:
    """The scan, with each function's nearest miss moved to the bottom of its dip; `values` follows."""
    falls = values[:, :, 1:] < values[:, :, :-1]
    above = values[:, :, 1:-1] > 0
    dips = (falls[:, :, :-1] == above) & (falls[:, :, 1:] != above) & (values[:, :, 1:-1] != values[:, :, 2:])
    if not dips.any():
        return scan
    row, function, first, *others = np.nonzero(dips.any(axis=2, keepdims=True))
    along: tuple[Any, ...] = (row, function, slice(None), *others)
    at = np.where(dips[along], np.abs(values[:, :, 1:-1][along]), np.inf).argmin(axis=1)
    left, middle, right = (scan[(row, function, at + step, *others)] for step in range(3))
    which, centre = (row, function, first, *others), (row, function, at + 1, *others)
    side = np.where(values[centre] > 0, 1.0, -1.0)
    least = side * values[centre]
    for _ in range(_DIP_HALVINGS):
        before, after = (left + middle) / 2, (middle + right) / 2
        at_before, at_after = (side * np.fmax(few(which, place), -np.inf) for place in (before, after))
        back = at_before < np.minimum(least, at_after)
        on = ~back & (at_after < least)
        left, middle, right, least = np.where(
            back,
            (left, before, middle, at_before),
            np.where(on, (middle, after, right, at_after), (before, middle, after, least)),
        )
    scan = scan.copy()
    scan[centre], values[centre] = middle, side * least
    return scan


def _roots(functions: Functions, few: Few | None, bracket: Bracket, real: Bools) -> Floats:
    start, width = bracket.old, bracket.new - bracket.old
    for _ in range(_STEPS):
        trial = bracket.trial()
        bracket = bracket.narrowed(trial, functions(trial))
    roots = bracket.trial()
    if few is None:
        return roots
    # A short step is believed only if the value has all but vanished, as it never does at a jump.
    settled = np.abs(roots - bracket.new) <= 10 * _TOLERANCE * width
    settled &= np.abs(bracket.new_value) <= 0.01 * np.abs(bracket.old_value - bracket.new_value)
    hard = np.nonzero(real & ~(settled & np.isfinite(bracket.old_value)))
    start, width = start[hard], width[hard]

    def scaled(shares: Floats, which: Rows) -> Floats:
        own = tuple(index[which] for index in hard)
        return np.fmax(few(own, start[which] + shares * width[which]), -np.inf)

    old, new = ((end[hard] - start) / width for end in (bracket.old, bracket.new))
    shares = find_roots(
        scaled, Bracket(old, bracket.old_value[hard], new, bracket.new_value[hard]), _TOLERANCE
    )
    roots[hard] = start + shares * width
    return roots


def stretches(places: Floats, axis: int) -> tuple[Floats, Floats]:
    """The two ends of the stretches into which rising places cut the whole line."""
    end = np.full_like(places.take([0], axis), np.inf)
    return np.concatenate([-end, places], axis), np.concatenate([places, end], axis)


def normal_mass(lower: Floats, upper: Floats) -> Floats:
    """Phi(upper) - Phi(lower), with all its digits in both tails."""
    side = np.where(lower > 0, -1.0, 1.0)
    return as_floats(np.abs(ndtr(side * upper) - ndtr(side * lower)))
