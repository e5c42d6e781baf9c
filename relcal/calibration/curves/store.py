"""What is known of an analysis's beta as a function of z, kept from one fit to the next."""

from typing import Any

import numpy as np
from attrs import define, evolve, field

from relcal.base.arrays import Bools, Floats
from relcal.base.context import Context
from relcal.base.result import Notice
from relcal.calibration.curves.response import Curves, Pieces
from relcal.calibration.curves.tracing import CAP, STANDARD_ERRORS, TOLERANCE, Tracer
from relcal.reliability.estimate import Estimate, Status
from relcal.situations.analysis import Analysis, Solution
from relcal.situations.messages import notice

_MOST_NOISE = 0.02  # in beta: a larger miss can move the factors, and dense jumps may pass for such noise

_WITHIN_REACH = 1.0  # in beta: how far to keep from the best that any z does, for a curve to start there
_STOUTER = np.array([0, 0.1, 0.25, 0.5, 1, 2, 4])  # shares by which a design is raised, to see if beta falls
_SOARING = 7.0  # a fall that stays above this index is of no account
_IN_TROUGH = (
    "the design lies where beta falls as {name} rises: a larger {name} would have an index lower by "
    "{loss:.2g}. It owes its index to the evidence that so weak a member has passed. Use `min_beta`, which "
    "keeps to the {name} from which the index always holds."
)

_OVERSHOOT = 1 / 8  # the share of its width by which a curve is widened past z, since the refit will move z


