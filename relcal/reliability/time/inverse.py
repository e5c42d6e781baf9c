"""The z that gives a target, where evidence or survival may keep beta from rising with z.

A weak member that has passed a test is a rare, strong specimen, and may be safer than a stouter one that was
hardly tested. So a root is only a start: beta is surveyed far to both sides of it, and the answer is the
highest z at which it rises through the target, beyond which the target always holds.
"""

from typing import ClassVar

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints, as_floats
from relcal.base.context import Context
from relcal.reliability.estimate import Estimate, Flag, Status, flag_rows
from relcal.reliability.inverse_search import Axis, search_inverse
from relcal.reliability.method import Goal
from relcal.reliability.problem import Problem
from relcal.reliability.time.engine import risk_of_evidence, solve_life

# About ln(z / root), in rounds. A side is left once beta has soared, or the evidence has become impossible.
_ROUNDS = ((0.08, 0.25, 0.5), (0.8, 1.2), (1.7, 2.4))
_ZOOMS = 2  # halvings round the lowest place of a trough that seems to stay above the target
_SURVEY_COV = 0.1  # the first draw nearly always does better
_SOARING = 7.0  # an index so high does not come back to any target, and its small changes do not count
_FALL, _FALL_IN_ERRORS, _MISS_IN_ERRORS = 0.01, 3.0, 2.0  # a smaller fall, or miss of the target, is chance

_TROUGH = (
    "Beta does not rise steadily with NAME: it falls from {high:.3g} at {z_high:.4g} to {low:.3g} at "
    "{z_low:.4g}, since NAME changes what the evidence and the survival tell. "
)
_HIGHEST = "The target {target:.4g} holds from {z:.5g} upwards; any lower root is passed over."
_NO_LIMIT = "The target {target:.4g} is met at {z:.5g}, but NOT at all higher values."
_NO_ROOT = "It does not cross the target {target:.4g}."


@frozen
class WithoutRisk:
    """The engine as a method, without the risk of the evidence, which no search needs."""

    solves_life: ClassVar[bool] = True

    def solve(self, problem: Problem, context: Context) -> Estimate:
        return solve_life(problem, context, risk=False)


