"""The range that an argument must keep."""

import math
import operator
from typing import Any

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats
from relcal.base.errors import InputError

_TESTS = {"above": operator.gt, "at_least": operator.ge, "below": operator.lt, "at_most": operator.le}


@frozen
class Range:
    """Where a formula or a table holds: `Range(0, 1.4)`, or `Range(above=0)`.

    Infinity is outside unless `at_most` is infinite. A refusal gives the `unit` and ends with the `advice`.
    """

    at_least: float | None = None
    at_most: float | None = None
    above: float | None = field(default=None, kw_only=True)
    below: float | None = field(default=None, kw_only=True)
    unit: str = field(default="", kw_only=True)
    advice: str = field(default="", kw_only=True)

    @property
    def bounds(self) -> dict[str, float]:
        """The keywords for the readers of a `Section`, so that a study's key keeps the same range."""
        return {word: bound for word in _TESTS if (bound := getattr(self, word)) is not None}

    def holds(self, values: Any) -> Any:
        """Whether a number, or each one of an array, lies in the range."""
        valid = abs(values) <= math.inf if self.at_most == math.inf else abs(values) < math.inf
        for word, test in _TESTS.items():
            if (bound := getattr(self, word)) is not None:
                valid = valid & test(values, bound)
        return valid

    def describe(self, noun: str = "a number") -> str:
        """The range in words, such as "a number that is above 0 mm", with its advice."""
        limits = " and ".join(f"{word.replace('_', ' ')} {bound}" for word, bound in self._limits().items())
        return self._advised(f"{noun} that is {limits}" if limits else noun)

    def check(self, name: str, values: ArrayLike) -> Floats:
        """`values` as an array of floats; or an `InputError` about the argument `name`, with the range."""
        numbers = _numbers(values)
        if numbers is None:
            raise self._refusal(name, f"{values!r:.80}")
        valid = np.asarray(self.holds(numbers))
        if not valid.all():
            outside = float(numbers.flat[np.argmin(valid)])
            # Rounded, a value just outside would read as the bound itself.
            digits = 16 if float(f"{outside:g}") in self.bounds.values() else 6
            raise self._refusal(name, f"{outside:.{digits}g}")
        return numbers

    def _refusal(self, name: str, found: str) -> InputError:
        limits = self._limits()
        if limits.keys() == {"at_least", "at_most"}:
            wanted = self._advised(f"a number from {limits['at_least']} to {limits['at_most']}")
        else:
            wanted = self.describe("a number" if limits else "a finite number")
        return InputError(f"found {found}; give {wanted}", name)

    def _limits(self) -> dict[str, str]:
        return {word: f"{float(f'{at:.7g}'):,.15g}" for word, at in self.bounds.items() if math.isfinite(at)}

    def _advised(self, wanted: str) -> str:
        wanted = f"{wanted} {self.unit}".rstrip()
        return f"{wanted}. {self.advice}" if self.advice else wanted


def _numbers(values: ArrayLike) -> Floats | None:
    """None for what NumPy would refuse or convert in silence: text, flags, complex numbers and None."""
    try:
        array = np.asarray(values)
        return (
            np.asarray(array, dtype=np.float64) if values is not None and array.dtype.kind in "fiuO" else None
        )
    except (TypeError, ValueError, OverflowError):
        return None
