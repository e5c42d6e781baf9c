"""Optimisers that go downhill from the start."""

import numpy as np
from attrs import frozen
from scipy.optimize import least_squares

from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.calibration.fit import Fit, Optimum
from relcal.calibration.optimisers.outcome import Attempt, conclude, refuse_steps


@frozen
class LeastSquares:
    """Bounded least squares from the start."""

    def minimise(self, fit: Fit, context: Context) -> Optimum:
        refuse_steps(fit, "least_squares")
        if fit.z_floor is not None or fit.measure.total != "squares":
            raise InputError("'least_squares' cannot honour this objective", "objective.optimiser")
        found = least_squares(
            fit.residuals,
            fit.snap(fit.start),
            fit.residual_jacobian,
            (fit.lower, fit.upper),
            x_scale="jac",
            ftol=1e-14,
            xtol=1e-12,
            gtol=None,
        )
        return conclude(fit, Attempt.at(fit, np.asarray(found.x), found.success))
