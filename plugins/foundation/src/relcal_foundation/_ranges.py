"""What each quantity may be, in functions and in studies alike."""

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from relcal.base import Floats, InputError, Notice

STATED_COV = 0.6
"""The paper states its approximation ζ = V (eq 10) for COVs below this, and uses it up to 0.71."""


@frozen
class Range:
    least: float
    greatest: float
    advice: str = ""

    @property
    def bounds(self) -> dict[str, float]:
        """For the readers of a `Section`."""
        return {"at_least": self.least, "at_most": self.greatest}

    def check(self, name: str, values: ArrayLike) -> Floats:
        expected = f"give a number from {self.least:g} to {self.greatest:g}{self.advice}"
        try:
            numbers = np.asarray(values, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"found {values!r:.80}; {expected}", name) from None
        outside = numbers[np.clip(numbers, self.least, self.greatest) != numbers]
        if outside.size:
            raise InputError(f"found {outside[0]:g}; {expected}", name)
        return numbers


ALPHA = Range(0.5, 1.0)
BETA = Range(0.0, 8.0)
BIAS = Range(0.05, 20.0)
COV = Range(0.0, 2.0, ". Write 0.2 for 20 %")
FOSM_COV = Range(0.0, 0.75, ". The FOSM factors do not hold for more scatter; the kind foundation_phi does")
FACTOR = Range(0.01, 10.0)
LOAD_RATIO = Range(0.0, 1000.0)


def large_cov_warnings(names: ArrayLike, covs: Floats) -> list[Notice]:
    large = dict.fromkeys(np.asarray(names)[covs > STATED_COV].tolist())
    message = (
        f"The COV of {', '.join(large)} reaches {covs.max():.2f}. The FOSM factors take the COV for the "
        f"standard deviation of the logarithm, which Kim (2004) states only for COVs below {STATED_COV}."
    )
    return [Notice("large_cov", message)] if large else []
