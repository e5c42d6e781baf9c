"""Refuses arguments outside a formula's range."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from relcal.base import Floats, InputError

_TESTS = {"above": np.greater, "at_least": np.greater_equal, "below": np.less, "at_most": np.less_equal}


def within(values: ArrayLike, name: str, advice: str = "", **bounds: float) -> Floats:
    """`values` as finite floats that keep the bounds `above`, `at_least`, `below` and `at_most`."""
    limits = " and ".join(f"{word.replace('_', ' ')} {bound:,.15g}" for word, bound in bounds.items())
    remedy = f"it must be {limits or 'a finite number'}" + f". {advice}" * bool(advice)
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"found {values!r:.80}; {remedy}", name) from None
    valid = np.isfinite(array)
    for word, bound in bounds.items():
        valid = valid & _TESTS[word](array, bound)
    if not valid.all():
        raise InputError(f"found {array.flat[np.argmin(valid)]:g}; {remedy}", name)
    return array


def positive(values: ArrayLike, name: str) -> Floats:
    return within(values, name, above=0)


def coefficient(values: ArrayLike, name: str, at_most: float = 2.0) -> Floats:
    """A coefficient of variation, which may be 0."""
    return within(values, name, "Write 0.2 for 20 %", at_least=0, at_most=at_most)


def whole(value: float, name: str, **bounds: float) -> int:
    if within(value, name, "", **bounds) % 1:
        raise InputError(f"found {value:g}; it must be a whole number", name)
    return int(value)


def one_of(value: str, name: str, choices: Collection[str]) -> str:
    if value not in choices:
        raise InputError(f"found {value!r}; choose from {', '.join(choices)}", name)
    return value