def invert_life(problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
    life = problem.life
    assert life is not None
    z, found = search_inverse(WithoutRisk(), problem, goal, context)
    informed = np.broadcast_to(life.survived > 0, problem.rows)
    tested = np.zeros(problem.rows, dtype=bool)
    for seen in life.evidence:
        informed, tested = informed | seen.applies, tested | (seen.applies & (goal.name in seen.g.names))
    flags: tuple[Flag, ...] = ()
    if (rows := np.flatnonzero(informed)).size:
        survey = _Survey(problem.take(rows), evolve(goal.take(rows), start=z[rows]), context)
        survey.spread()
        higher, bracket = survey.higher_root(found.status[rows] == Status.OK)
        if higher.size:
            z[rows[higher]], better = search_inverse(
                WithoutRisk(), problem.take(rows[higher]), bracket, context
            )
            found = found.replace_rows(rows[higher], better)
        falls = survey.flags(z[rows], found.status[rows] == Status.OK, tested[rows])
        flags = tuple(evolve(flag, rows=rows[flag.rows]) for flag in falls)
    if found.life is not None:
        risk = risk_of_evidence(problem.with_constant(goal.name, z), context)
        found = evolve(found, life=evolve(found.life, pf_evidence=risk))
    return z, evolve(found, flags=found.flags + flags)


class _Survey:
    """Each row's `beta` and its `error` at the rising places `t`, (rows, places); NaN where there is none."""

    def __init__(self, problem: Problem, goal: Goal, context: Context) -> None:
        self.problem, self.goal = problem, goal
        self.context = evolve(context, pf_cov=max(context.pf_cov, _SURVEY_COV))
        self.axis, self.everyone = Axis.of(goal, problem.rows), np.arange(problem.rows)
        self.target = np.broadcast_to(goal.beta, problem.rows)
        self.t, self.beta, self.error = np.empty((3, problem.rows, 0))

    def record(self, t: Floats) -> Floats:
        """Beta at the places `t`, of which NaN is left out. Those that fail are sorted to the end."""
        beta, error = np.full((2, *t.shape), np.nan)
        rows, columns = np.nonzero(~np.isnan(t))
        if rows.size:
            trial = self.problem.take(rows).with_constant(self.goal.name, self.axis.z(t[rows, columns], rows))
            found = solve_life(trial, self.context, risk=False)
            beta[rows, columns], error[rows, columns] = found.beta.clip(-_SOARING, _SOARING), found.error
        known = np.hstack([self.t, np.where(np.isnan(beta), np.nan, t)])
        order = np.argsort(known, axis=1)
        self.t, self.beta, self.error = (
            np.take_along_axis(x, order, 1)
            for x in (known, np.hstack([self.beta, beta]), np.hstack([self.error, error]))
        )
        return as_floats(beta)

    def spread(self) -> None:
        going = np.ones((self.problem.rows, 2, 1), dtype=bool)
        for rungs in _ROUNDS:
            t = np.where(going, np.outer([-1, 1], rungs), np.nan)
            going &= np.abs(self.record(t.reshape(len(t), -1)).reshape(t.shape)[:, :, -1:]) < _SOARING
        for _ in range(_ZOOMS):
            _, low, fall = self.deepest_fall()
            around = np.clip(low[:, None] + np.arange(-1, 2), 0, self.t.shape[1] - 1)
            t = np.take_along_axis(self.t, around, 1)
            hidden = (fall > 0) & (self.at(self.beta, low) > self.target)
            self.record(np.where(hidden[:, None], (t[:, ::2] + t[:, 1:2]) / 2, np.nan))

    def at(self, table: Floats, columns: Ints) -> Floats:
        return table[self.everyone, columns]

    def z(self, columns: Ints) -> Floats:
        return self.axis.z(np.nan_to_num(self.at(self.t, columns)), self.everyone)

    def deepest_fall(self, side: float = 1.0) -> tuple[Ints, Ints, Floats]:
        """Where each row's deepest fall begins and ends, and what it has beyond chance. `side` -1: a rise."""
        chance = _FALL + _FALL_IN_ERRORS * np.hypot(self.error[:, :, None], self.error[:, None])
        falls = np.triu(np.nan_to_num(side * (self.beta[:, :, None] - self.beta[:, None]) - chance))
        falls = falls.reshape(len(falls), -1)
        high, low = np.divmod(falls.argmax(axis=1), self.t.shape[1])
        return high, low, falls.max(axis=1)

    def sides(self) -> tuple[Bools, Bools]:
        """The places that are plainly below the target, and those plainly above it."""
        missed = self.beta - self.target[:, None]
        return missed < -_MISS_IN_ERRORS * self.error, missed > _MISS_IN_ERRORS * self.error

    def higher_root(self, solved: Bools) -> tuple[Ints, Goal]:
        """The rows in which beta last rises through the target elsewhere than at the start, and where."""
        below, above = self.sides()
        columns = np.arange(self.t.shape[1])
        last_above = np.where(above, columns, -1).max(axis=1)
        left = np.where(below & (columns < last_above[:, None]), columns, -1).max(axis=1)
        right = (above & (columns > left[:, None])).argmax(axis=1)
        holds_start = solved & (self.at(self.t, left) < 0) & (self.at(self.t, right) > 0)
        rows = np.flatnonzero((left >= 0) & ~holds_start)
        lower, upper = self.z(left)[rows], self.z(right)[rows]
        return rows, Goal(self.goal.name, self.target[rows], lower, upper, (lower + upper) / 2)

    def flags(self, z: Floats, solved: Bools, tested: Bools) -> tuple[Flag, ...]:
        """A z that only lowers beta, and has no part in the evidence, is a load, and is no surprise."""
        high, low, fall = self.deepest_fall()
        odd = (fall > 0) & (tested | (self.deepest_fall(-1.0)[2] > 0))
        beyond = z[:, None] < self.axis.z(np.nan_to_num(self.t.T), self.everyone).T
        fails_above = (self.sides()[0] & beyond).any(axis=1)
        values = {"high": self.at(self.beta, high), "low": self.at(self.beta, low), "z": z}
        values |= {"z_high": self.z(high), "z_low": self.z(low), "target": self.target}
        flags: tuple[Flag, ...] = ()
        for marked, ending in (
            (solved & ~fails_above, _HIGHEST),
            (solved & fails_above, _NO_LIMIT),
            (~solved, _NO_ROOT),
        ):
            rows, message = np.flatnonzero(odd & marked), _TROUGH.replace("NAME", self.goal.name) + ending
            flags += flag_rows(
                "not_monotonic", rows, message, fall[rows], **{k: x[rows] for k, x in values.items()}
            )
        return flags
