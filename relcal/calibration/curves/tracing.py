"""Builds curves of beta from any method's solves.

A piece is the polynomial through beta at the Chebyshev points of a stretch of t. Its last Chebyshev
coefficients estimate its error, and it is halved until they are small, which closes in on the kink where
one design point takes over from another. Chebfun's splitting works so (see "Piecewise-smooth chebfuns",
on recursive subdivision). Here all curves are traced at once, with one batch of solves for each halving.

Halving does nothing for noise, so no piece is split for an error that noise explains. A sampling method
states its noise; that of a model is measured, from the differences of beta over a very short stretch.
"""

from functools import cache

import numpy as np
from attrs import Factory, evolve, field, frozen
from numpy.polynomial import chebyshev, polynomial

from relcal.base.arrays import Bools, Floats, Ints, as_floats, rows_of
from relcal.base.context import Context
from relcal.base.errors import AnalysisError
from relcal.calibration.curves.response import Curves, Outposts, Pieces
from relcal.reliability.estimate import Estimate, Status
from relcal.reliability.form import Form
from relcal.reliability.form.gradient import linearise
from relcal.reliability.form.vectors import norm
from relcal.reliability.noise import PLACES, scatter
from relcal.reliability.structure import structure_of
from relcal.situations.analysis import Analysis
from relcal.situations.messages import failure

# A sampled beta is costly and noisy, so it gets fewer nodes on a shorter stretch.
_DEGREE, _SAMPLED_DEGREE = 8, 4  # 8 seldom needs halving on a smooth curve, which would triple its cost
_REACH, _SAMPLED_REACH = 1.5, 1.0  # in beta, either side of the target: where most designs end up
_WIDEST = 1.5  # in t, a factor of 4.5 on z: the reach of a curve that is nearly flat
_OUTPOST = 1.0  # in t beyond a curve: over three times the target's z, which few bounds let a rule reach
_LINEAR_BELOW = 0.05  # the share of the target's z below which t stops being like ln z
TOLERANCE = 2e-5  # in beta; well within the 1e-4 to which a floor is held
_REMOTE, _REMOTE_TOLERANCE = 4.0, 1e-2  # this far above the target a curve hardly counts, and may have no end
STANDARD_ERRORS = 4.0  # noise seldom exceeds this, so it is not taken for roughness
_FALL = 0.02  # a drop in beta between nodes that is more than the method's own error
CAP = 38.0  # stands in for an infinite index: its pf is about the least that a float holds
_MOST_SPLITS = 14  # a jump never gets smooth; this leaves it in 1/16,384 of the stretch
_MOST_ROUGH = 16  # pieces of one row at once; more are not a few kinks or jumps, and would double for ever
_MOST_RETREATS = 8  # after these, an end is 256 times nearer to the target, and little is left to give up
_SLOPE_STEP = 1e-3  # in t; short, but long enough that FORM's own error does not show in the slope
_MODEL_SLOPE_STEP = 2e-2  # for a g that is no formula, and so may be noisy
_LIFE_SLOPE_STEP = 0.1  # for a life, whose beta may be so flat that a shorter step shows only its error
_OVERREACH = 2.0  # times the reach: a beta that has risen by more is soaring, as it does towards a bound
_NOISE_PLACES = 0.37 + PLACES / 64  # in a piece: off its nodes, and too close to see it bend
_CROWD = 4  # a formula's row with so many rough pieces at once may be noisy; a kink makes just one
_NOISY_CROWD, _MOST_CROWD_NOISE = 8, 5e-4  # in a model's row; errors far above this are real bends of beta
_IDLE_LEAD, _IDLE_ERRORS = 0.05, 10.0  # in beta, and in errors: those of a kink are a few times the estimate
_FLAT = 1e-3  # a slope by t that cannot be told from 0


