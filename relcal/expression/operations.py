"""What each operation does to arrays. Truth is 1 or 0, and an undefined operand gives NaN."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relcal.base.arrays import Floats


def _comparison(compare: np.ufunc) -> Callable[[Floats, Floats], Floats]:
    return lambda left, right: np.where(np.isnan(left) | np.isnan(right), np.nan, compare(left, right))


def _where(condition: Floats, if_true: Floats | float, if_false: Floats | float) -> Floats:
    chosen = np.where(condition, if_true, if_false)
    undefined = np.isnan(condition)
    return np.where(undefined, np.nan, chosen) if undefined.any() else chosen


def _truth(value: Floats) -> Floats:
    return np.abs(np.sign(value))


COMPARISONS: Mapping[str, np.ufunc] = {
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
}

UNARY_FUNCTIONS: Mapping[str, np.ufunc] = {
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "abs": np.abs,
    "sign": np.sign,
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
    # As in Python, the right side counts only where the left does not decide.
    "and": lambda left, right: _where(left, _truth(right), 0.0),
    "or": lambda left, right: _where(left, 1.0, _truth(right)),
    **UNARY_FUNCTIONS,
    **{name: _comparison(compare) for name, compare in COMPARISONS.items()},
}
