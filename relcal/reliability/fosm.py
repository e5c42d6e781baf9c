"""Second-moment indices: FOSM for any g, and closed forms for g = R - Q with independent R and Q.

FOSM's beta is g(means) / sqrt(e' C e), where e_i = std_i dg/dx_i and C holds the Pearson coefficients.
"""

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from relcal.base.arrays import Floats, as_floats
from relcal.base.context import Context
from relcal.base.errors import InputError
from relcal.reliability.calls import with_calls
from relcal.reliability.estimate import Estimate, Status, flag_rows
from relcal.reliability.form.gradient import slopes_along
from relcal.reliability.form.vectors import dot, total
from relcal.reliability.problem import Problem

_SMALLEST, _LARGEST = 1e-50, 1e50  # within these, no ratio or square in the closed forms overflows
_FLAT = "g is flat at the means, so FOSM sees no spread in it; use FORM or simulation"


@frozen
class Fosm:
    """Beta is the mean of g over its standard deviation, with g linearised as written at the means.

    It uses only means, spreads and Pearson coefficients, and its answer depends on how g is written.
    """

    def solve(self, problem: Problem, context: Context) -> Estimate:
        problem.require_timeless(self)
        return with_calls(_solve, problem)


def _solve(problem: Problem) -> Estimate:
    for name, variable in problem.variables.items():
        if name in problem.limit_state.names and np.isinf(variable.std).any():
            reason = f"FOSM needs a standard deviation, and the tail of {name} is too heavy to have one"
            raise InputError(f'{reason}; give "form" or "simulation"', "analysis.method")
    means = {name: variable.mean for name, variable in problem.variables.items()}
    spreads = [variable.std for variable in problem.variables.values()]
    margin, effects = slopes_along(problem, means, spreads)
    if not problem.abilities.exact:
        # Here the gradient's error enters beta in full, so the differences are made central.
        effects = (effects - slopes_along(problem, means, [-spread for spread in spreads])[1]) / 2
    pearson = problem.correlation if problem.pearson is None else problem.pearson
    coupled = effects if pearson is None else total(np.atleast_3d(pearson) * effects[:, None])
    spread = np.sqrt(np.maximum(dot(effects, coupled), 0))
    random = np.zeros(problem.rows, dtype=bool)
    for name, variable in problem.variables.items():
        random |= (variable.std > 0) & (name in problem.limit_state.names)
    # A central difference errs by the square of its step, so a smaller spread cannot be told from none.
    resolution = 0 if problem.abilities.exact else problem.abilities.difference_step**2 * np.abs(margin)
    flat = random & (spread <= resolution)
    defined = ~np.isnan(margin) & np.isfinite(spread)
    beta = np.where(spread > 0, margin / spread, np.where(margin > 0, np.inf, -np.inf))
    status = np.where(defined, np.where(flat, Status.NOT_CONVERGED, Status.OK), Status.UNDEFINED)
    flags = flag_rows("not_converged", np.flatnonzero(flat & defined), _FLAT)
    return Estimate(np.where(status == Status.OK, beta, np.nan), status.astype(np.int8), flags=flags)


def beta_normal(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """The exact index where both are normal."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    return as_floats((ratio - 1) / np.hypot(ratio * v_r, v_q))


def beta_lognormal(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """The exact index where both are lognormal."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    variance_r, variance_q = np.log1p(v_r**2), np.log1p(v_q**2)
    return as_floats((np.log(ratio) + (variance_q - variance_r) / 2) / np.sqrt(variance_r + variance_q))


def beta_small_cov(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> Floats:
    """ln(mean R / mean Q) / √(V_R² + V_Q²), which `beta_lognormal` tends to as both COVs become small."""
    ratio, v_r, v_q = _moments(mean_r, cov_r, mean_q, cov_q)
    return as_floats(np.log(ratio) / np.hypot(v_r, v_q))


def _moments(mean_r: ArrayLike, cov_r: ArrayLike, mean_q: ArrayLike, cov_q: ArrayLike) -> tuple[Floats, ...]:
    """The ratio of the means, and the two COVs."""
    v_r, v_q = _checked("cov_r", cov_r, 0.0), _checked("cov_q", cov_q, 0.0)
    if np.any(v_r**2 + v_q**2 == 0):
        raise InputError("both COVs are 0, so there is no index; give one above 0", "cov_r")
    return _checked("mean_r", mean_r, _SMALLEST) / _checked("mean_q", mean_q, _SMALLEST), v_r, v_q


def _checked(name: str, values: ArrayLike, least: float) -> Floats:
    numbers = as_floats(values)
    wrong = numbers[~((numbers >= least) & (numbers <= _LARGEST))]
    if wrong.size:
        raise InputError(f"found {wrong[0]:g}; give a number from {least:g} to 1e50", name)
    return numbers