@frozen(eq=False)
class _Traced:
    """New pieces, with the `excess` of their error; `bad` marks nodes that failed or at which beta fell."""

    pieces: Pieces
    excess: Floats
    failed: Bools
    bad: Bools


@frozen(eq=False)
class Tracer:
    """Traces around t = `centre`, where beta has the `slope`. `target` is the highest yet asked for.

    `noise` is the standard deviation that each row's beta has from its model; NaN until it is measured.
    `given_up` is the error left in a row that is rough in too many places to be halved any more, or 0.
    `every_case` is traced exactly where each has a target of its own, since then any may decide.
    """

    analysis: Analysis
    context: Context
    sampled: bool
    target: Floats
    scale: Floats
    centre: Floats
    slope: Floats
    t_range: tuple[Floats, Floats]
    tolerance: float = TOLERANCE
    every_case: bool = False
    noise: Floats = field(default=Factory(lambda self: np.full(self.analysis.rows.count, np.nan), True))
    given_up: Floats = field(default=Factory(lambda self: np.zeros(self.analysis.rows.count), True))

    @classmethod
    def around(
        cls, analysis: Analysis, z: Floats, target: Floats, typical: Floats, found: Estimate, context: Context
    ) -> "Tracer":
        """Measure by FORM how beta changes at the `z` that was `found` for the target. A fall is an error."""
        size = np.abs(z)
        if not (sized := size > 0).all():
            # A z of 0 has no size of its own, and borrows that of the others and of the `typical` designs.
            others = np.concatenate([size[sized], np.abs(typical[np.abs(typical) > 0]), [1.0]])
            size = np.where(sized, size, np.median(others))
        scale = _LINEAR_BELOW * size
        t, lowest, highest = (np.arcsinh(at / scale) for at in (z, analysis.z.lower, analysis.z.upper))
        slope = _slope_at_points(analysis, z, target, found) * np.hypot(z, scale)
        if (probed := np.flatnonzero(~(slope > _FLAT))).size:
            step = _SLOPE_STEP if analysis.problem.abilities.formula else _MODEL_SLOPE_STEP
            step = _LIFE_SLOPE_STEP if analysis.problem.life else step
            sides = np.clip([t - step, t + step], lowest, highest)[:, probed]
            part = analysis if len(probed) == len(z) else analysis.take(probed)
            beta = _quick(part).lowest_beta(scale[probed] * np.sinh(sides), context)
            below, above = np.clip(beta, -CAP, CAP)
            slope[probed] = (above - below) / (sides[1] - sides[0])
        if analysis.problem.life:
            # Where a test proves the target for every z, beta may well fall, and a warning says so.
            proved = (found.status == Status.ABOVE_TARGET).reshape(len(z), -1).all(axis=1)
            slope = np.where(proved | (slope > -_FALL), np.fmax(slope, _FLAT), slope)
        if (falling := np.flatnonzero(slope < -_FLAT)).size:
            reason = f"beta must rise with {analysis.z.name} in a calibration, but it falls"
            raise failure(reason, analysis.situations, falling)
        sampled = bool(np.nan_to_num(found.error).any())
        return cls(analysis, context, sampled, target, scale, t, slope, (lowest, highest))

    def trace(self) -> Curves:
        """The first curves. Where a node fails or beta falls, that end retreats halfway to the centre."""
        centre, cases = self.centre, self.analysis.cases
        reach = np.minimum((_SAMPLED_REACH if self.sampled else _REACH) / np.fmax(self.slope, _FLAT), _WIDEST)
        ends = np.clip([centre - reach, centre + reach], *self.t_range)
        if self.sampled:
            ends[1] = self._short_of_soaring(ends[1])
        pending, done = np.arange(len(centre)), []
        for retreat in range(_MOST_RETREATS + 1):
            traced = self._solve_situations(pending, *ends[:, pending])
            bad = traced.bad.reshape(len(traced.bad), -1, cases).any(axis=2)
            good = np.repeat(~bad.any(axis=0), cases)
            if retreat == _MOST_RETREATS:
                self._require_solved(traced)
                good[:] = True
            done.append(self.smoothed(traced.pieces.take(good), traced.excess[good]))
            nodes = node_positions(len(traced.bad) - 1, *ends[:, pending])
            for end, beyond in zip(ends, (np.less_equal, np.greater_equal), strict=True):
                moved = pending[(bad & beyond(nodes, centre[pending])).any(axis=0)]
                end[moved] = (end[moved] + centre[moved]) / 2
            pending = pending[~good[::cases]]
            if not pending.size:
                break
        lower = np.broadcast_to(self.analysis.z.lower, centre.shape)
        return Curves(self.scale, lower, cases, Pieces.join(*done))

    def extend(self, situations: Ints, left: Floats, right: Floats) -> Pieces:
        """New pieces for all cases of some situations. That a node fails is an error."""
        traced = self._solve_situations(situations, left, right)
        self._require_solved(traced)
        return self.smoothed(traced.pieces, traced.excess)

    def outposts(self, curves: Curves) -> Outposts:
        """Beta far beyond both ends of the curves. Sampling there is dear, so FORM tells its rise instead."""
        analysis, ends = _quick(self.analysis) if self.sampled else self.analysis, np.array(curves.covered)
        far = np.clip(ends + _OUTPOST * np.array([[-1], [1]]), *self.t_range)
        by_form = type(analysis.method) is not type(self.analysis.method)
        t = np.repeat([*far, *ends] if by_form else far, analysis.cases, axis=1)
        try:
            beta, failed, _ = evolve(self, analysis=analysis)._beta_at(np.arange(analysis.rows.count), t)
        except AnalysisError:  # A model need not work for designs that no fit may ever ask for.
            beta, failed = t, np.ones(t.shape, dtype=bool)
        beta = np.where(failed, np.nan, beta)
        if by_form:
            beta = (
                beta[:2]
                - beta[2:]
                + curves.each_case.beta_at(analysis.per_row(self.scale) * np.sinh(t[2:]))[0]
            )
        return Outposts(t[:2], beta)

    def smoothed(self, pieces: Pieces, excess: Floats, mending: bool = False) -> Pieces:
        """The pieces, each halved for as long as it has an `excess` of error that is not noise."""
        done = []
        for _ in range(_MOST_SPLITS):
            rough = self.beyond_noise(pieces, excess, STANDARD_ERRORS)
            ragged = rough & (np.bincount(pieces.row, rough)[pieces.row] > _MOST_ROUGH)
            np.maximum.at(self.given_up, pieces.row[ragged], excess[ragged])
            rough &= self.given_up[pieces.row] == 0
            if not rough.any():
                break
            done.append(pieces.take(~rough))
            halved = pieces.take(rough)
            middle = (halved.left + halved.right) / 2
            left, right = np.concatenate([halved.left, middle]), np.concatenate([middle, halved.right])
            traced = self._solve(np.tile(halved.row, 2), left, right, mending)
            # Where a node of either half fails, the whole piece is the best there is.
            left_failed, right_failed = np.reshape(traced.failed.any(axis=0), (2, -1))
            failed = left_failed | right_failed
            done.append(halved.take(failed))
            solved = np.tile(~failed, 2)
            pieces, excess = traced.pieces.take(solved), traced.excess[solved]
        return Pieces.join(*done, pieces)

    def beyond_noise(self, pieces: Pieces, excess: Floats, deviations: float) -> Bools:
        """Whether each `excess` is more than so many `deviations` of noise, which is measured if in doubt."""
        doubted = np.flatnonzero((excess > 0) & np.isnan(self.noise[pieces.row]))
        _, first, count = np.unique(pieces.row[doubted], return_index=True, return_counts=True)
        if self.analysis.problem.abilities.formula:
            first = first[count >= _CROWD]
        if first.size and not self.sampled:
            self._measure_noise(pieces.take(doubted[first]))
        if not self.analysis.problem.abilities.formula and not self.sampled:
            self._learn_from_crowds(pieces.row[excess > 0], excess[excess > 0])
        return np.asarray(excess > deviations * np.nan_to_num(self.noise[pieces.row]))

    def _measure_noise(self, pieces: Pieces) -> None:
        t = pieces.left + (pieces.right - pieces.left) * _NOISE_PLACES[:, None]
        beta, failed, _ = self._beta_at(pieces.row, t)
        self.noise[pieces.row] = scatter(np.where(failed, np.nan, beta))

    def _learn_from_crowds(self, rows: Ints, excess: Floats) -> None:
        """Stairs of printed digits slip between the places of a measurement, but make every piece rough."""
        count = np.bincount(rows, minlength=len(self.noise))
        crowded = count >= _NOISY_CROWD
        typical = np.bincount(rows, excess, len(self.noise))[crowded] / count[crowded]
        self.noise[crowded] = np.fmax(self.noise[crowded], np.minimum(typical / 2, _MOST_CROWD_NOISE))

    def _short_of_soaring(self, end: Floats) -> Floats:
        """The upper `end`, drawn in to where FORM shows a beta that is worth the cost of sampling."""
        form, end = _quick(self.analysis), end.copy()
        at_centre, at_end = form.lowest_beta(self.scale * np.sinh([self.centre, end]), self.context)
        highest = at_centre + _OVERREACH * _SAMPLED_REACH
        soaring = np.flatnonzero(at_end > highest)
        for _ in range(_MOST_RETREATS):
            if not soaring.size:
                break
            end[soaring] = (end[soaring] + self.centre[soaring]) / 2
            z = self.scale[soaring] * np.sinh(end[soaring])
            soaring = soaring[form.take(soaring).lowest_beta(z[None], self.context)[0] > highest[soaring]]
        return end

    def _beta_at(self, rows: Ints, t: Floats) -> tuple[Floats, Bools, Floats]:
        """Beta at the places `t`, (places, rows), or 0 where it failed; where it did; and its error."""
        z = self.scale[rows // self.analysis.cases] * np.sinh(t)
        estimate = self.analysis.probe(np.tile(rows, len(t)), z.ravel(), self.context)
        failed = ((estimate.status != 0) | np.isnan(estimate.beta)).reshape(t.shape)
        beta = np.where(failed, 0.0, np.clip(estimate.beta, -CAP, CAP).reshape(t.shape))
        return beta, failed, np.nan_to_num(estimate.error, posinf=0).reshape(t.shape)

    def _solve_situations(self, situations: Ints, left: Floats, right: Floats) -> _Traced:
        cases = self.analysis.cases
        traced = self._solve(rows_of(situations, cases), np.repeat(left, cases), np.repeat(right, cases))
        if cases == 1 or self.every_case:
            return traced
        # A case that stays above the lowest by many times its error never governs, and need not be smooth.
        nodes = chebyshev.chebpts2(len(traced.failed))
        beta = polynomial.polyval(nodes, traced.pieces.coefficients).T.reshape(len(nodes), -1, cases)
        lead = (beta - beta.min(axis=2, keepdims=True)).min(axis=0).ravel()
        idle = lead > _IDLE_LEAD + _IDLE_ERRORS * traced.excess
        return evolve(traced, excess=np.where(idle, 0.0, traced.excess))

    def _solve(self, rows: Ints, left: Floats, right: Floats, mending: bool = False) -> _Traced:
        degree = _SAMPLED_DEGREE if self.sampled else _DEGREE
        beta, failed, error = self._beta_at(rows, node_positions(degree, left, right))
        noise = STANDARD_ERRORS * error.max(axis=0)

        to_chebyshev, to_powers = node_transforms(degree)
        # Symmetry can make one coefficient vanish, so two are looked at where the degree leaves enough.
        last = to_chebyshev[-1:] if self.sampled else to_chebyshev[-2:]
        above = beta.min(axis=0) - self.target[rows // self.analysis.cases]
        remote = above > _REMOTE
        excess = np.abs(last @ beta).max(axis=0) - noise - np.where(remote, _REMOTE_TOLERANCE, self.tolerance)
        coefficients = to_powers @ beta
        # No polynomial follows beta to infinity. A line stands in for it, until a design lands there and it
        # is mended. The line lies low, since one that lay high would keep designs away and never be tested.
        far = above > (_OVERREACH * _SAMPLED_REACH if self.sampled else _REMOTE)
        if not mending and (endless := far & (beta[-1] == CAP)).any():
            first, second = beta[:2, endless]
            rise = np.clip((second - first) / (chebyshev.chebpts2(degree + 1)[1] + 1), 0, (CAP - first) / 2)
            coefficients[:, endless], excess[endless] = 0.0, 0.0
            coefficients[:2, endless] = first + rise, rise
        fell = (np.diff(beta, axis=0) < -(_FALL + 2 * noise)) & ~failed[1:] & ~failed[:-1]
        bad = failed | np.vstack([fell[:1], fell])  # The first node shares the second's fall.
        return _Traced(Pieces(rows, left, right, coefficients), excess, failed, bad)

    def _require_solved(self, traced: _Traced) -> None:
        failed = np.unique(traced.pieces.row[traced.failed.any(axis=0)])
        if failed.size:
            reason = f"beta could not be found for the {self.analysis.z.name} that the fit needs"
            if (life := self.analysis.problem.life) is not None and life.evidence:
                reason += " (if that design could not have met the evidence, narrow limit_state.range)"
            raise failure(reason, self.analysis.rows, failed)


def _quick(analysis: Analysis) -> Analysis:
    """By FORM, unless it is of a life, which only its own method can solve."""
    return analysis if analysis.problem.life else evolve(analysis, method=Form())


def _slope_at_points(analysis: Analysis, z: Floats, target: Floats, found: Estimate) -> Floats:
    """dbeta/dz = (dg/dz) / |grad g|, where a smooth formula has one design point; NaN elsewhere."""
    problem, name, points = analysis.problem, analysis.z.name, found.points
    formula, unknown = problem.abilities.formula, np.full(len(z), np.nan)
    if not isinstance(analysis.method, Form) or analysis.cases > 1 or formula is None or points is None:
        return unknown
    if not structure_of(formula, frozenset([*problem.variables, name])).smooth:
        return unknown
    with np.errstate(all="ignore"):
        gradient = linearise(problem, np.nan_to_num(points.u), (name, z))[1]
        slope = gradient[-1] / norm(gradient[:-1])
    known = (found.status == 0) & (np.abs(found.beta - target) < TOLERANCE) & np.isfinite(slope)
    known &= np.isfinite(points.u).all(axis=0)
    known[points.other_rows] = False
    return np.where(known, slope, unknown)


def sampled_nodes() -> Floats:
    """Roughly how far from the target the indices lie that a sampling method finds for a first curve."""
    return as_floats(_SAMPLED_REACH * chebyshev.chebpts2(_SAMPLED_DEGREE + 1))


def node_positions(degree: int, left: Floats, right: Floats) -> Floats:
    """Where each piece is solved, (degree + 1, pieces)."""
    return as_floats(left + (right - left) * (chebyshev.chebpts2(degree + 1)[:, None] + 1) / 2)


@cache
def node_transforms(degree: int) -> tuple[Floats, Floats]:
    """Matrices from the values at the nodes to Chebyshev coefficients, and to those of powers."""
    nodes = chebyshev.chebpts2(degree + 1)
    return (
        as_floats(np.linalg.inv(chebyshev.chebvander(nodes, degree))),
        as_floats(np.linalg.inv(polynomial.polyvander(nodes, degree))),
    )
