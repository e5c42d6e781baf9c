"""Roots of many functions of one variable at once, where values may be infinite or jump.

This is false position with Anderson and Björck's rule: an end that stays has its value scaled by
1 - f(trial) / f(last). SciPy's `find_root` gives up at an infinite value, and costs more than a typical g.
"""

from collections.abc import Callable

import numpy as np
from attrs import frozen

from relcal.base.arrays import Floats, Rows

_FAST_STEPS = 4  # a smooth function is done by then; after them, every other step bisects
_MOST_STEPS = 60  # which narrows any bracket by 1e8
_SECANT_REACH = 30  # tolerances; over a longer stride, a secant's forecast of the root is not believed


@frozen(eq=False)
class Bracket:
    """Intervals with a value <= 0 at one end and > 0 at the other."""

    old: Floats
    old_value: Floats
    new: Floats
    new_value: Floats

    @property
    def width(self) -> Floats:
        return np.abs(self.new - self.old)

    def take(self, rows: Rows | int) -> "Bracket":
        return Bracket(self.old[rows], self.old_value[rows], self.new[rows], self.new_value[rows])

    def trial(self, step: int = 0) -> Floats:
        """Where to look next. Every other late step bisects, so that no function can stall the search."""
        if step >= _FAST_STEPS and step % 2 == 0:
            return (self.old + self.new) / 2
        with np.errstate(all="ignore"):
            gap = self.new_value - self.old_value
            share = np.where(np.isfinite(gap), self.new_value / gap, 0.5)
        return self.new + share * (self.old - self.new)

    def narrowed(self, trial: Floats, value: Floats) -> "Bracket":
        same_side = (value <= 0) == (self.new_value <= 0)
        with np.errstate(all="ignore"):
            damping = 1 - value / self.new_value
            damped = self.old_value * np.where(damping > 0, damping, 0.5)
        old = np.where(same_side, self.old, self.new)
        return Bracket(old, np.where(same_side, damped, self.new_value), trial, value)


def find_roots(function: Callable[[Floats, Rows], Floats], bracket: Bracket, tolerance: float) -> Floats:
    """A root in each bracket; `function(x, which)` gives the values of the functions `which`.

    At a jump the root is within `tolerance`. A smooth function's is far closer.
    """
    roots = np.empty(len(bracket.new))
    active = np.arange(len(roots))
    trial = bracket.trial()
    for step in range(1, _MOST_STEPS):
        if not active.size:
            break
        # A least stride closes the bracket round a trial that has hit the root.
        least = bracket.new + np.copysign(tolerance / 2, bracket.old - bracket.new)
        trial = np.where(np.abs(trial - bracket.new) < tolerance / 2, least, trial)
        value = function(trial, active if len(active) < len(roots) else slice(None))
        with np.errstate(all="ignore"):
            stride = np.abs(trial - bracket.new)
            change = np.abs(value - bracket.new_value)
            near = (stride < _SECANT_REACH * tolerance) & (np.abs(value) * stride < tolerance * change)
            near &= value / bracket.new_value < 1  # or the secant points to a root outside the bracket
        bracket = bracket.narrowed(trial, value)
        roots[active] = trial = bracket.trial()
        left = np.flatnonzero(~(near & np.isfinite(change)) & (bracket.width > tolerance))
        if len(left) < len(active):
            active, bracket, trial = active[left], bracket.take(left), trial[left]
        if step >= _FAST_STEPS:
            trial = bracket.trial(step)
    return roots
