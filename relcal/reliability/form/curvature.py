"""The shape of the surface at a design point, and what it does to the probability.

A surface that lies w(v) beyond its tangent plane has about E[exp(-h w(v))] times FORM's probability, for a
standard normal v and h = phi(beta) / Phi(-beta). A paraboloid with the matrix K gives det(I + h K)^(-1/2).
"""

from collections.abc import Iterator

import numpy as np
from attrs import frozen
from scipy.special import log_ndtr

from relcal.base.arrays import Bools, Floats, Ints
from relcal.reliability.form.gradient import linearise
from relcal.reliability.form.points import Points, rough_hazard
from relcal.reliability.form.vectors import columns, dot, norm, total
from relcal.reliability.limit_state import DIFFERENCE_STEP
from relcal.reliability.problem import Problem

# The five-point Gauss-Hermite rule for a standard normal variable.
_NODES = np.array([-2.8569700139, -1.3556261800, 1.3556261800, 2.8569700139])
_WEIGHTS = np.array([0.0112574113, 0.2220759220, 0.2220759220, 0.0112574113])
_CENTRE_WEIGHT = 8 / 15
_GRID = 1.2 * np.array([-4, -3, -2, -1, 1, 2, 3, 4])[:, None]  # a trapezoid rule, out to a density of 1e-5
_FOLLOWED = 2  # directions; each costs 24 values of g
_SECANT_STEPS = 2  # towards the surface, from a first guess that is already close
_FIRST_OFFSET, _LONGEST_STEP = 1, 2  # limits on that guess and those steps, for places where g is flat
_SAME_NORMAL = 0.9999  # a smaller cosine between the gradient and the point's direction shows a corner
_JUST_BESIDE = 3e-3  # the farthest from a design point that a search may stop
_LEFT_TILT = 0.2  # the share of a tilt that Newton's step may leave on a smooth bend; a kink leaves over half
_POINTS_AT_ONCE = 1024  # enough in one call to hide Python's overhead


