"""What a distribution is, and what a plugin registers to offer one."""

import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
from attrs import field, frozen
from numpy.typing import ArrayLike

from relcal.base.arrays import Bools, Floats, Ints, Rows, as_floats, every
from relcal.base.errors import InputError

_SMALLEST, _LARGEST = math.ulp(0.0), sys.float_info.max


@runtime_checkable
class Distribution(Protocol):
    """A random variable in each of N rows.

    Parameters have the shape (N,), or () where all rows share them. Arguments have the shape (..., N).
    A row whose `std` is 0 is a constant: `from_normal` gives its value and a slope of 0.
    """

    @property
    def mean(self) -> Floats: ...

    @property
    def std(self) -> Floats: ...

    def from_normal(self, u: Floats) -> tuple[Floats, Floats]:
        """The value x with F(x) = Phi(u), and dx/du."""

    def to_normal(self, x: Floats) -> Floats:
        """Phi^-1(F(x))."""

    def take(self, rows: Rows) -> Self:
        """The same variable in some of the rows, which may repeat."""


@frozen(kw_only=True)
class Estimator:
    """How a family is fitted to tests. What it leaves out is done by general methods over `from_moments`.

    `parameters` names the attributes of a fitted distribution that define it, as a study's keys would.
    Values outside the open interval `value_range` are refused.

    `by_likelihood(values, censored)` and `by_moments(values)` give the fit, of one row. The values rise, and
    `censored` is true for a test stopped before failure. Extra keys that are held come as keywords.

    `plausible(fitted, pivots)` draws rows of what the truth may be, given that likeliest fit; see `Pivots`.
    """

    parameters: tuple[str, ...] = ("mean", "std")
    value_range: tuple[float, float] = (-np.inf, np.inf)
    by_likelihood: Callable[..., Distribution] | None = None
    by_moments: Callable[..., Distribution] | None = None
    plausible: Callable[..., Distribution] | None = None


@frozen
class Family:
    """A kind of distribution, as `dist` names it in a study.

    `from_moments(mean, std, **extra)` builds it, where `extra` holds those of the `extra_keys` that were
    given. `parameter_sets` offers other ways: each maps a tuple of keys to a function that takes them by
    name. All arguments are arrays over rows; a value out of range raises `ParameterError`.

    `scalable` promises that k times the mean and std, with the same extra keys, give k times the variable.
    Rows that differ only in size then share their work. With `estimator=None`, it cannot be fitted to tests.
    """

    from_moments: Callable[..., Distribution]
    extra_keys: tuple[str, ...] = field(default=(), kw_only=True)
    parameter_sets: Mapping[tuple[str, ...], Callable[..., Distribution]] = field(factory=dict, kw_only=True)
    scalable: bool = field(default=False, kw_only=True)
    estimator: Estimator | None = field(default=Estimator(), kw_only=True, eq=False)


class ParameterError(InputError):
    """A value is out of range. `row` is the first such row, or None if all rows share the value."""

    def __init__(self, message: str, key: str = "", row: int | None = None) -> None:
        super().__init__(message, key)
        self.row = row

    def __reduce__(self) -> tuple[Any, ...]:
        return ParameterError, (self.message, self.key, self.row)

    @property
    def message(self) -> str:
        return self.faults[0].message

    @property
    def key(self) -> str:
        return self.faults[0].key


def require(valid: Bools | np.bool_, key: str, values: Floats, remedy: str) -> None:
    """Raise `ParameterError` for the first row that is not `valid`; `remedy` says what would be right."""
    if every(valid):
        return
    row = int(np.argmin(valid))
    found = np.broadcast_to(values, np.shape(valid)).flat[row]
    raise ParameterError(f"found {found:g}; {remedy}", key, row if np.ndim(valid) else None)


def finite(values: ArrayLike, key: str) -> Floats:
    return _finite_from(-_LARGEST, values, key, "it must be a finite number")


def not_negative(values: ArrayLike, key: str) -> Floats:
    return _finite_from(0.0, values, key, "it must be a finite number, 0 or more")


def positive(values: ArrayLike, key: str) -> Floats:
    return _finite_from(_SMALLEST, values, key, "it must be a finite number above 0")


def _finite_from(least: float, values: ArrayLike, key: str, remedy: str) -> Floats:
    array = as_floats(values)
    if array.ndim or not least <= float(array) <= _LARGEST:  # Python compares one number far more quickly
        require((array >= least) & (array <= _LARGEST), key, array, remedy)
    return array


@contextmanager
def among(rows: Ints) -> Iterator[None]:
    """Renumber the row of a `ParameterError` that is raised while working on some `rows` only."""
    try:
        yield
    except ParameterError as error:
        if error.row is not None:
            error.row = int(rows[error.row])
        raise
