"""The quickest search: Newton's method where g is a weighted sum of independent variables, or of products.

It solves u + m grad g = 0 and g = 0 for u and the multiplier m; the inverse adds z and |u| = target. The
Lagrangian's Hessian is diagonal, 1 + m d2g/du2, so a step needs no matrix. The normal variables act as one,
with the sum of their variances, so only the others are iterated on. A product adds a matrix of rank one
to its own factors' block, which the Sherman-Morrison formula inverts.
"""

from itertools import accumulate, pairwise, starmap
from typing import TypeAlias

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Floats, Ints, some, take_rows
from relcal.probability.curvature import is_normal
from relcal.reliability.form.gradient import linear_weights
from relcal.reliability.form.points import Points
from relcal.reliability.form.search.condensed import Condensed
from relcal.reliability.form.search.hlrf import SearchEnds, iterate, moved_within
from relcal.reliability.form.search.parallel import iterate_on_members
from relcal.reliability.form.vectors import TINY, columns, dot
from relcal.reliability.limit_state import Formula
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem

_TOLERANCE = 5e-4  # on the last step; the point errs by about its square, and beta by its cube
# Steps with no Hessian, and then with it. All rows take them together, since gathering rows costs more than
# a step saves. Far from the point, the Hessian of a product throws a step off.
_FIRST_STEPS, _FIRST_STEPS_WITH_PRODUCTS = (1, 4), (3, 3)
_MOST_STEPS = 14  # Newton's method is quick or astray; the quick search takes over
_LONGEST_STEP = 5.0  # in standard deviations, so that a heavy tail cannot throw a step far out
_LEAST_STRETCH = 0.05  # a floor under the Hessian, which keeps it positive
_EXCESS_WEIGHT = 30  # what z still has to make up leaves a larger error than a step in u does
_FLOORED_WEIGHT = 1e4  # with a floored Hessian, convergence is only linear, so the step must be far smaller
_STATIONARY = 0.02  # the most that a true end leaves of u + m grad g, with the last step's gradient

Blocks: TypeAlias = tuple[tuple[str, ...], ...]


def search_from_origin(problem: Problem, goal: Goal | None = None) -> SearchEnds:
    """The first search in every row, by Newton's method if g allows it and else by the quick search."""
    dimension, formula = len(problem.variables), problem.abilities.formula
    if formula and problem.structure.linear and problem.correlation is None:
        ends = _newton(problem, formula, (), goal)
    elif condensed := Condensed.of(problem):
        short = condensed.problem(problem)
        ends = _newton(short, condensed.formula, condensed.blocks, goal)
        points = condensed.restored(ends.points, short, problem)
        ends = evolve(
            ends, points=points, settled=ends.settled & (points.slope > 0) & (points.slope < np.inf)
        )
    else:
        return iterate_on_members(problem, np.zeros((dimension, problem.rows)), goal=goal)
    rows = np.flatnonzero(~ends.settled)
    if rows.size:
        again = iterate(problem.take(rows), np.zeros((dimension, len(rows))), goal=goal and goal.take(rows))
        ends.put(rows, again)
    return ends


@frozen(eq=False)
class _Sum:
    """g with the normal variables held at their means, and the `variance` that they add to it."""

    rest: Problem
    formula: Formula
    variance: Floats
    blocks: list[slice]  # the places among the variables of each product's factors

    def take(self, rows: Ints) -> "_Sum":
        return _Sum(self.rest.take(rows), self.formula, take_rows(self.variance, rows), self.blocks)

    def at(self, u: Floats, design: dict[str, Floats]) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """g, and its derivative by the `design` variable; and each variable's x, dx/du and dg/du."""
        x, slopes, gradient = np.empty((3, *u.shape))
        for index, variable in enumerate(self.rest.variables.values()):
            x[index], slopes[index] = variable.from_normal(u[index])
        values = dict(zip(self.rest.variables, x, strict=True)) | design
        margin, weights = self.rest.call(
            lambda inputs: self.formula.value_and_gradient(inputs, tuple(values)), values, (self.rest.rows,)
        )
        for index in range(len(u)):
            np.multiply(weights[index], slopes[index], out=gradient[index])
        return margin, weights[-1] if design else margin, x, slopes, gradient


