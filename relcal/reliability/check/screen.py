"""Whether an index that rests on design points is close enough, in a row where no region hides.

A row is cleared by the first that suffices: proved bounds on curvature, the curvatures and some probes, or an
integral along the surface, which sees a second design point that is only about to form.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from relcal.base.arrays import Bools, Floats, Rows, as_floats
from relcal.reliability.form.curvature import Shape
from relcal.reliability.form.points import Points, rough_hazard
from relcal.reliability.form.search.condensed import in_fewest_variables
from relcal.reliability.form.survey import Survey
from relcal.reliability.form.vectors import total
from relcal.reliability.problem import Problem

ALLOWED_ERROR = 0.1  # in beta: what the manual promises of an index that has no warning

_SCREENED_ERROR = 0.085  # the first two stages are of second order, so they leave room for the rest
_MOST_BENDING = 0.1  # a surface that bends more is too far from a paraboloid for any screen
_QUICK_DOUBT, _CLOSE_DOUBT = 2, 0.08  # the error in beta allowed for each unit of bending, by stage
_SHOULDER_WIDTH = 2.0  # failure off to one side, with no design point of its own, counts as so many rivals
_SCREENED_CELLS = 200_000  # rows times variables squared at once, which bounds the memory
_DEPTHS = np.array([0.1, 0.3, 0.6, 1.0, 1.5, 2.2, 3.2])[:, None]  # behind a point; pf falls as exp(-depth)


def corrected(beta: Floats, log_factor: Floats) -> Floats:
    """The index after the probability beyond the surface is multiplied by a factor."""
    distance = -ndtri_exp(log_ndtr(-np.abs(beta)) + log_factor)
    return as_floats(np.where(np.signbit(beta), -distance, distance) + 0.0)


def share(distance: Floats, nearest: Floats) -> Floats:
    """The first-order probability of a design point at `distance`, over that of one at `nearest`."""
    return as_floats(np.exp(log_ndtr(-np.abs(distance)) - log_ndtr(-np.abs(nearest))))


def rival_shares(found: Survey) -> Floats:
    return share(found.others.beta, found.nearest.beta[found.other_rows])


def screen(problem: Problem, found: Survey, beta: Floats, solved: Bools) -> Bools:
    """The rows in which the surface's shape or other design points may put `beta` out by too much."""
    allowed = _SCREENED_ERROR - np.abs(beta - found.nearest.beta)
    doubtful = solved & ~found.convexity.within(allowed, problem, found.nearest)
    pending = np.flatnonzero(doubtful)
    if not pending.size:
        return doubtful
    shoulder = _SHOULDER_WIDTH * share(found.aside, found.nearest.beta)
    shoulder[found.other_rows] = 0
    rivals = np.bincount(found.other_rows, rival_shares(found), problem.rows) + shoulder
    size = max(1, _SCREENED_CELLS // max(len(problem.variables), 1) ** 2)
    for start in range(0, len(pending), size):
        rows = pending[start : start + size]
        doubtful[rows] = ~_is_close(problem.take(rows), found.nearest.take(rows), beta[rows], rivals[rows])
    return doubtful


def _is_close(problem: Problem, points: Points, beta: Floats, rivals: Floats) -> Bools:
    """Whether `beta` is surely within the allowed error: by a quick look, and if need be by a closer one."""

    def miss(log_factor: Floats, rows: Rows) -> Floats:
        # A rival's own curvature is not measured, so it counts as anything from none to double.
        both = np.stack([log_factor, np.log(np.exp(log_factor) + 2 * rivals[rows])])
        worst: Floats = np.abs(corrected(points.beta[rows], both) - beta[rows]).max(axis=0)
        return worst

    problem, points = in_fewest_variables(problem, points)
    shape, everyone = Shape.at(problem, points), slice(None)
    second_order, probed = shape.log_factors(problem)
    rate = rough_hazard(np.abs(points.beta))
    # What a paraboloid misses grows with the squares of the curvatures.
    bending = rate * total(total(shape.matrix * shape.matrix))
    quick = np.maximum(miss(second_order, everyone), miss(probed, everyone))
    close = quick + _QUICK_DOUBT * bending < _SCREENED_ERROR
    rows = np.flatnonzero(~close & (quick < ALLOWED_ERROR) & (bending < _MOST_BENDING))
    if rows.size:
        followed = shape.take(rows).integrated_log_factor(problem.take(rows))
        doubt = np.abs(followed - second_order[rows]) + np.abs(probed - second_order)[rows]
        close[rows] = miss(followed, rows) + doubt / rate[rows] + _CLOSE_DOUBT * bending[rows] < ALLOWED_ERROR
    return close & _stays_beyond(problem, points, rate)


def _stays_beyond(problem: Problem, points: Points, rate: Floats) -> Bools:
    """Whether g keeps its new sign behind the design point. It does not in a band, as round a resonance.

    With g = 0 at the origin no rival was sought, so there the answer is no.
    """
    if problem.structure.linear:
        return np.ones(problem.rows, dtype=bool)
    side = np.sign(points.beta)
    margins = problem.margin(points.direction[:, None] * (points.beta + side * _DEPTHS / rate))
    return np.asarray(np.where(side > 0, margins <= 0, margins > 0).all(axis=0) & (side != 0))
