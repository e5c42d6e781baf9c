"""g = R - D - L for the general engine, in units of the mean dead load."""

import numpy as np

from relcal.base import AnalysisError, Context, Floats
from relcal.probability import Lognormal, Normal
from relcal.reliability import Estimate, Form, Formula, Goal, Problem, Status, solve, solve_inverse
from relcal_steel_plate.statistics import Plate

_MARGIN = Formula("n0 * (1 + rho) * R - D - rho * L")
# The failure region is convex, so a design that is safe at its medians has one design point.
_CONTEXT = Context(check=False)


def form_beta(plate: Plate, n0: Floats, rho: Floats, *, matched: bool) -> Floats:
    n0, rho = np.broadcast_arrays(n0, rho)
    problem = _problem(plate, rho, matched).with_constant("n0", n0.ravel())
    return _solved(solve(Form(), problem, _CONTEXT), rho).beta.reshape(rho.shape)


def design_point(plate: Plate, beta: Floats, rho: Floats) -> list[Floats]:
    """R, D and L over their means, at the design point of the design that has the index `beta`."""
    beta, rho = np.broadcast_arrays(beta, rho)
    problem = _problem(plate, rho, matched=False)
    _, estimate = solve_inverse(Form(), problem, Goal("n0", beta.ravel()), _CONTEXT)
    points = _solved(estimate, rho).points
    assert points is not None
    return [values.reshape(rho.shape) for values in problem.to_physical(points.u).values()]


def _problem(plate: Plate, rho: Floats, matched: bool) -> Problem:
    cov = plate.resistance.cov
    resistance = Lognormal(1.0, cov) if matched else Lognormal.from_median(1.0, cov)
    loads = {"D": Normal(1.0, plate.dead.cov), "L": Normal(1.0, plate.live.cov)}
    return Problem({"R": resistance, **loads}, _MARGIN, {"rho": rho.ravel()}, rows=rho.size)


def _solved(estimate: Estimate, rho: Floats) -> Estimate:
    failed = rho.ravel()[estimate.status != Status.OK]
    if failed.size:
        raise AnalysisError(f"FORM found no design point at the load ratio {failed[0]:g}")
    return estimate
