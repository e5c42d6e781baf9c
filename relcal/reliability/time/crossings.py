"""Every change of sign of many functions of one variable, and the normal probability between them.

Arrays have the shape (rows, functions, places, ...). A scan finds the brackets, a search down the deepest dip
finds a pair of roots between two places of the scan, and false position closes in.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from attrs import frozen
from scipy.special import ndtr

from relcal.base.arrays import Bools, Floats, as_floats
from relcal.reliability.sampling.roots import Bracket
from relcal.reliability.time.terms import pick

Functions: TypeAlias = Callable[[Floats], Floats]

_FAST_STEPS = 4  # of false position alone
_DIP_HALVINGS = 12  # a band narrower than 1/4,096 of the scan's step holds next to no probability
_TOLERANCE = 1e-5  # of the scan's step
_MOST_STEPS = 40  # every other one bisects, so that even a jump is found to the tolerance


@frozen(eq=False)
class Crossings:
    """Whether each function `starts_failed`, not positive, and the rising `places` where that changes.

    A function with fewer changes than others has inf for the rest.
    """

    starts_failed: Bools
    places: Floats


def find_crossings(functions: Functions, scan: Floats, steps: int = _MOST_STEPS) -> Crossings:
    """The changes within the places of the `scan`, each refined in some `steps`. NaN counts as failed."""

    def defined(places: Floats) -> Floats:
        return np.fmax(functions(places), -np.inf)

    values = defined(scan)
    scan, values = _into_dips(defined, np.broadcast_to(scan, values.shape), values)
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
    return Crossings(failed[:, :, :1], np.where(real, _roots(defined, bracket, real, steps), np.inf))


def _into_dips(functions: Functions, scan: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The scan, with the place of each function's nearest miss moved to the bottom of that dip."""
    rises = np.diff(values, axis=2)
    above = values[:, :, 1:-1] > 0
    dips = (rises[:, :, :-1] * rises[:, :, 1:] < 0) & (above == (rises[:, :, 1:] > 0))
    if not dips.any():
        return scan, values
    at = np.where(dips, np.abs(values[:, :, 1:-1]), np.inf).argmin(axis=2, keepdims=True)
    side, real = np.where(np.take_along_axis(above, at, 2), 1.0, -1.0), dips.any(axis=2, keepdims=True)
    left, middle, right = (np.take_along_axis(scan, at + step, 2) for step in range(3))
    least = side * np.take_along_axis(values, at + 1, 2)
    for _ in range(_DIP_HALVINGS):
        before, after = (left + middle) / 2, (middle + right) / 2
        at_before, at_after = side * functions(before), side * functions(after)
        back = real & (at_before < np.minimum(least, at_after))
        on = real & ~back & (at_after < least)
        left, middle, right, least = (
            np.where(back, first, np.where(on, last, stay))
            for first, stay, last in (
                (left, before, middle),
                (before, middle, after),
                (middle, after, right),
                (at_before, least, at_after),
            )
        )
    scan, values = scan.copy(), values.copy()
    np.put_along_axis(scan, at + 1, middle, 2)
    np.put_along_axis(values, at + 1, side * least, 2)
    return scan, values


def _roots(functions: Functions, bracket: Bracket, going: Bools, steps: int) -> Floats:
    """A root that is found stays as it is, however long the others take."""
    close = _TOLERANCE * bracket.width
    roots = trial = bracket.trial()
    for step in range(1, steps + 1):
        if not going.any():
            break
        value = functions(trial)
        stride, change = np.abs(trial - bracket.new), np.abs(value - bracket.new_value)
        # A secant's forecast is believed once the value has all but vanished, which it never does at a jump.
        near = (
            (np.abs(value) * stride <= close * change) & (np.abs(value) <= 0.01 * change) & (change < np.inf)
        )
        bracket = bracket.narrowed(trial, value)
        roots = np.where(going, bracket.trial(), roots)
        going = going & ~near & (bracket.width > close)
        trial = roots if step % 2 or step < _FAST_STEPS else np.where(going, bracket.trial(step), roots)
    return roots


def stretches(places: Floats, axis: int) -> tuple[Floats, Floats]:
    """The two ends of the stretches into which rising places cut the whole line."""
    end = np.full_like(places.take([0], axis), np.inf)
    return np.concatenate([-end, places], axis), np.concatenate([places, end], axis)


def normal_mass(lower: Floats, upper: Floats) -> Floats:
    """Phi(upper) - Phi(lower), with all its digits in both tails."""
    side = np.where(lower > 0, -1.0, 1.0)
    return as_floats(np.abs(ndtr(side * upper) - ndtr(side * lower)))
