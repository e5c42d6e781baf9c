"""The first-order reliability method: beta = min |u| subject to g(u) = 0, and pf = Phi(-beta).

`search` finds one local minimum, `survey` looks for its rivals, and `check` tests what the plane loses.
"""

from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.context import Context
from relcal.reliability.calls import count_calls, with_calls
from relcal.reliability.check.verdict import check
from relcal.reliability.estimate import Estimate
from relcal.reliability.form.branches import follow_branch, has_branches
from relcal.reliability.form.inverse import aim
from relcal.reliability.form.points import Points
from relcal.reliability.form.search.hlrf import SearchEnds
from relcal.reliability.form.search.parallel import iterate_on_members
from relcal.reliability.form.survey import survey
from relcal.reliability.form.vectors import columns, norm
from relcal.reliability.inverse_search import search_inverse
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem

_RIVAL_ROUNDS = 4  # rivals could beat each other in turn for ever; the bracketing search takes what is left
_SAME_Z, _SAME_POINT = 1e-6, 0.01  # a share of z, and a distance, that are more than a search's own error
_MET = 1e-7  # in beta: what two searches for one corner differ by


@frozen
class Form:
    """Beta is the distance to g = 0 in standard normal space, and negative if the medians fail."""

    block_rows: ClassVar[int] = 16_384  # FORM keeps few arrays for a row, so its blocks can be large

    def solve(self, problem: Problem, context: Context) -> Estimate:
        problem.require_timeless(self)
        return with_calls(_solve, problem, context)

    def inverse(self, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
        """The value of the goal's constant that gives its index, and the estimate there."""
        problem.require_timeless(self)
        with np.errstate(all="ignore"):
            (z, estimate), calls = count_calls(_invert, problem, goal, context)
        return z, evolve(estimate, calls=calls)


def _solve(problem: Problem, context: Context) -> Estimate:
    found = survey(problem)
    return check(problem, found, found.estimate(), context, "FORM")


def _invert(problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
    """Iterate on one design point, move on to a rival that turns out nearer, and search if all that fails."""
    ends, goal = aim(problem, goal)
    inverse = _Inverse(problem, goal, ends.z, context)
    inverse.follow_points(ends)
    if not inverse.met.all() and has_branches(problem):
        inverse.follow_branches()
    z, estimate = inverse.z, inverse.estimate
    if (rows := np.flatnonzero(~inverse.met)).size:
        z[rows], searched = search_inverse(Form(), problem.take(rows), goal.take(rows), context)
        estimate = estimate.replace_rows(rows, searched)
    return z, estimate


class _Inverse:
    """Each row's latest z, its estimate there, whether that `met` the target, and if not, the `rival`."""

    def __init__(self, problem: Problem, goal: Goal, z: Floats, context: Context) -> None:
        self.problem, self.goal, self.z, self.context = problem, goal, z, context
        self.target = np.broadcast_to(goal.beta, problem.rows)
        self.estimate, self.met = Estimate(np.full(problem.rows, np.nan)), np.zeros(problem.rows, dtype=bool)
        self.rival = np.zeros((len(problem.variables), problem.rows))

    def follow_points(self, ends: SearchEnds) -> None:
        """Survey where the quick search settled, and search again from each rival that is nearer."""
        rows = np.arange(self.problem.rows)
        for _ in range(_RIVAL_ROUNDS):
            settled = np.flatnonzero(ends.settled)
            if not settled.size:
                return
            rows, points = rows[settled], ends.points
            self.z[rows] = ends.z[settled]
            rows, rivals = self._survey(rows, points if len(rows) == len(ends.z) else points.take(settled))
            if not rows.size:
                return
            start = rivals.direction * self.target[rows]
            ends = iterate_on_members(self.problem.take(rows), start, goal=self._goal_from_here(rows))
            # From a rival at a jump, the search slides back to the point that was beaten.
            ends.settled[self._stays(rows, ends.z) & (norm(ends.points.u - start) > _SAME_POINT)] = False

    def follow_branches(self) -> None:
        """Survey at the z that the branches round each rival propose; with none yet, round the medians."""
        rows = np.flatnonzero(~self.met & (self.target > 0))
        self.z[rows] = np.where(np.isfinite(self.z), self.z, self.goal.start)[rows]
        for _ in range(_RIVAL_ROUNDS):
            if not rows.size:
                return
            z = follow_branch(self.problem.take(rows), self._goal_from_here(rows), columns(self.rival, rows))
            new = np.isfinite(z) & ~(self._stays(rows, z) & np.isfinite(self.estimate.beta[rows]))
            if (rows := rows[new]).size:
                self.z[rows] = z[new]
                rows, _ = self._survey(rows, None)

    def _survey(self, rows: Ints, known: Points | None) -> tuple[Ints, Points]:
        """Solve some rows at their z. Gives those in which another point than expected is the nearest."""
        everyone = len(rows) == self.problem.rows
        part = (self.problem if everyone else self.problem.take(rows)).with_constant(
            self.goal.name, self.z[rows]
        )
        found = survey(part, known)
        met = np.abs(found.nearest.beta - self.target[rows]) <= (_MET if known is None else 0)
        latest = check(part, found, found.estimate(), self.context, "FORM", met)
        self.met[rows], self.estimate = met, latest if everyone else self.estimate.replace_rows(rows, latest)
        beaten = np.flatnonzero(~met & np.isfinite(found.nearest.beta))
        rivals = found.nearest.take(beaten)
        self.rival[:, rows[beaten]] = rivals.u
        return rows[beaten], rivals

    def _goal_from_here(self, rows: Ints) -> Goal:
        return evolve(self.goal.take(rows), start=self.z[rows])

    def _stays(self, rows: Ints, z: Floats) -> Bools:
        return np.asarray(np.abs(z - self.z[rows]) <= _SAME_Z * np.abs(z))
