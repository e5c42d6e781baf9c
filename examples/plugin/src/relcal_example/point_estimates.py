"""A method: a second-moment index from point estimates."""

import numpy as np

from relcal.base import Context
from relcal.reliability import Estimate, Flag, Problem, Status

_NODE, _WEIGHT = np.sqrt(3), 1 / 6
"""The outer points of the three-point Gauss-Hermite rule."""
_CAUTION = 'this index takes g to be normal, and ignores its tails; confirm it with method = "form"'


class PointEstimates:
    """Beta is the mean of g over its standard deviation, from 2n + 1 values of g.

    g is taken as a sum of one function for each axis of standard normal space. That is a cheap first look
    at a model that has no derivatives, and exact where g is linear in normal variables.
    """

    def solve(self, problem: Problem, context: Context) -> Estimate:
        count = len(problem.variables)
        points = np.hstack([np.zeros((count, 1)), _NODE * np.eye(count), -_NODE * np.eye(count)])
        margins = problem.margin(np.repeat(points[:, :, None], problem.rows, axis=2))
        with np.errstate(all="ignore"):
            changes = (margins[1:] - margins[0]).reshape(2, count, problem.rows)
            means = _WEIGHT * changes.sum(axis=0)
            variances = _WEIGHT * (changes**2).sum(axis=0) - means**2
            beta = (margins[0] + means.sum(axis=0)) / np.sqrt(variances.sum(axis=0))
        status = np.where(np.isnan(beta), Status.UNDEFINED, Status.OK).astype(np.int8)
        return Estimate(beta, status, flags=(Flag("second_moment", np.arange(problem.rows), _CAUTION),))