def _split(
    problem: Problem, formula: Formula, blocks: Blocks, goal: Goal | None
) -> tuple[_Sum, dict[str, Floats]]:
    """The sum, and dg/du of each normal variable that was merged. One whose weight moves with z is not."""
    factors = {name: problem.variables[name] for block in blocks for name in block}
    merged = {
        name: variable
        for name, variable in problem.variables.items()
        if is_normal(variable) and name not in factors and not (goal and formula.couples(name, goal.name))
    }
    rest = factors | {name: variable for name, variable in problem.variables.items() if name not in merged}
    means = {name: variable.mean for name, variable in merged.items()}
    weights = linear_weights(formula, problem, list(merged))
    effects = {name: weight * merged[name].std for name, weight in zip(merged, weights, strict=True)}
    variance = np.asarray(sum(effect * effect for effect in effects.values()), dtype=np.float64)
    reduced = evolve(problem, variables=rest, constants={**problem.constants, **means})
    places = list(starmap(slice, pairwise(accumulate(map(len, blocks), initial=0))))
    return _Sum(reduced, formula, variance, places), effects


def _newton(problem: Problem, formula: Formula, blocks: Blocks, goal: Goal | None) -> SearchEnds:
    whole, effects = _split(problem, formula, blocks, goal)
    state = _Newton(whole, goal)
    plain, curved = _FIRST_STEPS_WITH_PRODUCTS if blocks else _FIRST_STEPS
    for _ in range(plain):
        state.approach()
    for _ in range(curved):
        state.advance()
    size, (u, multiplier, square, z, by_z) = state.size(), state.answer()
    rows = left = np.flatnonzero(size > _TOLERANCE**2)
    for _ in range(_MOST_STEPS - plain - curved):
        if not rows.size:
            break
        state.keep(left)
        state.advance()
        size[rows] = latest = state.size()
        u[:, rows], multiplier[rows], square[rows], z[rows], by_z[rows] = state.answer()
        left = np.flatnonzero(latest > _TOLERANCE**2)
        rows = rows[left]

    settled = (size <= _TOLERANCE**2) & (square > 0)
    if goal is None:
        beta = np.copysign(np.sqrt(square), multiplier)
    else:
        beta, settled = goal.beta + np.zeros(problem.rows), settled & (goal.beta * multiplier > 0)
    direction = np.empty((len(problem.variables), problem.rows))
    iterated, scale = dict(zip(whole.rest.variables, u, strict=True)), -multiplier
    for entry, name in zip(direction, problem.variables, strict=True):
        entry[:] = effects[name] * scale if name in effects else iterated[name]
    direction *= 1 / np.copysign(np.sqrt(dot(u, u) + multiplier * multiplier * whole.variance), beta)
    return SearchEnds(Points(beta, direction, beta / multiplier), settled, z, by_z > 0)


def _secant(x: Floats, y: Floats, last_x: Floats, last_y: Floats) -> Floats:
    """The slope of y against x. It overwrites the last values, which keeps the work within the cache."""
    run, rise = np.subtract(x, last_x, out=last_x), np.subtract(y, last_y, out=last_y)
    run += TINY
    rise /= run
    return rise


