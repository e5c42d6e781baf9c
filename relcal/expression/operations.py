"""What each operation does to arrays. Truth is 1 or 0, and an undefined operand gives NaN."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from relcal.base.arrays import Floats

ROOT_2PI = math.sqrt(2 * math.pi)
_ROUNDING = 1e-12  # Numbers that differ by a smaller share differ only by the rounding of some operations.
_MOST_ROUNDING = 1e-6  # However large a number is, rounding never excuses more than this part of a step.


def _comparison(compare: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _where(condition: Floats, if_true: Floats | float, if_false: Floats | float) -> Floats:
    chosen = np.where(condition, if_true, if_false)
    undefined = np.isnan(condition)
    return np.where(undefined, np.nan, chosen) if undefined.any() else chosen


def _truth(value: Floats) -> Floats:
    return np.abs(np.sign(value))


def _ceil(value: Floats) -> Floats:
    """0.1 * 30 comes to a hair above 3, which must not count as a fourth bar."""
    return np.ceil(value - np.clip(_ROUNDING * np.abs(value), _ROUNDING, _MOST_ROUNDING)) + 0.0  # never -0


def _floor(value: Floats) -> Floats:
    return 0.0 - _ceil(-value)


def _snap(value: Floats, other: Floats) -> Floats:
    """`value`, or `other` where only rounding tells them apart. A user cannot write this operation."""
    gap = np.asarray(value - other)
    close = np.abs(gap, out=gap) < _ROUNDING * np.abs(other)
    gap[...] = value
    np.copyto(gap, other, where=close)  # `where` takes several times as long
    return gap


COMPARISONS: Mapping[str, np.ufunc] = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
}

STAIRS = ("ceil", "floor")
"""Functions with a jump at every whole number, which their derivative of 0 does not show."""

UNARY_FUNCTIONS: Mapping[str, Callable[[Floats], Floats]] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "abs": np.abs,
    "sign": np.sign,
    "ceil": _ceil,
    "floor": _floor,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "tanh": np.tanh,
    "Phi": special.ndtr,
    "Phi_inv": special.ndtri,
}

OPERATIONS: Mapping[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "neg": np.negative,
    "min": np.minimum,
    "max": np.maximum,
    "where": _where,
    "snap": _snap,
    # As in Python, the right side counts only where the left does not decide.
    "and": lambda left, right: _where(left, _truth(right), 0.0),
    "or": lambda left, right: _where(left, 1.0, _truth(right)),
    **UNARY_FUNCTIONS,
    **{name: _comparison(compare) for name, compare in COMPARISONS.items()},
}
