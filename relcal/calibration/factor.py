"""The numbers of a design rule that a calibration chooses."""

import math
from collections.abc import Sequence

from attrs import evolve, field, frozen

from relcal.base.arrays import Ints


@frozen(eq=False)
class Factor:
    """One factor, such as `phi[flexure,ST]`: what `symbol` stands for in the situations `rows`.

    `rows` is None where it applies to all. A factor with equal bounds is fixed.
    """

    symbol: str
    lower: float
    upper: float
    labels: tuple[str, ...] = field(default=(), kw_only=True)
    by: tuple[str, ...] = field(default=(), kw_only=True)
    rows: Ints | None = field(default=None, kw_only=True)
    start: float | None = field(default=None, kw_only=True)

    @property
    def name(self) -> str:
        return f"{self.symbol}[{','.join(self.labels)}]" if self.labels else self.symbol

    @property
    def free(self) -> bool:
        return self.lower < self.upper

    @property
    def initial(self) -> float:
        """The value of a fixed factor, or the one at which the search for a free one begins."""
        middle = (self.lower + self.upper) / 2
        guess = self.start if self.start is not None else middle if math.isfinite(middle) else 1.0
        return min(max(guess, self.lower), self.upper)

    def fixed_at(self, value: float) -> "Factor":
        return evolve(self, lower=value, upper=value)


def symbols_of(factors: Sequence[Factor]) -> list[str]:
    return list(dict.fromkeys(factor.symbol for factor in factors))
