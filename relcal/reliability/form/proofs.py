"""What can be proved cheaply: that a design point has no rival, or that g never changes sign."""

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats
from relcal.probability.curvature import curvature_bounds
from relcal.probability.rows import support
from relcal.reliability.form.points import Points, hazard, reach
from relcal.reliability.form.structure import structure_of
from relcal.reliability.limit_state import Formula
from relcal.reliability.problem import Problem
from relcal.reliability.vectors import total

_RIVAL_RATIO = 10.0


@frozen(eq=False)
class Convexity:
    """Bounds on each variable's share of the second derivative of g / |gradient|, over a ball round the origin.

    The sign is that which is positive where the surface bends away from the origin. Normal variables,
    which have none, are left out. The rows that are `proved` have no nearer design point.
    """

    proved: Bools
    bounds: dict[int, tuple[Floats, Floats]]

    def error_bound(self, points: Points) -> Floats:
        """The most that curvature within the bounds moves beta, for independent variables."""
        rate, worst = hazard(np.abs(points.beta)), np.zeros(len(self.proved))
        for end in (0, 1):
            # The determinant of a diagonal matrix, restricted to the tangent plane.
            product, share = np.ones(len(rate)), np.ones(len(rate))
            for index, bounds in self.bounds.items():
                stretch = np.maximum(1 + rate * bounds[end], 1e-9)
                product *= stretch
                share += points.direction[index] ** 2 * (1 / stretch - 1)
            worst = np.maximum(worst, np.abs(np.log(product * share)))
        return np.where(self.proved, worst / (2 * rate), np.inf)


def prove_alone(problem: Problem, points: Points) -> Convexity:
    """Where g is linear in the variables, and the Lagrangian is convex out to well beyond the design point."""
    unproved = Convexity(np.zeros(problem.rows, dtype=bool), {})
    formula = problem.limit_state
    if not isinstance(formula, Formula) or not structure_of(problem).linear:
        return unproved
    means = {name: variable.mean for name, variable in problem.variables.items()}
    _, coefficients = formula.value_and_gradient({**problem.constants, **means}, tuple(means))
    radius, scale = reach(points.beta, _RIVAL_RATIO), np.copysign(1 / points.slope, points.beta)
    bounds, least = {}, np.zeros(problem.rows)
    for index, (variable, coefficient) in enumerate(
        zip(problem.variables.values(), coefficients, strict=True)
    ):
        if not coefficient.any():
            continue
        limits = curvature_bounds(variable, -radius, radius)
        if limits is None:
            return unproved
        if np.any(limits[0]) or np.any(limits[1]):
            weight = coefficient * scale
            ends = weight * limits[0], weight * limits[1]
            bounds[index] = np.minimum(*ends), np.maximum(*ends)
            least = np.minimum(least, bounds[index][0])
    if problem.correlation is not None:
        least = least * total(np.abs(np.atleast_3d(problem.correlation))).max(axis=0)
    # Far out, a bounded variable stops moving for rounding, which can pass for a design point.
    plausible = np.abs(points.beta) < 7
    return Convexity((least * np.abs(points.beta) > -1) & plausible, bounds)


def keeps_sign(problem: Problem, at_origin: Floats) -> Bools:
    """Where g is proved to fail with probability 0, or with probability 1."""
    read = {
        name: variable for name, variable in problem.variables.items() if name in problem.limit_state.names
    }
    proved = ~np.isnan(at_origin)
    for variable in read.values():
        proved &= variable.std == 0
    if not isinstance(problem.limit_state, Formula):
        return proved
    intervals = {name: (values, values) for name, values in problem.constants.items()}
    intervals.update({name: support(variable) for name, variable in read.items()})
    low, high = problem.limit_state.expression.bounds(intervals)
    # A smooth g that only touches 0 does so with probability 0.
    rounding = 1e-13 * np.abs(at_origin)
    safe = low >= -rounding if structure_of(problem).smooth else low > 0
    return proved | np.where(at_origin > 0, safe, high <= rounding)
