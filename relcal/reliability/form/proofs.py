"""What can be proved cheaply: that a design point has no rival, or that g never changes sign.

For a linear g, the Lagrangian's Hessian is 1 + beta k, with k = (d2g/du2) / |grad g| for each variable. If
bounds on k keep it positive over a ball, no other design point lies there; `products` proves the same of
more formulas, at more cost. Signs are proved by intervals.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import TypeAlias

import numpy as np
from attrs import frozen

from relcal.base.arrays import Bools, Floats
from relcal.probability.curvature import curvature, curvature_bounds, is_normal
from relcal.probability.distribution import Distribution
from relcal.probability.rows import support
from relcal.reliability.form.gradient import linear_weights
from relcal.reliability.form.points import Points, reach, rough_hazard
from relcal.reliability.form.products import has_one_point
from relcal.reliability.form.starts import absent_in_g
from relcal.reliability.form.vectors import total
from relcal.reliability.problem import Problem

FAR = 7.0  # further out, a bounded variable stops moving for rounding, which can pass for a design point
_RIVAL_RATIO = 10.0  # the ball holds every rival with a tenth of the probability; the check flags a fifth
# Bounds over the ball are loose, so a row that they fail gets tighter ones. A surface leaves its plane by the
# curvature a third of the way out, so these hold for the 2.5 standard deviations that have most probability.
_NEIGHBOURHOOD = np.array([[-0.85], [0.0], [0.85]])
_ROUNDING = 4e-15  # relative: a few roundings in the ends of a support

Bounds: TypeAlias = dict[int, tuple[Floats, Floats]]


@frozen(eq=False)
class Convexity:
    """The rows that are `proved` to have no rival design point, and a linear g's curvature `bounds`."""

    proved: Bools
    bounds: Bounds | None

    def within(self, allowed: Floats, problem: Problem, points: Points) -> Bools:
        """The proved rows in which curvature moves beta by less than is `allowed`."""
        if self.bounds is None or problem.correlation is not None or not self.proved.any():
            return np.zeros(problem.rows, dtype=bool)
        error = _error_bound(self.bounds, points)
        within = self.proved & (error < allowed)
        rows = np.flatnonzero(self.proved & ~within)
        if rows.size:
            points = points.take(rows)
            near = _curvatures(problem.take(rows), points, partial(_near, points))
            within[rows] = near is not None and _error_bound(near, points) < allowed[rows]
        return within


def prove_alone(problem: Problem, points: Points) -> Convexity:
    """Where no rival lies within reach: g is linear with a convex Lagrangian, or its terms bend it gently."""
    distance, radius = np.abs(points.beta), reach(points.beta, _RIVAL_RATIO)
    proved, bounds = np.zeros(problem.rows, dtype=bool), None
    if problem.structure.linear:
        bounds = _curvatures(problem, points, lambda _, variable: curvature_bounds(variable, -radius, radius))
    if bounds is not None:
        least = reduce(np.minimum, (low for low, _ in bounds.values()), np.zeros(problem.rows))
        if problem.correlation is not None:
            least = least * total(np.abs(np.atleast_3d(problem.correlation))).max(axis=0)
        proved = least * distance > -1
    rows = np.flatnonzero(~proved & (distance < FAR))
    if len(rows) == problem.rows:
        proved = has_one_point(problem, points, radius)
    elif rows.size and problem.structure.products:
        proved[rows] = has_one_point(problem.take(rows), points.take(rows), radius[rows])
    return Convexity(proved & (distance < FAR) & ~absent_in_g(problem).any(axis=0), bounds)


def _near(points: Points, index: int, variable: Distribution) -> tuple[Floats, Floats] | None:
    """The range of a variable's d2x/du2 round the point. Along the surface, a leader hardly moves."""
    share = points.direction[index]
    values = curvature(variable, share * points.beta + _NEIGHBOURHOOD * np.sqrt(np.abs(1 - share * share)))
    return None if values is None else (values.min(axis=0), values.max(axis=0))


