"""What a limit state is."""

from collections.abc import Mapping
from typing import Protocol, runtime_checkable

from relcal.base.arrays import Floats


@runtime_checkable
class LimitState(Protocol):
    """The margin g of a design; failure is g <= 0, and NaN means that g is undefined there.

    The values are arrays that broadcast against each other. A limit state may add
    `value_and_gradient(values, names)`, which returns g and a list of its derivatives by `names`.
    """

    @property
    def names(self) -> tuple[str, ...]:
        """Everything that g reads: random variables, the design variable, parameters and axes."""

    def __call__(self, values: Mapping[str, Floats]) -> Floats: ...
