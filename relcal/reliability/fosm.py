"""The mean-value first-order second-moment method."""

import numpy as np
from attrs import evolve, frozen

from relcal.base.context import Context
from relcal.reliability.calls import count_calls
from relcal.reliability.estimate import Estimate, Status, flag_rows
from relcal.reliability.gradient import difference_step, is_exact, slopes_along
from relcal.reliability.problem import Problem
from relcal.reliability.vectors import dot, total

_FLAT = "g is flat at the means, so FOSM sees no spread in it; use FORM or simulation"


@frozen
class Fosm:
    """Beta is the mean of g over its standard deviation, with g linearised as written at the means.

    It uses only means, spreads and Pearson coefficients, and its answer depends on how g is written.
    """

    def solve(self, problem: Problem, context: Context) -> Estimate:
        with np.errstate(all="ignore"):
            estimate, calls = count_calls(_solve, problem)
        return evolve(estimate, calls=calls)


def _solve(problem: Problem) -> Estimate:
    means = {name: variable.mean for name, variable in problem.variables.items()}
    spreads = [variable.std for variable in problem.variables.values()]
    margin, effects = slopes_along(problem, means, spreads)
    if not is_exact(problem):
        # Here the gradient's error enters beta in full, so the differences are made central.
        effects = (effects - slopes_along(problem, means, [-spread for spread in spreads])[1]) / 2
    pearson = problem.correlation if problem.pearson is None else problem.pearson
    coupled = effects if pearson is None else total(np.atleast_3d(pearson) * effects[:, None])
    spread = np.sqrt(np.maximum(dot(effects, coupled), 0))
    random = np.zeros(problem.rows, dtype=bool)
    for name, variable in problem.variables.items():
        random |= (variable.std > 0) & (name in problem.limit_state.names)
    resolution = 0 if is_exact(problem) else difference_step(problem) ** 2 * np.abs(margin)
    flat = random & (spread <= resolution)
    defined = ~np.isnan(margin) & np.isfinite(spread)
    beta = np.where(spread > 0, margin / spread, np.where(margin > 0, np.inf, -np.inf))
    status = np.where(defined, np.where(flat, Status.NOT_CONVERGED, Status.OK), Status.UNDEFINED)
    flags = flag_rows("not_converged", np.flatnonzero(flat & defined), _FLAT)
    return Estimate(np.where(status == Status.OK, beta, np.nan), status.astype(np.int8), flags=flags)
