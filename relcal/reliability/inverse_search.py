"""The inverse problem, beta(z) = target, by a bracketing search round any method's `solve`.

It climbs away from the start until the target is crossed, zooms in on a near miss, picks the nearer of two
brackets, and narrows it. Beta may rise or fall with z, jump, or be missing in places.
"""

import numpy as np
from attrs import evolve, frozen

from relcal.base.arrays import Bools, Floats, Ints
from relcal.base.context import Context
from relcal.reliability.estimate import Estimate, Flag, Status, flag_rows
from relcal.reliability.method import Goal, Method, near_bounds
from relcal.reliability.problem import Problem
from relcal.reliability.sampling.roots import Bracket

TOLERANCE = 1e-9  # in beta, for a method that reports no error
ERROR_SHARE = 0.2  # of a sampled index's standard error; a miss this small adds 2 % to it in quadrature

# Roughly ln(z / start): close together where the root is likeliest, and out to any unit.
_RUNGS = (0.1, 0.3, 0.7, 1.4, 2.5, 4.0, 6.0, 9.0, 13.0, 18.0, 24.0, 31.0, 40.0)
_RUN_AWAY = 20.0  # a beta that has moved so far off does not come back, and searches out there are slow
_ZOOMS = 14  # halvings, which bring the widest gap between rungs below 1e-3
_FLAT = 0.01  # where the neighbours miss by the same to this share, no peak is worth a zoom
_COMPARISONS = 8  # halvings; two roots that are still level then are equally good
_MOST_STEPS = 120  # every other one bisects, which is enough to close any bracket to rounding
_DETOURS = (0.5, 0.25, 0.75, 0.1, 0.9, 0.01, 0.99)  # places in a bracket to try after a failure
_CLOSED, _CLOSED_IN_ERRORS = 1e-14, 1e-3  # a bracket as narrow as rounding, or far within noise, is a jump
_BESIDE_THE_END = _RUNGS[-1] * (1 - _CLOSED / 2)
_MET, _MET_IN_ERRORS = 1e-5, 4  # a last miss above both is neither the method's rounding nor chance


def search_inverse(method: Method, problem: Problem, goal: Goal, context: Context) -> tuple[Floats, Estimate]:
    """The z nearest the start that meets the goal, or else the best attempt; and the estimate there."""
    search = _Search(method, problem, goal, evolve(context, check=False))
    search.climb()
    search.zoom()
    search.compare()
    search.narrow()
    z = search.axis.z(search.answer, search.everyone)
    return z, search.judge(z, method.solve(problem.with_constant(goal.name, z), context))


def miss_of(estimate: Estimate, target: Floats) -> Floats:
    """Beta less the target: 0 within the tolerance, and NaN where the method failed."""
    missed = np.where(estimate.status == Status.OK, estimate.beta - target, np.nan)
    return np.where(np.abs(missed) <= np.maximum(TOLERANCE, ERROR_SHARE * _finite(estimate.error)), 0, missed)


def flags_at_the_end(estimate: Estimate) -> tuple[Flag, ...]:
    """An inverse estimate's flags on the rows whose beta meets the target only at the end of z's range."""
    return tuple(flag for flag in estimate.flags if flag.message == _AT_END)


@frozen(eq=False)
class Axis:
    """A coordinate t that is 0 at the start, acts like a logarithm, and reaches the bounds at its ends."""

    start: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, goal: Goal, rows: int) -> "Axis":
        start, lower, upper = (np.broadcast_to(x, rows) for x in (goal.start, goal.lower, goal.upper))
        above, below = near_bounds(lower, upper)
        default = np.where(lower >= 0, above, np.where(upper <= 0, below, np.minimum(1, upper / 2)))
        return cls(np.where(np.isfinite(start), np.clip(start, lower, upper), default), lower, upper)

    def z(self, t: Floats, rows: Ints) -> Floats:
        start = self.start[rows]
        bound = np.where(t > 0, self.upper[rows], self.lower[rows])
        outward = np.where(start == 0, 1, np.abs(start)) * np.expm1(np.abs(t))
        with np.errstate(invalid="ignore"):
            left = np.where(np.abs(t) < _RUNGS[-1], np.abs(bound - start) * np.exp(-np.abs(t)), 0)
            inward = np.where(np.isfinite(bound), bound - np.sign(t) * left, bound)
        z = np.where(t > 0, np.minimum(start + outward, inward), np.maximum(start - outward, inward))
        return np.where(t == 0, start, z)


