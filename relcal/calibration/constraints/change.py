"""`max_change`: how far each design may move from today's."""

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints, as_floats

_NOTHING = 1e-7  # of a typical z: where today's is 0, a new one this small is only rounding


@frozen(eq=False)
class MaxChange:
    """No z may differ from its value `today` by more than the `share` of that."""

    share: float
    today: Floats

    @property
    def text(self) -> str:
        return f"max_change = {self.share:g}"

    @property
    def floor(self) -> Floats:
        return as_floats(self.today - self.share * np.abs(self.today))

    @property
    def ceiling(self) -> Floats:
        return as_floats(self.today + self.share * np.abs(self.today))

    def take(self, rows: Ints) -> "MaxChange":
        return evolve(self, today=self.today[rows])

    def of(self, z: Floats) -> Floats:
        """The change of each z, as a share of today's; infinite for any change from 0."""
        with np.errstate(all="ignore"):
            still = np.abs(z - self.today) <= _NOTHING * np.abs(self.today).mean() * (self.today == 0)
            return np.where(still, 0.0, (z - self.today) / np.abs(self.today))