@define(eq=False)
class CurveStore:
    """The curves and inverse solves of one analysis, for fits of any rule, weights, measure and target.

    Nothing is solved before a fit asks for it, or twice. What one fit widens or mends, the next one finds.
    `z_start` is where the user wants inverse solves to begin, or NaN. `tolerance` is a curve's, in beta.
    `optima` keeps the designs of least cost, by the costs that they were found for.
    """

    analysis: Analysis
    context: Context
    z_start: Floats | float = np.nan
    tolerance: float = TOLERANCE
    curves: Curves | None = field(default=None, init=False)
    optima: dict[Any, Any] = field(factory=dict, init=False)
    _discounted: dict[bytes, "CurveStore"] = field(factory=dict, init=False)
    _centring: Estimate | None = field(default=None, init=False)
    _tracer: Tracer | None = field(default=None, init=False)
    _inverses: dict[bytes, tuple[Floats, Estimate]] = field(factory=dict, init=False)

    def least_z(self, beta: Floats, start: Floats) -> tuple[Floats, Estimate]:
        """As `Analysis.least_z`. It is never read off the curves, where no later solve would check it."""
        key = beta.tobytes()
        if key not in self._inverses:
            self._inverses[key] = self.analysis.least_z(beta, start, self.context)
        return self._inverses[key]

    def falls(self, z: Floats) -> list[Notice]:
        """Warnings of a life whose beta does not rise with z, and of the designs `z` that lie in a trough."""
        analysis = self.analysis
        searches = [estimate for _, estimate in self._inverses.values()]
        searches += [store._centring for store in (self, *self._discounted.values()) if store._centring]
        found = map(analysis.falls, searches)
        warnings = next(filter(None, found), [])
        # Where no search has surveyed beta, the designs are looked at if z has a part in their evidence.
        life, unseen = analysis.problem.life, np.zeros(analysis.rows.count, dtype=bool)
        for seen in life.evidence if life is not None and not searches else ():
            unseen |= seen.applies & (analysis.z.name in seen.g.names)
        doubted = bool(warnings) | unseen.reshape(len(z), -1).any(axis=1)
        if (rows := np.flatnonzero(doubted & (z != 0))).size:
            places = z[rows] + np.abs(z[rows]) * _STOUTER[:, None]
            places = np.minimum(places, np.broadcast_to(analysis.z.upper, z.shape)[rows])
            own, *others = analysis.take(rows).lowest_beta(places, self.context).clip(max=_SOARING)
            loss = own - np.fmin.reduce(others)
            if (worst := np.argsort(-loss)[: np.count_nonzero(loss > _MOST_NOISE)]).size:
                message = _IN_TROUGH.format(name=analysis.z.name, loss=loss[worst[0]])
                warnings.append(notice("not_monotonic", message, analysis.situations, rows[worst]))
        return warnings

    def aim_at(self, target: Floats, guess: Floats, traced: bool) -> Floats:
        """The z that meets a target. The first target centres the curves, which are there if `traced`."""
        z, estimate = self.least_z(target, np.where(np.isnan(self.z_start), guess, self.z_start))
        highest = target.reshape(len(z), -1).max(axis=1)
        if self._tracer is None:
            centre = z
            if self.analysis.problem.life is not None:
                # A test may prove the target whatever z is, but the least z could never have passed it.
                centre = np.where((z <= self.analysis.z.lower) & (guess > z), guess, z)
            self._tracer = Tracer.around(self.analysis, centre, highest, guess, estimate, self.context)
        if target.ndim > 1:
            self._tracer = evolve(self._tracer, every_case=True)
        self.expect(highest)
        if traced:
            self.trace()
        return z

    def centre_on(self, beta: Floats, guess: Floats) -> Curves:
        """Centre the curves as near to `beta` as z's range allows. Gives their tangents there."""
        analysis, context = self.analysis, evolve(self.context, check=False)
        start = np.where(np.isnan(self.z_start), guess, self.z_start)
        z, found = analysis.invert(beta, start, context)
        by_case = found.beta.reshape(len(beta), -1)
        missed = (found.status == Status.BELOW_TARGET).reshape(by_case.shape).any(axis=1)
        passed = (found.status == Status.ABOVE_TARGET).reshape(by_case.shape).all(axis=1)
        if (out := missed | (passed & np.isinf(analysis.z.lower))).any():
            beta = np.where(out, by_case.min(axis=1) + np.where(missed, -1, 1) * _WITHIN_REACH, beta)
            z, found = analysis.invert(np.clip(beta, -CAP, CAP), start, context)
        always, self._centring = found.status == Status.ABOVE_TARGET, found
        analysis.require_solved(found, np.where(always, Status.OK, found.status), beta, z)
        z = np.where(always, analysis.per_row(analysis.z.lower), z).reshape(by_case.shape).max(axis=1)
        beta = np.clip(found.beta.reshape(by_case.shape).min(axis=1), -CAP, CAP)
        self._tracer = tracer = Tracer.around(analysis, z, beta, guess, found, self.context)
        tangents = np.array([beta, np.fmax(tracer.slope, 0.0)])
        pieces = Pieces(np.arange(len(z)), tracer.centre - 1, tracer.centre + 1, tangents)
        return Curves(tracer.scale, np.broadcast_to(analysis.z.lower, z.shape), 1, pieces)

    def expect(self, beta: Floats) -> None:
        """Designs may lie as high as `beta`, so what is traced from now on must be exact there."""
        assert self._tracer is not None
        target = np.maximum(self._tracer.target, beta)
        self._tracer = evolve(self._tracer, target=target, tolerance=self.tolerance)

    def trace(self) -> None:
        """Trace the first curves about their centre, unless they are there."""
        assert self._tracer is not None
        if self.curves is None:
            self.curves = evolve(self._tracer, tolerance=self.tolerance).trace()

    def look_beyond(self, above: bool) -> None:
        """Give the curves their outposts, or only those below, so that no far design is judged too harshly.

        A design that is judged too kindly gets its curve widened, once a fit chooses it.
        """
        assert self._tracer is not None and self.curves is not None
        if self.curves.outposts is None:
            far = self._tracer.outposts(self.curves)
            far = evolve(far, beta=np.where([[True], [above]], far.beta, np.nan))
            self.curves = evolve(self.curves, outposts=far)

    def discounted(self, rate: Floats) -> "CurveStore":
        """The store of a study with time whose "beta" is that of the first failure's discounted chance."""
        key, problem = rate.tobytes(), self.analysis.problem
        if key not in self._discounted:
            assert problem.life is not None
            life = evolve(problem.life, discount=self.analysis.per_row(rate))
            analysis = evolve(self.analysis, problem=evolve(problem, life=life))
            self._discounted[key] = CurveStore(analysis, self.context, self.z_start, self.tolerance)
        return self._discounted[key]

    @property
    def discounted_curves(self) -> Curves | None:
        """Those of the latest `discounted` store, if it has any."""
        return next((store.curves for store in reversed(self._discounted.values())), None)

    def widen(self, z: Floats, needed: Bools) -> Bools:
        """Extend the curves to `z` in the `needed` situations, and say which had to be."""
        curves, tracer = self.curves, self._tracer
        assert curves is not None and tracer is not None
        low, high = curves.covered
        t, margin = np.clip(curves.to_t(z), *tracer.t_range), (high - low) * _OVERSHOOT
        below, above = needed & (t < low), needed & (t > high)
        if (outside := below | above).any():
            first, last = np.clip([t - margin, t + margin], *tracer.t_range)
            left, right = np.where(below, [first, low], [high, last])[:, outside]
            added = tracer.extend(np.flatnonzero(outside), left, right)
            self.curves = evolve(curves, pieces=Pieces.join(curves.pieces, added))
        return outside

    def given_up(self, needed: Bools) -> Floats:
        """The error in each `needed` situation whose curve is too ragged to trace, or 0."""
        assert self._tracer is not None
        return np.where(needed, self._tracer.given_up.reshape(len(needed), -1).max(axis=1), 0.0)

    def mend(self, z: Floats, direct: Solution, needed: Bools, target: Floats | None = None) -> Floats:
        """Halve the `needed` pieces that miss a direct solve at `z`. Gives each situation's miss, or 0.

        With a `target` by case, the case that counts is the one that lies lowest against its own.
        """
        curves, tracer, per_row = self.curves, self._tracer, self.analysis.per_row
        assert curves is not None and tracer is not None
        rows = direct.deciding(target)
        beta, seen = np.clip(direct.every_case.beta[rows], -CAP, CAP), curves
        if target is not None and target.ndim > 1:
            beta, seen = beta - target.ravel()[rows] + target.min(axis=1), curves.lowered(target)
        miss = np.abs(seen.beta_at(z)[0] - beta)
        deviations = 2 * STANDARD_ERRORS  # those of the curve, and those of the solve
        excess = np.where(needed, miss - self.tolerance - deviations * direct.every_case.error[rows], 0.0)
        if not (excess > 0).any():
            return np.zeros_like(miss)
        holding = curves.piece_at(per_row(np.clip(curves.to_t(z), *curves.covered)))
        wrong = tracer.beyond_noise(curves.pieces.take(holding[rows]), excess, deviations)
        wrong = wrong | (excess > _MOST_NOISE)
        if wrong.any():
            forced = np.zeros(len(curves.pieces.row))
            forced[holding[per_row(wrong)]] = np.inf
            self.curves = evolve(curves, pieces=tracer.smoothed(curves.pieces, forced, mending=True))
        return np.where(wrong, miss, 0.0)
