"""A bounded look for hidden regions where nothing is proved, as of a g that has no formula.

Points are spread over the tangent plane as a Latin hypercube, so every variable is tried in each of as many
slices of its range. g over its slope tells how far the surface lies from each point, and so the probability
along the line through it. Where that shows a region which sampling missed, such lines are solved exactly.
"""

from functools import lru_cache

import numpy as np
from attrs import evolve, frozen
from scipy.special import ndtr, ndtri

from relcal.base.arrays import Floats, Ints, Rows, as_floats
from relcal.reliability.estimate import Estimate
from relcal.reliability.form.vectors import dot, total
from relcal.reliability.problem import Problem
from relcal.reliability.sampling.roots import Bracket, find_roots
from relcal.reliability.sampling.space import Space, any_in_row
from relcal.reliability.sampling.tally import Estimator, Scores

SWEPT_ERROR = 0.08  # in beta, to clear a row: the sweep is of first order, so it leaves room for the rest

_POINTS = 256  # about the cost of FORM itself; they meet any band that holds 1 % of the probability
_SPREAD = 3.0  # added to the points' squared distance, to reach the tails without wasting most of them
_HALF_RISE = 0.25  # the slope is measured over this to either side, which is clear of a model's noise
_BEHIND, _AHEAD = 4.0, 3.0  # a line runs from so far behind the origin to so far past the design point
_TOLERANCE = 0.01  # of a root at a jump; a smooth one is far closer
_CALLS_PER_LINE = 6  # its ends, and about four for the root
_POINTS_AT_ONCE = 2**14  # their arrays stay in the cache


@lru_cache(maxsize=64)
def latin_normals(dimension: int, count: int) -> Floats:
    """Normal points, (dimension, count), with one in each of `count` equally likely slices of every axis."""
    middles = np.tile(ndtri((np.arange(count) + 0.5) / count), (dimension, 1))
    return np.random.default_rng(0).permuted(middles, axis=1)


def swept_index(problem: Problem, form: Estimate, points: int = _POINTS) -> Floats:
    """A rough index from the sweep round FORM's design point; NaN where there is none."""
    assert form.points is not None
    normals = latin_normals(len(problem.variables), points)[:, :, None]
    index = np.full(problem.rows, np.nan)
    solved, size = np.flatnonzero(np.isfinite(form.beta)), _POINTS_AT_ONCE // points
    for start in range(0, len(solved), size):
        rows = solved[start : start + size]
        part, beta, direction = problem.take(rows), form.beta[rows], form.points.direction[:, None, rows]
        feet, weight = _feet(normals, direction)
        before, after = part.margin(direction * (beta + np.array([[-_HALF_RISE], [_HALF_RISE]])))
        with np.errstate(all="ignore"):
            offset = part.margin(feet + direction * beta) * (2 * _HALF_RISE / (before - after))
            side = np.copysign(1, beta)
            chance = np.nan_to_num(ndtr(-side * (beta + offset)))
            index[rows] = -side * ndtri(total(weight * chance) / total(weight))
    return index


def _feet(normals: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The points, spread out on the plane through the origin, and the weights that undo the spread."""
    variance = 1 + _SPREAD / len(normals)
    across = normals - direction * dot(normals, direction)
    weight = variance ** ((len(normals) - 1) / 2) * np.exp((1 - variance) * dot(across, across) / 2)
    return np.sqrt(variance) * across, weight


@frozen(eq=False)
class SweptLines(Estimator):
    """Lines along `direction`, (n, rows), which are taken to enter the event once, at about `distance`."""

    direction: Floats
    distance: Floats

    @classmethod
    def along(cls, space: Space, u: Floats) -> "SweptLines":
        distance = np.sqrt(dot(u, u))
        return cls(space, u / distance, distance)

    @property
    def cost(self) -> int:
        return _CALLS_PER_LINE

    def take(self, rows: Rows) -> "SweptLines":
        space = self.space.take(rows)
        return evolve(self, space=space, direction=self.direction[:, rows], distance=self.distance[rows])

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        """A Latin hypercube, so that a band gets its due. The error is then overrated."""
        slices = generator.permuted(np.tile(np.arange(count), (self.space.dimension, 1)), axis=1)
        return as_floats(ndtri((slices + generator.random(slices.shape)) / count))

    def score(self, draw: Floats) -> Scores:
        feet, weight = _feet(draw[:, None], self.direction[:, :, None])
        feet, row = feet.reshape(len(draw), -1), np.repeat(np.arange(self.space.rows), draw.shape[1])

        def margin(t: Floats, lines: Rows) -> Floats:
            return self.space.margin_at(feet[:, lines] + self.direction[:, row[lines]] * t, row[lines])

        def beyond(ends: Bracket, lines: Ints, way: float) -> Floats:
            """The probability past the point at which each line, taken this `way`, enters the event."""
            root = np.where(ends.new_value > 0, np.inf, -np.inf)
            crossed = np.flatnonzero((ends.old_value > 0) & (ends.new_value <= 0))
            on = lines[crossed]
            root[crossed] = find_roots(lambda t, at: margin(way * t, on[at]), ends.take(crossed), _TOLERANCE)
            return as_floats(ndtr(-root))

        first, last = np.full(len(row), -_BEHIND), self.distance[row] + _AHEAD
        at_first, at_last = np.array(margin(first, slice(None))), margin(last, slice(None))
        chance = np.zeros(len(row))
        if (inside := np.flatnonzero(at_first <= 0)).size:
            # A line may begin in a region behind the origin, and leave it. It is then split at its foot.
            at_foot = margin(np.zeros(inside.size), inside)
            split, at_foot = inside[at_foot > 0], at_foot[at_foot > 0]
            back = Bracket(np.zeros(split.size), at_foot, -first[split], at_first[split])
            chance[split], first[split], at_first[split] = beyond(back, split, -1.0), 0.0, at_foot
        chance += beyond(Bracket(first, at_first, last, at_last), np.arange(len(row)), 1.0)
        undefined = any_in_row(np.isinf(at_last).reshape(weight.shape))
        return Scores(as_floats(weight * chance.reshape(weight.shape)), undefined)