class _Search:
    """Each row's trials so far: the places `t`, sorted, and by how much beta `missed` the target there."""

    def __init__(self, method: Method, problem: Problem, goal: Goal, context: Context) -> None:
        self.method, self.problem, self.name, self.context = method, problem, goal.name, context
        self.target = np.broadcast_to(goal.beta, problem.rows)
        self.axis = Axis.of(goal, problem.rows)
        self.everyone = np.arange(problem.rows)
        self.t, self.missed = np.empty((2, problem.rows, 0))
        self.answer = np.zeros(problem.rows)
        self.crossed, self.lost = np.zeros((2, problem.rows), dtype=bool)

    def miss(self, t: Floats, rows: Ints) -> tuple[Floats, Floats]:
        """By how much beta misses the target at the places `t`, and its standard error."""
        trial = self.problem.take(rows).with_constant(self.name, self.axis.z(t, rows))
        estimate = self.method.solve(trial, self.context)
        return miss_of(estimate, self.target[rows]), _finite(estimate.error)

    def record(self, t: Floats, rows: Ints) -> None:
        """Try the places `t`, of shape (rows, trials); NaN is left out."""
        places, missed = np.full((2, self.problem.rows, t.shape[1]), np.nan)
        places[rows] = t
        own, trial = np.nonzero(~np.isnan(t))
        if own.size:
            missed[rows[own], trial] = self.miss(t[own, trial], rows[own])[0]
        places, missed = np.hstack([self.t, places]), np.hstack([self.missed, missed])
        order = np.argsort(places, axis=1)
        self.t, self.missed = np.take_along_axis(places, order, 1), np.take_along_axis(missed, order, 1)
        self.crossed[:] = (self.missed <= 0).any(axis=1) & (self.missed >= 0).any(axis=1)

    def climb(self) -> None:
        """Step away from the start until beta has been seen on both sides of the target."""
        for places in ([0.0], *([-rung, rung] for rung in _RUNGS)):
            rows = np.flatnonzero(~self.crossed)
            if rows.size:
                self.record(np.where(self.has_run_away()[rows, : len(places)], np.nan, places), rows)

    def has_run_away(self) -> Bools:
        """Whether beta is far off and still leaving the target at each row's lowest and highest trial."""
        if self.t.shape[1] < 2:
            return np.zeros((self.problem.rows, 2), dtype=bool)
        last = np.sum(~np.isnan(self.t), axis=1) - 1
        ends, inner = np.c_[np.zeros_like(last), last], np.c_[np.ones_like(last), last - 1]
        outermost, before = (np.abs(np.take_along_axis(self.missed, at, 1)) for at in (ends, inner))
        return np.asarray((outermost > _RUN_AWAY) & (outermost > before) & np.isfinite(outermost))

    def best(self) -> Ints:
        """Each row's trial nearest the target; among equals, the one nearest the start."""
        distance = np.where(np.isnan(self.missed), np.inf, np.nan_to_num(np.abs(self.missed)))
        equal = distance <= distance.min(axis=1, keepdims=True, initial=np.inf)
        return np.asarray(np.argmin(np.where(equal & ~np.isnan(self.t), np.abs(self.t), np.inf), axis=1))

    def zoom(self) -> None:
        """Look between the best trial and its neighbours: a peak, or the edge of a gap, may hide a root."""
        for _ in range(_ZOOMS if self.problem.rows else 0):
            last = np.sum(~np.isnan(self.t), axis=1, keepdims=True) - 1
            columns = np.clip(self.best()[:, None] + np.arange(-1, 2), 0, last).astype(np.intp)
            t, missed = (np.take_along_axis(x, columns, 1) for x in (self.t, self.missed))
            with np.errstate(invalid="ignore"):
                flat = (np.abs(missed - missed[:, 1:2]) < _FLAT * np.abs(missed[:, 1:2])).all(axis=1)
            inside = (columns[:, 0] < columns[:, 1]) & (columns[:, 1] < columns[:, 2])
            rows = np.flatnonzero(~self.crossed & inside & ~flat & np.isfinite(missed[:, 1]))
            if not rows.size:
                return
            self.record((t[rows, ::2] + t[rows, 1:2]) / 2, rows)

    def brackets(self, rows: Ints) -> tuple[Bracket, Floats]:
        """The two changes of sign nearest the start, passing over failed trials; each field is (2, rows).

        With them comes how far from the start each one begins and ends, (2, 2, rows); inf if there is none.
        """
        order = np.argsort(np.isnan(self.missed[rows]), axis=1, kind="stable")
        t, missed = (np.take_along_axis(x[rows], order, 1).T for x in (self.t, self.missed))
        away = np.abs(self.axis.z(t, rows) - self.axis.start[rows])
        changes = np.sign(missed[:-1]) * np.sign(missed[1:]) < 0
        spans = np.where(changes, np.sort([away[:-1], away[1:]], axis=0), np.inf)
        first, each = np.argsort(spans.sum(axis=0), axis=0)[:2], np.arange(len(rows))
        bracket = Bracket(t[first, each], missed[first, each], t[first + 1, each], missed[first + 1, each])
        return bracket, spans[:, first, each]

    @property
    def unmet(self) -> Ints:
        """The rows that have a root, but no trial at it yet."""
        return np.flatnonzero(self.crossed & ~(self.missed == 0).any(axis=1))

    def compare(self) -> None:
        """Where there are two roots, halve both brackets until it is plain which is nearer the start."""
        for _ in range(_COMPARISONS):
            if not (rows := self.unmet).size:
                return
            bracket, (begins, ends) = self.brackets(rows)
            if not (close := begins[1] < ends[0]).any():
                return
            self.record(((bracket.old + bracket.new) / 2).T[close], rows[close])

    def narrow(self) -> None:
        """Close each bracket on its root, stepping round places where the method fails."""
        if not self.problem.rows:
            return
        self.answer = self.t[self.everyone, self.best()]
        if not (rows := self.unmet).size:
            return
        bracket = self.brackets(rows)[0].take(0)
        failures = np.zeros(len(rows), dtype=np.intp)
        for step in range(_MOST_STEPS):
            detour = bracket.old + np.take(_DETOURS, failures - 1) * (bracket.new - bracket.old)
            t = np.where(failures > 0, detour, bracket.trial(step))
            if step == 0:
                t = _beside_the_end(bracket, t)
            missed, error = self.miss(t, rows)
            failed = np.isnan(missed)
            failures = np.where(failed, failures + 1, 0)
            reached = np.where(failed, bracket.new, t)
            bracket = bracket.narrowed(reached, np.where(failed, bracket.new_value, missed))
            self.answer[rows] = np.where(bracket.new_value >= 0, bracket.new, bracket.old)
            self.lost[rows] = failures > len(_DETOURS)
            closed = bracket.width <= np.maximum(
                _CLOSED * np.maximum(np.abs(t), 1), _CLOSED_IN_ERRORS * error
            )
            left = np.flatnonzero((missed != 0) & ~closed & ~self.lost[rows])
            rows, bracket, failures = rows[left], bracket.take(left), failures[left]
            if not rows.size:
                return
        self.lost[rows] = True

    def judge(self, z: Floats, estimate: Estimate) -> Estimate:
        """The final estimate, with the status and flags that the search adds."""
        solved = estimate.status == Status.OK
        missed = estimate.beta - self.target
        off = solved & (np.abs(missed) > np.maximum(_MET, _MET_IN_ERRORS * _finite(estimate.error)))
        status = estimate.status.copy()
        status[solved & ~self.crossed & (missed < 0)] = Status.BELOW_TARGET
        status[solved & ~self.crossed & (missed > 0)] = Status.ABOVE_TARGET
        status[off & self.lost] = Status.NOT_CONVERGED
        flags = estimate.flags
        jumps = off & self.crossed & ~self.lost
        at_end = (np.abs(self.answer) >= _BESIDE_THE_END) & (np.abs(self.answer) < _RUNGS[-1])
        for marked, message in (
            (jumps & ~at_end, _JUMP),
            (jumps & at_end, _AT_END),
            (off & self.lost, _LOST),
        ):
            values = {"z": z[marked], "beta": estimate.beta[marked], "target": self.target[marked]}
            flags += flag_rows("not_converged", np.flatnonzero(marked), message, None, **values)
        return evolve(estimate, status=status, flags=flags)


_JUMP = (
    "beta jumps over the target {target:.4g} at z = {z:.6g}; on the safe side of the jump it is {beta:.4g}"
)
_AT_END = (
    "no z gives the target {target:.4g}: beta stays above it up to the very end of z's range, as when "
    "there is no load. So z is {z:.3g}, next to that end"
)
_LOST = "beta crosses the target {target:.4g} near z = {z:.6g}, where the method gives no index"


def _beside_the_end(bracket: Bracket, otherwise: Floats) -> Floats:
    """With no load, beta jumps at z = 0 itself. One trial beside an end shows what takes 45 halvings."""
    outer = np.where(np.abs(bracket.new) > np.abs(bracket.old), bracket.new, bracket.old)
    return np.where(np.abs(outer) == _RUNGS[-1], np.sign(outer) * _BESIDE_THE_END, otherwise)


def _finite(error: Floats) -> Floats:
    return np.where(np.isfinite(error), error, 0)
