"""Warnings about fitted factors that the situations did not decide."""

import numpy as np

from relcal.base.arrays import Floats
from relcal.base.result import Notice
from relcal.calibration.fit import Fit


def diagnose(fit: Fit, values: Floats) -> tuple[Notice, ...]:
    """`at_bound` for each factor on a bound."""
    on = np.isclose(values, fit.lower) | np.isclose(values, fit.upper)
    return tuple(Notice("at_bound", f"{fit.names[k]} lies on its bound.") for k in np.flatnonzero(on))