class _Newton:
    """The unknowns of Newton's method in the rows that still run, and the last step."""

    last: tuple[Floats, Floats]  # x and dx/du before that step

    def __init__(self, total: _Sum, goal: Goal | None) -> None:
        self.total, self.goal = total, goal
        self.u = np.zeros((len(total.rest.variables), total.rest.rows))
        self.multiplier = np.zeros(total.rest.rows)
        self.z = np.full(total.rest.rows, np.nan if goal is None else goal.start)

    def keep(self, rows: Ints) -> None:
        self.total, self.goal = self.total.take(rows), self.goal and self.goal.take(rows)
        self.u, self.multiplier, self.z = columns(self.u, rows), self.multiplier[rows], self.z[rows]
        self.last = columns(self.last[0], rows), columns(self.last[1], rows)

    def approach(self) -> None:
        """One step of Hasofer and Lind's, which takes g for a plane."""
        u, goal, variance = self.u, self.goal, self.total.variance
        margin, by_z, x, slopes, gradient = self.total.at(u, {goal.name: self.z} if goal else {})
        square = dot(gradient, gradient) + variance
        self.multiplier = goal.beta / np.sqrt(square) if goal else (margin - dot(gradient, u)) / square
        step = (gradient * -self.multiplier - u).clip(-_LONGEST_STEP, _LONGEST_STEP)
        self.u, self.last = u + step, (x, slopes)
        if goal is not None:
            excess = margin + dot(gradient, step) - self.multiplier * variance
            self.z = moved_within(self.z, -excess / by_z, goal)

    def advance(self) -> None:
        """One step. `pull` is the residual and `along` the gradient, each over the Hessian, `stretch`."""
        u, multiplier, goal, variance = self.u, self.multiplier, self.goal, self.total.variance
        margin, self.by_z, x, slopes, gradient = self.total.at(u, {goal.name: self.z} if goal else {})
        pull = multiplier * gradient
        # A product's Hessian is its gradient times the slopes of its factors' logarithms, plus a diagonal.
        self.products = [
            (block, pull[block], slopes[block] / (x[block] + TINY)) for block in self.total.blocks
        ]
        # d2x/du2 over dx/du by the secant of dx/du against x, which is exact for a lognormal variable.
        self.bend = _secant(x, slopes, *self.last)
        for block, _, rates in self.products:
            self.bend[block] -= rates
        self.bend *= pull
        stretch = (self.bend + 1).clip(_LEAST_STRETCH, np.inf)  # five times as quick as `maximum`
        pull = pull + u
        pull /= stretch
        along = gradient / stretch
        if self.products:
            self._couple(pull, along, stretch, gradient)
        merged = multiplier * variance
        if goal is None:
            change = (margin - merged - dot(gradient, pull)) / (dot(gradient, along) + variance)
        else:
            missing = (goal.beta * goal.beta - multiplier * merged) / 2 + dot(u, pull - u / 2)
            change = missing / (merged - dot(u, along))
        along *= -change
        along -= pull
        self.step = along.clip(-_LONGEST_STEP, _LONGEST_STEP, out=along)
        self.u, self.multiplier = u + self.step, multiplier + change
        self.change, self.last = change, (x, slopes)
        if goal is not None:
            self.excess = margin + dot(gradient, self.step) - self.multiplier * variance
            self.z = moved_within(self.z, -self.excess / self.by_z, goal)

    def _couple(self, pull: Floats, along: Floats, stretch: Floats, gradient: Floats) -> None:
        """Bring the products' matrices into `pull` and `along`, and note where the point is a saddle."""
        falling = np.zeros(len(self.multiplier), dtype=np.intp)  # the Hessian's negative eigenvalues
        for block, weighted, rates in self.products:
            column = weighted / stretch[block]
            pivot = 1 + dot(rates, column)
            column /= pivot
            pull[block] -= column * dot(rates, pull[block])
            along[block] -= column * dot(rates, along[block])
            falling += pivot < 0
        self.gradient = gradient
        # One of them does no harm if it leads off the tangent plane.
        self.saddle = falling > (dot(gradient, along) + self.total.variance < 0)

    def size(self) -> Floats:
        """The last step's square, made larger where the error that it leaves is not of higher order."""
        size = dot(self.step, self.step) + self.change * self.change * self.total.variance
        if self.goal is not None:
            size += (_EXCESS_WEIGHT * self.excess * self.multiplier / self.goal.beta) ** 2
        floored = self.bend.min(axis=0, initial=0.0) < _LEAST_STRETCH - 1
        return np.where(floored, _FLOORED_WEIGHT * size, size) if some(floored) else size

    def answer(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """u, the multiplier, beta squared, z and dg/dz, allowing for g's curvature over the last step."""
        curved = dot(self.bend * self.step, self.step)
        for block, weighted, rates in self.products:
            curved += dot(weighted, self.step[block]) * dot(rates, self.step[block])
        square = dot(self.u, self.u) + self.multiplier * self.multiplier * self.total.variance + curved
        if self.products:
            # Next to a factor of 0, rounding in the product's matrix can stall the steps anywhere.
            residual = self.u + self.multiplier * self.gradient
            square[self.saddle | (dot(residual, residual) > _STATIONARY**2)] = np.nan
        z, by_z = self.z, self.by_z + np.zeros(len(square))
        if self.goal is not None:
            z = z + (self.goal.beta**2 - square) / (2 * self.multiplier * by_z)
        return self.u, self.multiplier, square, z, by_z
