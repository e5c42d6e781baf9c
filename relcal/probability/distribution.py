"""What a distribution is, and what a plugin registers to offer one."""

from collections.abc import Callable, Mapping
from typing import Protocol, Self, runtime_checkable

import numpy as np
from attrs import field, frozen

from relcal.base.arrays import Bools, Floats, Rows
from relcal.base.errors import InputError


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


@frozen
class Family:
    """A kind of distribution, as `dist` names it in a study.

    `from_moments(mean, std, **extra)` builds it, where `extra` holds those of the `extra_keys` that were
    given. `parameter_sets` offers other ways: each maps a tuple of keys to a function that takes them by
    name. All arguments are arrays over rows; a value out of range raises `ParameterError`.
    """

    from_moments: Callable[..., Distribution]
    extra_keys: tuple[str, ...] = field(default=(), kw_only=True)
    parameter_sets: Mapping[tuple[str, ...], Callable[..., Distribution]] = field(factory=dict, kw_only=True)


class ParameterError(InputError):
    """A value is out of range. `row` is the first such row, or None if all rows share the value."""

    def __init__(self, message: str, key: str = "", row: int | None = None) -> None:
        super().__init__(message, key)
        self.row = row


def require(valid: Bools, key: str, values: Floats, remedy: str) -> None:
    """Raise `ParameterError` for the first row that is not `valid`; `remedy` says what would be right."""
    if np.all(valid):
        return
    row = int(np.argmin(valid))
    found = np.broadcast_to(values, np.shape(valid)).flat[row]
    raise ParameterError(f"found {found:g}; {remedy}", key, row if np.ndim(valid) else None)
