"""Roots of rising functions, for all rows at once."""

from collections.abc import Callable

import numpy as np

from relcal.base.arrays import Floats

_MOST_STEPS = 200
_TOLERANCE = 1e-13


def solve_rising(function: Callable[[Floats], Floats], start: Floats, step: Floats) -> Floats:
    """Where a rising function is 0 in each row, or NaN if no such place is found.

    It takes secant steps from `start`, the first of length `step`, and keeps them within the bracket found so
    far. Unlike SciPy's solvers it needs no bracket, and takes NaN for a step past the function's domain.
    """
    with np.errstate(all="ignore"):
        value = function(start)
        x, step = np.broadcast_to(start, value.shape), np.broadcast_to(step, value.shape)
        low, high = np.where(value < 0, x, -np.inf), np.where(value > 0, x, np.inf)
        move = -np.sign(value) * step
        active = np.isfinite(value) & (move != 0)
        for _ in range(_MOST_STEPS):
            if not active.any():
                break
            trial = np.where(active, x + move, x)
            reached = function(trial)
            outside = np.isnan(reached)
            low = np.where(np.where(outside, move < 0, reached < 0), trial, low)
            high = np.where(np.where(outside, move > 0, reached > 0), trial, high)
            secant = reached * move / (value - reached)
            stalled = outside | ~(abs(reached) < 0.7 * abs(value))
            x, value = np.where(outside, x, trial), np.where(outside, value, reached)
            inside = (low <= x + secant) & (x + secant <= high) & (abs(secant) <= 4 * abs(move))
            open_ended = np.isinf(high - low)
            fallback = np.where(open_ended, 2 * move, (low + high) / 2 - x)
            move = np.where(inside & (open_ended | ~stalled), secant, fallback)
            active &= (value != 0) & (abs(move) > _TOLERANCE * (abs(x) + 1e-3 * step))
        return np.where(active | np.isnan(value), np.nan, x)
