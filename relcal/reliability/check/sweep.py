"""A bounded look for hidden regions where nothing is proved, as of a g that has no formula.

Points are spread over the tangent plane as a Latin hypercube, so every variable is tried in each of as many
slices of its range. g over its slope tells how far the surface lies from each point, and so the probability
along the line through it.
"""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri

from relcal.base.arrays import Floats
from relcal.reliability.estimate import Estimate
from relcal.reliability.form.vectors import dot, total
from relcal.reliability.problem import Problem

SWEPT_ERROR = 0.08  # in beta, to clear a row: the sweep is of first order, so it leaves room for the rest

_POINTS = 256  # about the cost of FORM itself; they meet any band that holds 1 % of the probability
_SPREAD = 3.0  # added to the points' squared distance, to reach the tails without wasting most of them
_HALF_RISE = 0.25  # the slope is measured over this to either side, which is clear of a model's noise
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
        feet, weight = spread_feet(normals, direction)
        before, after = part.margin(direction * (beta + np.array([[-_HALF_RISE], [_HALF_RISE]])))
        with np.errstate(all="ignore"):
            offset = part.margin(feet + direction * beta) * (2 * _HALF_RISE / (before - after))
            side = np.copysign(1, beta)
            chance = np.nan_to_num(ndtr(-side * (beta + offset)))
            index[rows] = -side * ndtri(total(weight * chance) / total(weight))
    return index


def spread_feet(normals: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The points, spread out on the plane through the origin, and the weights that undo the spread."""
    variance = 1 + _SPREAD / len(normals)
    across = normals - direction * dot(normals, direction)
    weight = variance ** ((len(normals) - 1) / 2) * np.exp((1 - variance) * dot(across, across) / 2)
    return np.sqrt(variance) * across, weight