@frozen(eq=False)
class Shape:
    """The surface at each point: `matrix`, (n - 1, n - 1, rows), holds its curvatures along the `tangents`.

    A curvature is positive where the surface bends away from the origin. At a corner all are NaN.
    """

    points: Points
    tangents: Floats
    matrix: Floats

    @classmethod
    def at(cls, problem: Problem, points: Points) -> "Shape":
        u, tangents = points.u, _tangents(points.direction)
        gradient = linearise(problem, u)[1]
        slope = norm(gradient)
        # A difference of differences needs a longer step, or their error would swamp it.
        step = DIFFERENCE_STEP if problem.abilities.exact else np.sqrt(problem.abilities.difference_step)
        matrix = np.empty((len(u) - 1, len(u) - 1, problem.rows))
        for index, moved in enumerate(_gradients(problem, u[:, None] + step * tangents)):
            matrix[index] = total(tangents * (moved - gradient)[:, None])
        matrix = (matrix + matrix.swapaxes(0, 1)) / (2 * step * np.copysign(slope, points.beta))
        shape = cls(Points(points.beta, points.direction, slope), tangents, matrix)
        corner = ~(dot(gradient, points.direction) < -_SAME_NORMAL * slope)
        rows = np.flatnonzero(corner & np.isfinite(matrix).all(axis=(0, 1)))
        if rows.size and len(u) > 1:
            corner[rows] = ~shape.take(rows)._turns_smoothly(problem.take(rows), columns(gradient, rows))
        slope[corner], matrix[:, :, corner] = np.nan, np.nan
        return shape

    def _turns_smoothly(self, problem: Problem, gradient: Floats) -> Bools:
        """Whether a `gradient` is askew only because the search stopped just beside a sharp bend.

        Newton's step along the surface then rights it, and twice that step tilts it as far the other way.
        At a kink it jumps instead.
        """
        points, tilt = self.points, total(self.tangents * gradient[:, None])
        stretch = np.eye(len(tilt))[:, :, None] + np.abs(points.beta) * self.matrix
        inverse = np.moveaxis(np.linalg.pinv(np.moveaxis(stretch, -1, 0)), 0, -1)
        along = total(inverse * tilt[:, None]) * -points.beta / points.slope
        step = total(self.tangents.swapaxes(0, 1) * along[:, None])
        places = points.u[:, None] + step[:, None] * np.array([[1], [2]])
        once, twice = (total(self.tangents * moved[:, None]) for moved in _gradients(problem, places))
        straight = np.maximum(norm(once), norm(twice + tilt)) < _LEFT_TILT * norm(tilt)
        return np.asarray(straight & (norm(step) < _JUST_BESIDE) & (dot(gradient, points.direction) < 0))

    def curvatures(self) -> Floats:
        """The principal curvatures, (n - 1, rows)."""
        known = np.isfinite(self.matrix).all(axis=(0, 1))
        principal = np.linalg.eigvalsh(np.moveaxis(np.where(known, self.matrix, 0), -1, 0))
        return np.where(known, np.ascontiguousarray(principal.T), np.nan)

    def log_factors(self, problem: Problem) -> tuple[Floats, Floats]:
        """Two estimates of ln(true probability / FORM's): from the curvatures, and from g far from the point.

        The second sees what curvature misses, such as a quartic, a kink close by or a heavy tail.
        """
        rate = rough_hazard(np.abs(self.points.beta))
        matrix = np.eye(len(self.matrix))[:, :, None] + rate * self.matrix
        uncoupled = -total(np.log(np.diagonal(matrix).T)) / 2
        second_order = np.zeros(problem.rows)
        for index in range(len(matrix)):
            pivot, rest = matrix[index, index], matrix[index, index + 1 :]
            second_order -= np.log(pivot) / 2
            matrix[index + 1 :, index + 1 :] -= rest[:, None] * rest / pivot

        probed = second_order - uncoupled
        scale = 1 / np.copysign(self.points.slope, self.points.beta)
        for index in range(len(matrix)):
            probes = self.points.u[:, None] + self.tangents[:, index, None] * _NODES[:, None]
            offsets = problem.margin(probes) * scale
            probed += np.log(_CENTRE_WEIGHT + total(_WEIGHTS[:, None] * np.exp(-rate * offsets)))
        return second_order, probed

    def integrated_log_factor(self, problem: Problem) -> Floats:
        """A closer estimate, which follows the surface far along the directions that bend most inwards."""
        curvatures, vectors = np.linalg.eigh(np.moveaxis(self.matrix, -1, 0))
        curvatures, distance = np.ascontiguousarray(curvatures.T), np.abs(self.points.beta)
        rate = rough_hazard(distance)
        log_factor = -total(np.log1p(rate * curvatures[_FOLLOWED:])) / 2
        outward = (self.points.direction * np.copysign(1, self.points.beta))[:, None, None]
        scale = 1 / np.copysign(self.points.slope, self.points.beta)
        followed = np.moveaxis(vectors[:, :, :_FOLLOWED], 0, -1)[:, None]
        tangents = total(np.ascontiguousarray(self.tangents.swapaxes(0, 1)[:, :, None] * followed))
        feet = self.points.u[:, None, None] + tangents[:, None] * _GRID[:, None]  # (n, grid, followed, rows)
        earlier, before = np.zeros(feet.shape[1:]), problem.margin(feet) * scale
        offset = before.clip(-_FIRST_OFFSET, _FIRST_OFFSET)
        for _ in range(_SECANT_STEPS):
            after = problem.margin(feet + offset * outward) * scale
            step = np.where(after == before, 0, after * (offset - earlier) / (before - after))
            earlier, before, offset = offset, after, offset + step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        shares = np.exp(log_ndtr(-distance - offset) - log_ndtr(-distance) - _GRID[:, None] ** 2 / 2)
        return log_factor + total(np.log((1 + total(shares)) / (1 + np.exp(-(_GRID**2) / 2).sum())))

    def take(self, rows: Ints) -> "Shape":
        return Shape(self.points.take(rows), columns(self.tangents, rows), columns(self.matrix, rows))


def _gradients(problem: Problem, places: Floats) -> Iterator[Floats]:
    """g's gradient at each of the `places`, (n, places, rows). With few rows, one call serves many places."""
    size = max(1, _POINTS_AT_ONCE // problem.rows)
    for start in range(0, places.shape[1], size):
        u = places[:, start : start + size]
        repeated = problem if size == 1 else problem.take(np.tile(np.arange(problem.rows), u.shape[1]))
        yield from linearise(repeated, u.reshape(len(u), -1))[1].reshape(u.shape).swapaxes(0, 1)


def _tangents(direction: Floats) -> Floats:
    """An orthonormal basis of the tangent plane, (n, n - 1, rows), close to the minor variables' axes."""
    indices = np.arange(len(direction))[:, None]
    leader = np.abs(direction).argmax(axis=0)
    mirror = direction + np.where(indices == leader, np.sign(direction), 0)
    minor = np.where(indices[:-1] < leader, indices[:-1], indices[1:])  # every index but the leader's
    reflected = np.take_along_axis(mirror, minor, axis=0) * (2 / dot(mirror, mirror))
    tangents: Floats = (indices[:, None] == minor) - mirror[:, None] * reflected
    return tangents