def _curvatures(
    problem: Problem, points: Points, limits_of: Callable[[int, Distribution], tuple[Floats, Floats] | None]
) -> Bounds | None:
    """Bounds on each variable's d2g/du2 over the slope, positive if the surface bends away from the origin.

    Variables that have none are left out. g must be a linear formula.
    """
    formula, names = problem.abilities.formula, tuple(problem.variables)
    assert formula is not None
    weights = linear_weights(formula, problem, names)
    bounds, scale = {}, np.copysign(1 / points.slope, points.beta)
    for index, (name, weight) in enumerate(zip(names, weights, strict=True)):
        if name not in formula.names or is_normal(problem.variables[name]):
            continue
        limits = limits_of(index, problem.variables[name])
        if limits is None:
            return None
        scaled = weight * scale
        ends = scaled * limits[0], scaled * limits[1]
        bounds[index] = np.minimum(*ends), np.maximum(*ends)
    return bounds


def _error_bound(bounds: Bounds, points: Points) -> Floats:
    """The most that curvatures within the `bounds` move beta, to second order."""
    rate, worst = rough_hazard(np.abs(points.beta)), np.ones(len(points.beta))
    squares = {index: points.direction[index] ** 2 for index in bounds}
    straight = np.asarray(1 - sum(squares.values()))
    for end in (0, 1):
        # The determinant of a diagonal matrix, restricted to the tangent plane.
        whole, tangent = np.ones((2, len(rate)))
        tangent *= straight
        falling = np.zeros(len(rate), dtype=np.int8)
        for index, limits in bounds.items():
            stretch = rate * limits[end]
            stretch += 1
            tangent *= stretch
            tangent += whole * squares[index]
            whole *= stretch
            falling += stretch < 0
        tangent[falling > 1] = 0  # two negative entries would pass for none
        worst = np.maximum(worst, np.maximum(tangent, 1 / tangent.clip(0, np.inf)))
    return np.log(worst) / (2 * rate)


def keeps_sign(problem: Problem, at_origin: Floats) -> Bools:
    """Where g is proved to fail with probability 0, or with probability 1."""
    read = {name: problem.variables[name] for name in problem.limit_state.names if name in problem.variables}
    proved = ~np.isnan(at_origin)
    for variable in read.values():
        proved &= variable.std == 0
    if problem.abilities.formula is None:
        return proved
    intervals = {name: (values, values) for name, values in problem.constants.items()}
    intervals.update({name: _inner_support(variable) for name, variable in read.items()})
    low, high = problem.abilities.formula.expression.bounds(intervals)
    # A smooth g that only touches 0 does so with probability 0.
    safe = low >= 0 if problem.structure.smooth else low > 0
    return proved | np.where(at_origin > 0, safe, high <= 0)


def is_system(problem: Problem, radius: Floats) -> Bools:
    """Where g is its system of members out to `radius`, since none of their factors turns negative."""
    parallel, proved = problem.structure.parallel, np.isfinite(radius)
    if parallel is None:
        return np.zeros(problem.rows, dtype=bool)
    intervals = {name: (values, values) for name, values in problem.constants.items()}
    for factor in parallel.factors:
        for name in set(factor.names) - intervals.keys():
            low, high = problem.variables[name].from_normal(np.stack([-radius, radius]))[0]
            intervals[name] = low, high
        proved &= factor.bounds(intervals)[0] >= 0
    return proved


def _inner_support(variable: Distribution) -> tuple[Floats, Floats]:
    """The support less its rounding, so that two ranges which only touch do not overlap. 0 is exact."""
    ends = np.array(np.broadcast_arrays(*support(variable)))
    size = np.where(np.isfinite(ends), np.abs(ends), 0).max(axis=0)
    rounding = np.where((ends == 0) | (ends[0] == ends[1]), 0, _ROUNDING * size)
    return ends[0] + rounding[0], ends[1] - rounding[1]
